// The hidden level of each lane, and the record that it gives.
#pragma once

#include "kernels/effective.hpp"
#include "kernels/math.hpp"
#include "kernels/philox.hpp"

namespace quditsme::QUDITSME_ISA {
namespace {

// kLevels is 0 for a number of levels that is known only at run time.
template <std::size_t kLevels>
class HiddenLevels {
 public:
  HiddenLevels(const RunPlan& run, const EffectivePlan& plan, const Group& group)
      : run_(&run), plan_(&plan), first_trajectory_(run.first_trajectory + group.row) {
    for (std::size_t lane = 0; lane < kLanes; ++lane) {
      const Uniforms drawn = next_uniforms(lane);
      enter(lane, pick(plan.populations, levels(), drawn.first), 0, drawn.second);
    }
  }

  // Makes the jumps that are due at this sample, and returns the sample of the next one.
  std::size_t steady_from(std::size_t sample) {
    if (sample < next_jump_) return next_jump_;
    next_jump_ = run_->samples;
    for (std::size_t lane = 0; lane < kLanes; ++lane) {
      if (leaves_at_[lane] == sample) jump(lane, sample);
      next_jump_ = min(next_jump_, leaves_at_[lane]);
    }
    return next_jump_;
  }

  // Adds each lane's signal to the noise in y[quadrature], from the sample's terms[level].
  template <std::size_t kQuadratures>
  QUDITSME_INLINE void add_signal(const LevelTerms* terms, Real* y) const {
    for (std::size_t j = 1; j < levels(); ++j) {
      for (std::size_t q = 0; q < kQuadratures; ++q) y[q] += share_[j] * terms[j].slope[q];
    }
  }

 private:
  static constexpr std::size_t kRoom = kLevels == 0 ? kMaxLevels : kLevels;

  [[nodiscard]] std::size_t levels() const { return kLevels == 0 ? run_->levels : kLevels; }

  Uniforms next_uniforms(std::size_t lane) {
    return uniforms(run_->seed, first_trajectory_ + lane, NoiseKind::levels, draws_[lane]++);
  }

  void jump(std::size_t lane, std::size_t sample) {
    const Uniforms drawn = next_uniforms(lane);
    const std::size_t from = level_[lane];
    const std::size_t to = pick(plan_->transitions + from * levels(), levels(), drawn.first, from);
    enter(lane, to, sample, drawn.second);
  }

  // The number of samples spent in a level is geometric.
  void enter(std::size_t lane, std::size_t level, std::size_t sample, double uniform) {
    level_[lane] = level;
    double leaving = 0;
    for (std::size_t j = 0; j < levels(); ++j) {
      share_[j][lane] = j == level ? kLn2 : 0;
      if (j != level) leaving += plan_->transitions[level * levels() + j];
    }
    double stay = static_cast<double>(run_->samples);
    if (leaving > 0) {
      const double drawn = leaving < 1 ? __builtin_log(uniform) / __builtin_log1p(-leaving) : 0;
      stay = drawn < stay ? drawn : stay;
    }
    leaves_at_[lane] = sample + 1 + static_cast<std::size_t>(stay);
  }

  Real share_[kRoom]{};  // [level]: how much of its slope is in each lane's signal
  const RunPlan* run_;
  const EffectivePlan* plan_;
  std::uint64_t first_trajectory_;
  std::size_t next_jump_ = 0;
  std::size_t level_[kLanes]{};
  std::size_t leaves_at_[kLanes]{};
  std::uint64_t draws_[kLanes]{};
};

}  // namespace
}  // namespace quditsme::QUDITSME_ISA
