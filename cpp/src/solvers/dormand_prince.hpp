// Dormand and Prince's Runge-Kutta pair of orders 5 and 4, with control of the largest error.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <span>
#include <stdexcept>
#include <vector>

#include "kernels/liouvillian.hpp"
#include "platform/dispatch.hpp"

namespace quditsme {

class DormandPrince {
 public:
  using Derivative = std::function<void(double time, const double* state, double* rate)>;

  // The state's size is a multiple of kMaxLanes. `tolerance` bounds any entry's error in a step.
  DormandPrince(std::vector<double> state, Derivative derivative, double tolerance,
                double first_step)
      : derivative_(std::move(derivative)),
        tolerance_(tolerance),
        length_(first_step),
        state_(std::move(state)),
        trial_(state_.size()),
        error_(state_.size()) {
    stages_.fill(trial_);
  }

  [[nodiscard]] const std::vector<double>& state() const { return state_; }

  // To be called when the derivative has jumped.
  void restart() { has_first_stage_ = false; }

  // Takes one accepted step from `time`, no longer than `room`, and returns its length.
  double step(double time, double room) {
    if (!has_first_stage_) derivative_(time, state_.data(), stages_[0].data());
    has_first_stage_ = true;
    for (int attempts = 0; attempts < 100; ++attempts) {
      // Equal steps to the end, so that the last is not a sliver.
      const double length = room / std::max(1.0, std::ceil(room / length_ - 0.02));
      const double error = std::max(attempt(time, length), 1e-6);
      if (error <= 1) {
        // A PI controller: the last error's term keeps the step from oscillating.
        const double growth =
            std::min(0.9 * std::pow(error, -0.17) * std::pow(last_error_, 0.04), 5.0);
        length_ = growth < 1 ? length * growth : std::max(length_, length * growth);
        last_error_ = std::max(error, 1e-4);
        state_.swap(trial_);
        stages_.front().swap(stages_.back());
        return length;
      }
      length_ = length * std::max(0.2, 0.9 * std::pow(error, -0.2));
    }
    throw std::runtime_error("The master equation's step could not meet its tolerance.");
  }

 private:
  using Weights = std::array<double, 7>;

  static constexpr std::array kNodes{1.0 / 5, 3.0 / 10, 4.0 / 5, 8.0 / 9, 1.0, 1.0};
  static constexpr std::array<Weights, 6> kTableau{{
      {1.0 / 5},
      {3.0 / 40, 9.0 / 40},
      {44.0 / 45, -56.0 / 15, 32.0 / 9},
      {19372.0 / 6561, -25360.0 / 2187, 64448.0 / 6561, -212.0 / 729},
      {9017.0 / 3168, -355.0 / 33, 46732.0 / 5247, 49.0 / 176, -5103.0 / 18656},
      {35.0 / 384, 0, 500.0 / 1113, 125.0 / 192, -2187.0 / 6784, 11.0 / 84},
  }};
  static constexpr Weights kErrorWeights{71.0 / 57600,      0,          -71.0 / 16695, 71.0 / 1920,
                                         -17253.0 / 339200, 22.0 / 525, -1.0 / 40};

  // Writes base + length * Σ weights * stages, and returns the size of its largest entry.
  static double combine(const double* base, std::span<const std::vector<double>> stages,
                        const Weights& weights, double length, std::vector<double>& sum) {
    std::array<const double*, kMaxSummands> vectors{base};
    std::array<double, kMaxSummands> factors{1};
    std::size_t count = base == nullptr ? 0 : 1;
    for (std::size_t i = 0; i < weights.size(); ++i) {
      if (weights[i] == 0) continue;
      vectors[count] = stages[i].data();
      factors[count++] = length * weights[i];
    }
    return QUDITSME_SELECT(weighted_sum)(vectors.data(), factors.data(), count, sum.size(),
                                         sum.data());
  }

  static constexpr std::size_t kStages = 7;

  double attempt(double time, double length) {
    for (std::size_t i = 0; i < kNodes.size(); ++i) {
      combine(state_.data(), stages_, kTableau[i], length, trial_);
      derivative_(time + kNodes[i] * length, trial_.data(), stages_[i + 1].data());
    }
    return combine(nullptr, stages_, kErrorWeights, length, error_) / tolerance_;
  }

  Derivative derivative_;
  double tolerance_;
  double length_;
  double last_error_ = 1;
  bool has_first_stage_ = false;
  std::vector<double> state_;
  std::vector<double> trial_;
  std::vector<double> error_;
  std::array<std::vector<double>, kStages> stages_;
};

}  // namespace quditsme
