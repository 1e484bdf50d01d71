// The joint probability of the record, the initial level and the current level.
//
// One record cannot fill the lanes with trajectories. So each lane runs the filter for one initial
// level, and levels that do not fit in one vector go on in further groups.
#pragma once

#include "kernels/across_lanes.hpp"
#include "kernels/level_filter.hpp"
#include "kernels/stream.hpp"

namespace quditsme::QUDITSME_ISA {
namespace {

template <std::size_t kLevels>
struct JointShape {
  static constexpr std::size_t kGroupRoom = (kRoom<kLevels> + kLanes - 1) / kLanes;

  [[nodiscard]] std::size_t levels() const { return kLevels == 0 ? plan->levels : kLevels; }
  [[nodiscard]] std::size_t groups() const { return (levels() + kLanes - 1) / kLanes; }
  [[nodiscard]] std::size_t entries() const { return groups() * levels(); }

  // Sums mantissa times scale, both [group][level], over the current or the initial level.
  // Returns the total.
  QUDITSME_INLINE double marginal(const Real* mantissa, const Real* scale, bool initial,
                                  double* sums) const {
    if (initial) {
      for (std::size_t g = 0; g < groups(); ++g) {
        const std::size_t first = g * levels();
        Real sum = mantissa[first] * scale[first];
        for (std::size_t k = 1; k < levels(); ++k) sum += mantissa[first + k] * scale[first + k];
        store(sums + g * kLanes, sum);
      }
    } else {
      for (std::size_t k = 0; k < levels(); ++k) {
        Real sum = mantissa[k] * scale[k];
        for (std::size_t e = k + levels(); e < entries(); e += levels()) {
          sum += mantissa[e] * scale[e];
        }
        sums[k] = sum[0];
        for (std::size_t lane = 1; lane < min(kLanes, levels()); ++lane) sums[k] += sum[lane];
      }
    }
    double total = sums[0];
    for (std::size_t k = 1; k < levels(); ++k) total += sums[k];
    return total;
  }

  const StreamPlan* plan;
};

// Its templates are the work for each sample. The rest is rare, and takes any number of levels.
class Joint {
 public:
  Joint(const StreamPlan& plan, StreamState& state, WidestVector* lines)
      : shape_{&plan},
        state_(&state),
        mantissa_(reinterpret_cast<Real*>(lines)),
        scale_(mantissa_ + shape_.entries()),
        exponent_(scale_ + shape_.entries()),
        flow_(exponent_ + shape_.entries()) {}

  void reset() {
    *state_ = {.watching = shape_.plan->confidence > 0};
    for (std::size_t e = 0; e < shape_.entries(); ++e) mantissa_[e] = exponent_[e] = Real{};
    for (std::size_t j = 0; j < levels(); ++j) {
      mantissa_[j / kLanes * levels() + j][j % kLanes] = shape_.plan->effective.populations[j];
    }
    rescale();
    if (state_->watching) watch<0>(mantissa_, 0);
  }

  // `factors` is [sample][level - 1]. Together they must not overflow a mantissa.
  template <std::size_t kLevels>
  void advance(const double* factors, std::size_t count) {
    if (shape_.plan->effective.t1.rises) return advance_with<kLevels, true>(factors, count);
    advance_with<kLevels, false>(factors, count);
  }

  // One sample of any strength, from the logarithms of its factors.
  [[gnu::noinline]] void advance_in_logarithms(const double* gains) {
    for (std::size_t e = 0; e < shape_.entries(); ++e) {
      if (e % levels() != 0) exponent_[e] += gains[e % levels() - 1];
    }
    rescale();
    double ones[kMaxLevels];
    for (double& one : ones) one = 1;
    advance<0>(ones, 1);
  }

  // Moves the mantissas' size into the exponents, and makes the largest of those zero.
  [[gnu::noinline]] void rescale() {
    Real largest = broadcast(kLogOfZero);
    for (std::size_t first = 0; first < shape_.entries(); first += levels()) {
      largest = max(largest, rebase(shape_.plan->effective.t1, levels(), mantissa_ + first,
                                    exponent_ + first, flow_ + first * levels()));
    }
    const double common = max_of_lanes(largest);
    for (std::size_t e = 0; e < shape_.entries(); ++e) {
      exponent_[e] -= common;
      scale_[e] = exp2(exponent_[e]);
    }
    state_->common += common;
    state_->drift = 0;
  }

 private:
  [[nodiscard]] std::size_t levels() const { return shape_.levels(); }

  template <std::size_t kLevels, bool kRises>
  [[gnu::noinline]] void advance_with(const double* factors, std::size_t count) {
    const JointShape<kLevels> shape{shape_.plan};
    const std::size_t start = state_->samples;
    bool watching = state_->watching;
    Real mantissa[JointShape<kLevels>::kGroupRoom * kRoom<kLevels>];
    for (std::size_t e = 0; e < shape.entries(); ++e) mantissa[e] = mantissa_[e];
    for (std::size_t n = 0; n < count; ++n, factors += shape.levels() - 1) {
      for (std::size_t first = 0; first < shape.entries(); first += shape.levels()) {
        step<kLevels, kRises>(factors, flow_ + first * shape.levels(), mantissa + first);
      }
      if (watching) watching = watch<kLevels>(mantissa, start + n + 1);
    }
    for (std::size_t e = 0; e < shape.entries(); ++e) mantissa_[e] = mantissa[e];
    state_->samples = start + count;
  }

  template <std::size_t kLevels, bool kRises>
  QUDITSME_INLINE void step(const double* factors, const Real* flow, Real* mantissa) const {
    const JointShape<kLevels> shape{shape_.plan};
    if (kLevels == 0 && !shape.plan->effective.t1.relaxes) {
      for (std::size_t j = 1; j < shape.levels(); ++j) mantissa[j] *= factors[j - 1];
      return;
    }
    Real weighted[kRoom<kLevels>];
    weighted[0] = mantissa[0];
    for (std::size_t j = 1; j < shape.levels(); ++j) weighted[j] = mantissa[j] * factors[j - 1];
    relax<kRises>(shape.levels(), flow, weighted, mantissa);
  }

  // Returns whether the threshold is still to be reached.
  template <std::size_t kLevels>
  QUDITSME_INLINE bool watch(const Real* mantissa, std::size_t samples) {
    const JointShape<kLevels> shape{shape_.plan};
    double sums[JointShape<kLevels>::kGroupRoom * kLanes]{};
    const StreamPlan& plan = *shape.plan;
    const double total = shape.marginal(mantissa, scale_, plan.watches_initial, sums);
    double most = sums[0];
    for (std::size_t j = 1; j < shape.levels(); ++j) most = sums[j] > most ? sums[j] : most;
    if (most < plan.confidence * total) [[likely]]
      return true;
    for (std::size_t j = 0; j < shape.levels(); ++j) {
      if (sums[j] == most) state_->decided_level = j;
    }
    state_->decided_at = samples;
    state_->watching = false;
    return false;
  }

  JointShape<0> shape_;
  StreamState* state_;
  Real* mantissa_;  // [group][level]
  Real* scale_;     // [group][level]: 2^exponent
  Real* exponent_;  // [group][level]
  Real* flow_;      // [group][to][from]: the transitions, between mantissas
};

}  // namespace
}  // namespace quditsme::QUDITSME_ISA
