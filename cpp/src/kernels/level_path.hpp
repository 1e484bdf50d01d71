// The hidden level of each lane, and the record that it gives.
#pragma once

#include "kernels/effective.hpp"
#include "kernels/math.hpp"
#include "kernels/philox.hpp"

namespace quditsme::QUDITSME_ISA {
namespace {

// kLevels is 0 for a number of levels that is known only at run time.
template <std::size_t kLevels, std::size_t kQuadratures>
class LevelPath {
 public:
  LevelPath(const RunPlan& run, const EffectivePlan& plan, const Group& group)
      : run_(&run), plan_(&plan), first_trajectory_(run.first_trajectory + group.row) {
    for (std::size_t lane = 0; lane < kLanes; ++lane) {
      const Uniforms drawn = next_uniforms(lane);
      enter(lane, pick(plan.populations, levels(), drawn.first), 0, drawn.second);
    }
  }

  // Adds the level's signal to the noise in y[sample - first][quadrature].
  void add_signal(std::size_t first, std::size_t count, Real* y) {
    for (std::size_t sample = first; sample < first + count;) {
      std::size_t until = first + count;
      for (std::size_t lane = 0; lane < kLanes; ++lane) {
        if (leaves_at_[lane] == sample) jump(lane, sample);
        until = min(until, leaves_at_[lane]);
      }
      add_steady_signal(sample, until, y + (sample - first) * kQuadratures);
      sample = until;
    }
  }

 private:
  static constexpr std::size_t kRoom = kLevels == 0 ? kMostLevels : kLevels;

  [[nodiscard]] std::size_t levels() const { return kLevels == 0 ? run_->levels : kLevels; }

  Uniforms next_uniforms(std::size_t lane) {
    return uniforms(run_->seed, first_trajectory_ + lane, Stream::levels, draws_[lane]++);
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
      share_[j][lane] = j == 0 || j == level ? kLn2 : 0;
      if (j != level) leaving += plan_->transitions[level * levels() + j];
    }
    double stay = static_cast<double>(run_->samples);
    if (leaving > 0) {
      const double drawn = leaving < 1 ? __builtin_log(uniform) / __builtin_log1p(-leaving) : 0;
      stay = drawn < stay ? drawn : stay;
    }
    leaves_at_[lane] = sample + 1 + static_cast<std::size_t>(stay);
  }

  void add_steady_signal(std::size_t first, std::size_t last, Real* __restrict y) const {
    for (std::size_t sample = first; sample < last; ++sample, y += kQuadratures) {
      const LevelTerms* terms = plan_->terms + sample * levels();
#pragma GCC unroll 2
      for (std::size_t q = 0; q < kQuadratures; ++q) {
        Real value = y[q];
        for (std::size_t j = 0; j < levels(); ++j) value += share_[j] * terms[j].slope[q];
        y[q] = value;
      }
    }
  }

  Real share_[kRoom]{};  // [level]: how much of its slope is in each lane's signal
  const RunPlan* run_;
  const EffectivePlan* plan_;
  std::uint64_t first_trajectory_;
  std::size_t level_[kLanes]{};
  std::size_t leaves_at_[kLanes]{};
  std::uint64_t draws_[kLanes]{};
};

}  // namespace
}  // namespace quditsme::QUDITSME_ISA
