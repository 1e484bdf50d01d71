// One whole step of a density matrix, or of an effect backwards.
#pragma once

#include "kernels/interlude.hpp"
#include "kernels/linear_step.hpp"
#include "kernels/record_draw.hpp"

namespace quditsme::QUDITSME_ISA {
namespace {

class MatrixStepper {
 public:
  static std::size_t memory(const MatrixShape& shape) {
    return Interludes::memory(shape) + LinearMap<0, false>::memory(shape);
  }

  MatrixStepper(const MatrixPlan& plan, Pair* memory) : plan_(&plan), room_(memory) {}

  Pair ticks[kMaxTicks];  // the step's record without the frame's signal, in units of its noise

  // Draws the ticks if there is `noise`. Returns the share of the top Fock state before the step.
  [[gnu::noinline]] Real step(BlockMatrix& state, const MatrixStep& step, TickNoise* noise) {
    pass(state, *step.before, false);
    const LinearStep& linear = *step.linear;
    const MatrixShape& shape = plan_->shape;
    const Real trace = state.trace();
    const Real top = state.population(shape.fock - 1) / trace;
    if (noise != nullptr) {
      const auto draw = shape.levels == 2 ? draw_ticks<2> : draw_ticks<0>;
      draw(state, linear, plan_->quadratures == 1, trace, *noise, ticks);
    }
    Real divided{};
    if (shape.fock == 3) {
      divided = LinearMap<3, false>(state, linear, room_).apply(ticks, plan_->quadratures, trace);
    } else if (shape.fock == 4) {
      divided = LinearMap<4, false>(state, linear, room_).apply(ticks, plan_->quadratures, trace);
    } else {
      divided = LinearMap<0, false>(state, linear, room_).apply(ticks, plan_->quadratures, trace);
    }
    if (noise == nullptr) state.log2_scale += log2(trace) + kLog2E * divided;
    return top;
  }

  void step_back(BlockMatrix& effect, const MatrixStep& step) {
    const MatrixShape& shape = plan_->shape;
    Real trace{};
    for (std::size_t j = 0; j < shape.levels; ++j) {
      for (std::size_t n = 0; n < shape.fock; ++n)
        trace += shape.squares[n] * effect.block(j)[n * (effect.stride + 1)].re;
    }
    LinearMap<0, true>(effect, *step.linear, room_).apply(ticks, plan_->quadratures, trace);
    pass(effect, *step.before, true);
  }

  [[gnu::noinline]] void pass(BlockMatrix& matrix, const Interlude& interlude, bool adjoint) const {
    Interludes(matrix, room_, adjoint).apply(interlude);
  }

  // Spreads given samples evenly over ticks[from, to). `tick` is the first one's place in the plan.
  void read_ticks(const RunPlan& run, const Group& group, std::size_t tick, std::size_t from,
                  std::size_t to) {
    const std::size_t parts = plan_->ticks_per_sample;
    const double share = 1 / __builtin_sqrt(static_cast<double>(parts));
    std::size_t sample = tick / parts;
    for (std::size_t left = parts - tick % parts; from < to; ++sample, left = parts) {
      Real y[2]{};
      load_record(run, group, sample, 1, y);
      for (std::size_t q = 0; q < run.quadratures; ++q)
        y[q] -= plan_->origins[sample * run.quadratures + q];
      for (; left > 0 && from < to; --left) ticks[from++] = share * Pair{y[0], y[1]};
    }
  }

 private:
  const MatrixPlan* plan_;
  Pair* room_;
};

// Joins ticks into samples, in units of their noise and with the frame's signal.
class SampleSums {
 public:
  explicit SampleSums(const MatrixPlan& plan)
      : plan_(&plan), share_(1 / __builtin_sqrt(static_cast<double>(plan.ticks_per_sample))) {}

  // Calls visit(sample, y) for each sample that these ticks complete.
  template <class Visit>
  QUDITSME_INLINE void add(const Pair* ticks, std::size_t count, const Visit& visit) {
    for (std::size_t i = 0; i < count; ++i) {
      sum_ = sum_ + ticks[i];
      if (++ticks_ < plan_->ticks_per_sample) continue;
      const double* origin = plan_->origins + samples_ * plan_->quadratures;
      const Real y[2]{share_ * sum_.re + origin[0],
                      plan_->quadratures == 2 ? share_ * sum_.im + origin[1] : Real{}};
      visit(samples_++, y);
      sum_ = Pair{};
      ticks_ = 0;
    }
  }

  [[nodiscard]] std::size_t samples() const { return samples_; }

 private:
  Pair sum_{};
  const MatrixPlan* plan_;
  double share_;
  std::size_t ticks_ = 0;
  std::size_t samples_ = 0;
};

// How often drawn states are searched for faded coherences.
inline constexpr std::size_t kStepsPerSearch = 16;

}  // namespace
}  // namespace quditsme::QUDITSME_ISA
