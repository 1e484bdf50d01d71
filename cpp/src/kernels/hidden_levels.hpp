// The level that each trajectory's qudit is really in, and the signal that this gives its record.
#pragma once

#include "kernels/level_filter.hpp"
#include "kernels/trajectory_io.hpp"

namespace quditsme::QUDITSME_ISA {
namespace {

template <std::size_t kLevels>
class HiddenLevels {
 public:
  HiddenLevels(const RunPlan& run, const EffectivePlan& plan, const Group& group)
      : run_(&run), plan_(&plan), first_trajectory_(run.first_trajectory + group.row) {
    for (PendingJump& pending : pending_) pending = {run.levels, 0, 0};
    carry_over(group.restore);
  }

  void carry_over(const Carrier& carrier) { carry(carrier, &pending_); }

  // Makes the jumps that are due at this sample, and returns the sample of the next one.
  std::size_t steady_from(std::size_t sample) {
    if (sample < next_jump_) return next_jump_;
    const auto now = static_cast<double>(run_->earlier + sample);
    auto next = static_cast<double>(run_->earlier + run_->samples);
    Real level{};
    for (std::size_t lane = 0; lane < kLanes; ++lane) {
      PendingJump& pending = pending_[lane];
      if (pending.time <= now)
        plan_->jump(plan_->sampler, pending, run_->seed, first_trajectory_ + lane);
      next = pending.time < next ? pending.time : next;
      level[lane] = static_cast<double>(pending.level);
    }
    for (std::size_t j = 1; j < levels(); ++j)
      share_[j] = level == static_cast<double>(j) ? broadcast(kLn2) : Real{};
    return next_jump_ = static_cast<std::size_t>(next) - run_->earlier;
  }

  // Adds each lane's signal to the noise in y[quadrature], from the sample's terms[level].
  template <std::size_t kQuadratures>
  QUDITSME_INLINE void add_signal(const LevelTerms* terms, Real* y) const {
    for (std::size_t j = 1; j < levels(); ++j) {
      for (std::size_t q = 0; q < kQuadratures; ++q) y[q] += share_[j] * terms[j].slope[q];
    }
  }

 private:
  [[nodiscard]] std::size_t levels() const { return kLevels == 0 ? run_->levels : kLevels; }

  Real share_[kRoom<kLevels>]{};  // [level]: ln 2, which turns its slope into its signal, or 0
  const RunPlan* run_;
  const EffectivePlan* plan_;
  std::uint64_t first_trajectory_;
  std::size_t next_jump_ = 0;
  PendingJump pending_[kLanes]{};
};

}  // namespace
}  // namespace quditsme::QUDITSME_ISA
