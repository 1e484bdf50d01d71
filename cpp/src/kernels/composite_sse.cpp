// State diffusion in the composite model. The cost of a step is linear in the cutoff.
#include "kernels/composite_loop.hpp"
#include "kernels/qudit_diffusion.hpp"

namespace quditsme::QUDITSME_ISA {
namespace {

// Zeros on each side of a Taylor term, for the generator's bands to reach into.
constexpr std::size_t kMargin = 2;

class CompositeKet {
 public:
  CompositeKet(const RunPlan& run, const CompositePlan& plan, const DiffusionPlan& diffusion,
               const Group& group, Pair* memory)
      : qudit_(run, diffusion, group, memory, plan.fock),
        run_(&run),
        plan_(&plan),
        diffusion_(&diffusion),
        group_(&group),
        ket_(memory),
        diagonal_(ket_ + run.levels * plan.fock),
        terms_{diagonal_ + plan.fock + kMargin, diagonal_ + 2 * (plan.fock + kMargin)},
        generator_(reinterpret_cast<Pair (*)[5]>(terms_[1] + plan.fock + kMargin)) {
    qudit_.start(plan.thermal);
  }

  Real step(std::size_t index, Reading& reading) {
    diffuse_qudit(true);
    drive(index, 0);
    const ResonatorStep resonator(*plan_, index, reading.homodyne);
    const FieldStatistics field = resonator.statistics([&](std::size_t i) {
      const Pair* ket = level(plan_->occupied[i]);
      return level_moments(*plan_,
                           [ket](std::size_t n, std::size_t m) { return ket[n] * conj(ket[m]); });
    });

    // State diffusion treats the unmonitored loss and gain as measurements of b and of b†.
    const Pair lost = plan_->lost > 0 ? plan_->lost * qudit_.normals().next_complex() : Pair{};
    const Pair gained =
        plan_->gained > 0 ? plan_->gained * qudit_.normals().next_complex() : Pair{};
    const Pair pull = reading.pull() + lost;
    const Pair seen = field.seen(pull + conj(gained));
    // The extra terms come from putting b and b† in normal order.
    const Pair seen_by_loss = seen + 0.25 * gained;
    const Pair seen_by_gain = seen + 0.5 * gained + 0.25 * conj(pull);
    reading.observe(seen_by_loss);
    const Pair lowering = reading.pull() + lost + plan_->lost * plan_->lost * conj(seen_by_loss);
    const Pair raising = gained + plan_->gained * plan_->gained * seen_by_gain;

    const Real scale = 1 / sqrt(sqrt(field.weight));
    for (std::size_t i = 0; i < plan_->occupied_count; ++i) {
      resonator.write_generator(i, lowering, raising, generator_);
      resonator.write_diagonal(i, scale, diagonal_);
      apply_kraus(level(plan_->occupied[i]), resonator.has_second_bands());
    }
    drive(index, 1);
    diffuse_qudit(false);
    return field.top;
  }

  Real write(std::size_t stop) {
    const Real trace =
        write_composite(*run_, *group_, stop, plan_->fock,
                        [&](std::size_t j, std::size_t n, std::size_t k, std::size_t m) {
                          return level(j)[n] * conj(level(k)[m]);
                        });
    store_ket(*run_, *group_, stop, ket_, run_->levels * plan_->fock, 1 / sqrt(trace));
    return Real{};
  }

  void carry_over(const Carrier& carrier) { qudit_.carry_over(carrier); }

 private:
  [[nodiscard]] Pair* level(std::size_t j) const { return ket_ + j * plan_->fock; }

  void drive(std::size_t index, std::size_t half) {
    for_each_drive(*plan_, index, half, [&](BlockIndex levels, double cosine, Pair sine) {
      rotate(cosine, sine, level(levels.row), level(levels.column), plan_->fock);
    });
  }

  void diffuse_qudit(bool forwards) {
    if (!forwards) qudit_.decay(false);
    if (diffusion_->diagonal.rank > 0) {
      Real chosen[kMaxLevels];
      Pair logarithms[kMaxLevels];
      for (std::size_t j = 0; j < run_->levels; ++j) logarithms[j] = Pair{};
      const Real squared_norm = qudit_.choose_level(chosen);
      qudit_.add_diagonal_noise(diffusion_->diagonal, chosen, logarithms);
      qudit_.apply_logarithms(logarithms, chosen, squared_norm);
    }
    if (forwards) qudit_.decay(true);
  }

  void apply_kraus(Pair* ket, bool second_bands) {
    const std::size_t fock = plan_->fock;
    for (std::size_t n = 0; n < fock; ++n) terms_[0][n] = ket[n] = diagonal_[n] * ket[n];
    for (std::size_t power = 1; power <= plan_->series.order; ++power) {
      const Pair* last = terms_[(power - 1) % 2];
      Pair* next = terms_[power % 2];
      const double inverse = 1 / static_cast<double>(power);
      for (std::size_t n = 0; n < fock; ++n, ++last) {
        const Pair* bands = generator_[n];
        Pair sum = bands[1] * last[-1] + bands[3] * last[1];
        if (second_bands) sum = sum + bands[0] * last[-2] + bands[4] * last[2];
        next[n] = inverse * sum;
        ket[n] = ket[n] + next[n];
      }
    }
    for (std::size_t n = 0; n < fock; ++n) ket[n] = diagonal_[n] * ket[n];
  }

  QuditDiffusion qudit_;
  const RunPlan* run_;
  const CompositePlan* plan_;
  const DiffusionPlan* diffusion_;
  const Group* group_;
  Pair* ket_;
  Pair* diagonal_;
  Pair* terms_[2];
  Pair (*generator_)[5];
};

}  // namespace

std::size_t composite_sse_memory(const RunPlan& run, const CompositePlan& plan) {
  return (run.levels + 8) * plan.fock + 3 * kMargin;
}

void composite_sse(const RunPlan& run, const CompositePlan& plan, const DiffusionPlan& diffusion,
                   const Group& group, void* memory) {
  CompositeKet state(run, plan, diffusion, group, static_cast<Pair*>(memory));
  run_composite(run, plan, group, state);
}

}  // namespace quditsme::QUDITSME_ISA
