// The walk of solve_sme and filter_records through a plan.
#pragma once

#include "kernels/composite_outputs.hpp"
#include "kernels/matrix_stepper.hpp"

namespace quditsme::QUDITSME_ISA {
namespace {

// A stop changes nothing in the run: its state is brought up to date in a copy. A segment that ends
// within a step hands on the state from before that step, and the ticks so far.
class MatrixTrajectory {
 public:
  MatrixTrajectory(const RunPlan& run, const MatrixPlan& plan, const Group& group, Pair* memory)
      : stepper_(plan, memory),
        state_(plan.shape, memory + MatrixStepper::memory(plan.shape)),
        earlier_(plan.shape, state_.block(plan.shape.block_count)),
        saved_(plan.shape, earlier_.block(plan.shape.block_count)),
        run_(&run),
        plan_(&plan),
        group_(&group) {
    for (std::size_t& place : places_) place = MatrixShape::kAbsent;
    for (std::size_t j = 0; j < plan.shape.levels; ++j) places_[plan.occupied[j]] = j;
  }

  // Follows the given records if there is no `noise`.
  void run(TickNoise* noise) {
    state_.start(*plan_);
    carry_over(group_->restore, state_);
    if (run_->first == 0) sums_[0] = sums_[1] = Real{};
    if (plan_->opening != nullptr) write(state_, *plan_->opening);

    const std::size_t parts = plan_->ticks_per_sample;
    const std::size_t end = run_->samples * parts;
    const MatrixStep* aside = plan_->asides;
    SampleSums samples(*plan_);
    std::size_t tick = 0;
    std::size_t reported = 0;
    bool is_unfinished = false;
    for (std::size_t i = 0; i < plan_->step_count; ++i) {
      const MatrixStep& step = plan_->steps[i];
      const std::size_t behind = i == 0 ? plan_->ticks_behind : 0;
      const std::size_t step_end = tick + step.linear->ticks - behind;
      const std::size_t count = min(step_end, end) - tick;
      is_unfinished = step_end > end;
      if (noise == nullptr) stepper_.read_ticks(*run_, *group_, tick, behind, behind + count);
      if (noise != nullptr && !plan_->is_driven && i % kStepsPerSearch == 0)
        state_.drop_faded_coherences();
      if (run_->stops[stop_] * parts < step_end) earlier_.copy_from(state_);
      if (noise != nullptr || !is_unfinished) watch(stepper_.step(state_, step, noise));
      samples.add(stepper_.ticks + behind, count,
                  [&](std::size_t sample, const Real* y) { take(sample, y); });
      tick += count;
      period_ = (tick - 1) * kPeriods / end;
      for (; stop_ < run_->stop_count && run_->stops[stop_] * parts < step_end; ++aside) {
        saved_.copy_from(earlier_);
        stepper_.step(saved_, *aside, nullptr);
        write(saved_, *aside->after);
      }
      if (!is_unfinished && step.after != nullptr) write(state_, *step.after);
      if ((i + 1) % plan_->steps_per_report == 0 || i + 1 == plan_->step_count) {
        report(*group_, static_cast<double>(samples.samples() - reported));
        reported = samples.samples();
      }
    }
    store_totals(*run_, *group_, sums_, log_likelihood_);
    carry_over(group_->save, run_->ends_pulse ? saved_ : (is_unfinished ? earlier_ : state_));
    add_tops(*group_, top_);
  }

 private:
  void watch(Real top) { top_[period_] = max(top_[period_], top); }

  QUDITSME_INLINE void take(std::size_t sample, const Real* y) {
    store_record(*run_, *group_, sample, 1, y);
    for (std::size_t q = 0; q < run_->quadratures; ++q) {
      const double origin = plan_->origins[sample * run_->quadratures + q];
      sums_[q] += y[q];
      frame_likelihood_ += origin * (y[q] - 0.5 * origin);
    }
  }

  [[gnu::noinline]] void write(const BlockMatrix& state, const Interlude& rest) {
    if (&state != &saved_) saved_.copy_from(state);
    stepper_.pass(saved_, rest, false);
    const Real trace =
        write_composite(*run_, *group_, stop_++, plan_->shape.fock,
                        [&](std::size_t j, std::size_t n, std::size_t k, std::size_t m) {
                          const bool is_empty = (places_[j] | places_[k]) == MatrixShape::kAbsent;
                          return is_empty ? Pair{} : saved_.entry(places_[j], n, places_[k], m);
                        });
    watch(saved_.population(plan_->shape.fock - 1) / trace);
    log_likelihood_ = frame_likelihood_ + kLn2 * (saved_.log2_scale + log2(trace));
  }

  void carry_over(const Carrier& carrier, BlockMatrix& state) {
    state.carry_over(carrier);
    carry(carrier, &stepper_.ticks);
    carry(carrier, &frame_likelihood_);
    carry(carrier, &sums_);
  }

  MatrixStepper stepper_;
  BlockMatrix state_;
  BlockMatrix earlier_;
  BlockMatrix saved_;
  Real top_[kPeriods]{};
  Real sums_[2]{};
  Real frame_likelihood_{};
  Real log_likelihood_{};
  const RunPlan* run_;
  const MatrixPlan* plan_;
  const Group* group_;
  std::size_t places_[kMaxLevels];  // of the qudit's levels among the occupied ones
  std::size_t stop_ = 0;
  std::size_t period_ = 0;
};

}  // namespace
}  // namespace quditsme::QUDITSME_ISA
