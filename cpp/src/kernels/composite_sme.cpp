// The composite stochastic master equation. The cost of a step is quadratic in the cutoff.
#include "kernels/banded_kraus.hpp"
#include "kernels/block_matrix.hpp"
#include "kernels/composite_loop.hpp"

namespace quditsme::QUDITSME_ISA {
namespace {

std::size_t padded(const CompositePlan& plan) { return plan.fock + 2 * BandedKraus::kMargin; }

// A step ends with half a step of dissipation, and the next starts with another. They are applied
// together, as one whole step. So within a pulse, state_ lacks the last half.
class CompositeMatrix {
 public:
  CompositeMatrix(const RunPlan& run, const CompositePlan& plan, const Group& group, Pair* memory)
      : run_(&run),
        plan_(&plan),
        group_(&group),
        kraus_(plan),
        state_(plan, run.levels, memory),
        saved_(plan, run.levels, memory + BlockMatrix::memory(plan)),
        product_(memory + 2 * BlockMatrix::memory(plan)),
        diagonal_(product_ + plan.fock * plan.fock + BandedKraus::kMargin),
        generator_(reinterpret_cast<Pair (*)[5]>(diagonal_ + plan.fock + BandedKraus::kMargin) +
                   BandedKraus::kMargin),
        operators_(product_ + plan.fock * plan.fock + 6 * padded(plan)) {
    for (std::size_t i = 0; i < plan.block_count; ++i) {
      const auto [j, k] = plan.blocks[i];
      const Pair weight = broadcast_pair(plan.state + 2 * (j * run.levels + k));
      for (std::size_t n = 0; n < plan.fock; ++n) {
        state_.block(j, k)[n * (plan.fock + 1)] = plan.thermal[n] * weight;
      }
    }
  }

  Real step(std::size_t index, Reading& reading) {
    state_.dissipate(run_->first + index == 0 ? plan_->half_step : plan_->whole_step);
    state_.drive(index, 0);
    const ResonatorStep resonator(*plan_, index, reading.homodyne);
    const FieldStatistics field = resonator.statistics([&](std::size_t i) {
      const Pair* block = state_.block(plan_->occupied[i], plan_->occupied[i]);
      return level_moments(
          *plan_, [&](std::size_t n, std::size_t m) { return block[n * plan_->fock + m]; });
    });
    reading.observe(field.seen(reading.pull()));
    if (reading.given) log2_likelihood_ += log2(field.weight);

    // The state is multiplied by D four times, so scaling D by this normalises it.
    const Real scale = 1 / sqrt(sqrt(field.weight));
    for (std::size_t i = 0; i < plan_->occupied_count; ++i) {
      resonator.write_generator(i, reading.pull(), Pair{}, generator_);
      resonator.write_diagonal(i, scale, diagonal_);
      kraus_.build(generator_, resonator.has_second_bands(), diagonal_,
                   kraus_of(plan_->occupied[i]));
    }
    apply_kraus();
    state_.drive(index, 1);
    return field.top;
  }

  Real write(std::size_t stop) {
    saved_.copy_from(state_);
    if (run_->first + run_->stops[stop] > 0) saved_.dissipate(plan_->half_step);
    const Real trace =
        write_composite(*run_, *group_, stop, plan_->fock,
                        [&](std::size_t j, std::size_t n, std::size_t k, std::size_t m) {
                          const Pair* block = saved_.block(j, k);
                          return block == nullptr ? Pair{} : block[n * plan_->fock + m];
                        });
    return kLn2 * (log2_likelihood_ + log2(trace));
  }

  // A pulse that ends hands on the state with that half, which write() has left in saved_.
  void carry_over(const Carrier& carrier) {
    (&carrier == &group_->save && run_->ends_pulse ? saved_ : state_).carry_over(carrier);
    carry(carrier, &log2_likelihood_);
  }

 private:
  [[nodiscard]] Pair* kraus_of(std::size_t level) const {
    return operators_ + level * kraus_.size();
  }

  void apply_kraus() {
    for (std::size_t i = 0; i < plan_->block_count; ++i) {
      const auto [j, k] = plan_->blocks[i];
      if (j > k) continue;
      kraus_.apply<false>(kraus_of(j), state_.block(j, k), product_);
      if (j == k) {
        kraus_.apply<true>(kraus_of(k), product_, state_.block(j, k));
      } else {
        kraus_.apply<false>(kraus_of(k), product_, state_.block(j, k));
      }
    }
  }

  Real log2_likelihood_{};
  const RunPlan* run_;
  const CompositePlan* plan_;
  const Group* group_;
  BandedKraus kraus_;
  BlockMatrix state_;
  BlockMatrix saved_;
  Pair* product_;
  Pair* diagonal_;
  Pair (*generator_)[5];
  Pair* operators_;
};

}  // namespace

std::size_t composite_sme_memory(const RunPlan& run, const CompositePlan& plan) {
  return 2 * BlockMatrix::memory(plan) + plan.fock * plan.fock + 6 * padded(plan) +
         run.levels * BandedKraus(plan).size();
}

void composite_sme(const RunPlan& run, const CompositePlan& plan, const Group& group,
                   void* memory) {
  CompositeMatrix state(run, plan, group, static_cast<Pair*>(memory));
  run_composite(run, plan, group, state);
}

}  // namespace quditsme::QUDITSME_ISA
