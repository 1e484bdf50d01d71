// The joint probability of the record, the initial level and the current level.
//
// A lone record has no others to fill the lanes, so each lane is an initial level, and levels that
// do not fit in one vector go on in further groups. Each entry is a mantissa times a power of two
// of its own, because likelihoods span thousands of decades and an unlikely level can come back.
#pragma once

#include "kernels/across_lanes.hpp"
#include "kernels/math.hpp"
#include "kernels/stream.hpp"

namespace quditsme::QUDITSME_ISA {
namespace {

// kLevels is 0 for a number of levels that is known only at run time.
template <std::size_t kLevels>
struct JointShape {
  static constexpr std::size_t kRoom = kLevels == 0 ? kMaxLevels : kLevels;
  static constexpr std::size_t kGroupRoom = (kRoom + kLanes - 1) / kLanes;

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

// Only the work for each sample is compiled for each number of levels.
class Joint {
 public:
  Joint(const StreamPlan& plan, StreamState& state, StreamLine* lines)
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
      mantissa_[j / kLanes * levels() + j][j % kLanes] = shape_.plan->populations[j];
    }
    rescale();
    if (state_->watching) watch<0>(mantissa_, 0);
  }

  // `factors` is [sample][level - 1]. Together they must not overflow a mantissa.
  template <std::size_t kLevels>
  void advance(const double* factors, std::size_t count) {
    if (shape_.plan->rises) {
      advance_with<kLevels, true>(factors, count);
    } else {
      advance_with<kLevels, false>(factors, count);
    }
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

  // Brings the largest mantissa to 1, and none above it.
  [[gnu::noinline]] void rescale() {
    Real largest = broadcast(kLogOfZero);
    for (std::size_t first = 0; first < shape_.entries(); first += levels()) {
      largest = max(largest, rescale_group(mantissa_ + first, exponent_ + first));
    }
    const double common = max_of_lanes(largest);
    for (std::size_t e = 0; e < shape_.entries(); ++e) {
      exponent_[e] -= common;
      scale_[e] = exp2(exponent_[e]);
    }
    for (std::size_t e = 0; e < shape_.entries(); ++e) {
      const std::size_t to = e % levels();
      for (std::size_t from = 0; from < levels(); ++from) {
        const double chance = shape_.plan->transitions[from * levels() + to];
        Real& flow = flow_[e * levels() + from] = broadcast(chance);
        if (from != to && chance > 0) flow *= exp2(exponent_[e - to + from] - exponent_[e]);
      }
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
    Real mantissa[JointShape<kLevels>::kGroupRoom * JointShape<kLevels>::kRoom];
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
    if (kLevels == 0 && !shape.plan->relaxes) {
      for (std::size_t j = 1; j < shape.levels(); ++j) mantissa[j] *= factors[j - 1];
      return;
    }
    Real weighted[JointShape<kLevels>::kRoom];
    weighted[0] = mantissa[0];
    for (std::size_t j = 1; j < shape.levels(); ++j) weighted[j] = mantissa[j] * factors[j - 1];
    for (std::size_t k = 0; k < shape.levels(); ++k, flow += shape.levels()) {
      // From the top, whose population is ready first when nothing rises.
      std::size_t j = shape.levels() - 1;
      Real sum = flow[j] * weighted[j];
      while (j-- > (kRises ? 0 : k)) sum += flow[j] * weighted[j];
      mantissa[k] = sum;
    }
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

  // Each level takes the exponent of the fullest one that can feed it, so that no flow overflows.
  // Returns the largest.
  Real rescale_group(Real* mantissa, Real* exponent) const {
    Real bits[kMaxLevels];
    Real largest = broadcast(kLogOfZero);
    for (std::size_t j = 0; j < levels(); ++j) {
      exponent[j] = bits[j] = max(exponent[j] + log2(mantissa[j]), broadcast(kLogOfZero));
      largest = max(largest, bits[j]);
    }
    for (std::size_t to = 0; to < levels(); ++to) {
      for (std::size_t from = 0; from < levels(); ++from) {
        if (shape_.plan->reaches[from * levels() + to] == 0) continue;
        exponent[to] = max(exponent[to], bits[from]);
      }
      mantissa[to] = exp2(bits[to] - exponent[to]);
    }
    return largest;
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
