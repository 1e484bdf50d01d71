// State diffusion in the composite model. The cost of a step is linear in the cutoff.
#include "kernels/composite_outputs.hpp"
#include "kernels/qudit_diffusion.hpp"
#include "kernels/resonator_step.hpp"
#include "kernels/sample_loop.hpp"

namespace quditsme::QUDITSME_ISA {
namespace {

// Zeros on each side of a Taylor term, for the generator's bands to reach into.
constexpr std::size_t kMargin = 2;

// The record of one inner step, in units of its noise, without the signal of the frame's origin.
struct Reading {
  Pair value;  // the noise, until observe() adds the signal
  bool homodyne;
  Pair detector;

  // The Kraus operator is exp(pull() b).
  [[nodiscard]] Pair pull() const { return detector * conj(value); }

  void observe(Pair field) { value = value + signal(field); }

  [[nodiscard]] Pair signal(Pair field) const {
    const Pair both = 2.0 * (detector * field);
    return {both.re, homodyne ? Real{} : both.im};
  }
};

class CompositeKet {
 public:
  CompositeKet(const RunPlan& run, const KetPlan& plan, const DiffusionPlan& diffusion,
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

  // Returns the population of the top Fock state.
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
    for (std::size_t power = 1; power <= plan_->order; ++power) {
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
  const KetPlan* plan_;
  const DiffusionPlan* diffusion_;
  const Group* group_;
  Pair* ket_;
  Pair* diagonal_;
  Pair* terms_[2];
  Pair (*generator_)[5];
};

}  // namespace

std::size_t composite_sse_memory(const RunPlan& run, const KetPlan& plan) {
  return (run.levels + 8) * plan.fock + 3 * kMargin;
}

void composite_sse(const RunPlan& run, const KetPlan& plan, const DiffusionPlan& diffusion,
                   const Group& group, void* memory) {
  CompositeKet state(run, plan, diffusion, group, static_cast<Pair*>(memory));
  NormalStream noise({run.seed, run.first_trajectory + group.row, NoiseKind::record});
  const Reading blank{{}, run.quadratures == 1, broadcast_pair(plan.detector)};
  const double share = 1 / __builtin_sqrt(static_cast<double>(plan.inner_steps));
  Real top[kPeriods]{};
  std::size_t since_report = 0;

  const auto step = [&](std::size_t sample, Real* y) {
    const std::size_t first = sample * plan.inner_steps;
    Pair sum{};
    Real& most = top[sample * kPeriods / run.samples];
    for (std::size_t i = first; i < first + plan.inner_steps; ++i) {
      Reading reading = blank;
      reading.value = {noise.next(), blank.homodyne ? Real{} : noise.next()};
      most = max(most, state.step(i, reading));
      sum = sum + reading.value + blank.signal(broadcast_pair(plan.frames[i].origin));
      if (++since_report % plan.steps_per_report == 0) report(group, 0);
    }
    y[0] = share * sum.re;
    y[1] = share * sum.im;
  };
  const auto write = [&](std::size_t stop) { return state.write(stop); };
  for_each_sample(run, group, plan.steps_per_report, step, write, [&](const Carrier& carrier) {
    state.carry_over(carrier);
    noise.carry_over(carrier);
  });
  add_tops(group, top);
}

}  // namespace quditsme::QUDITSME_ISA
