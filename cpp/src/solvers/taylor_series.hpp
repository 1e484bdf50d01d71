// Steps of a linear equation with constant coefficients, by the Taylor series of its exponential.
// A term is cheaper than a Runge-Kutta stage, which has to sum all earlier ones.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <stdexcept>

#include "kernels/liouvillian.hpp"
#include "platform/aligned.hpp"
#include "platform/dispatch.hpp"

namespace quditsme {

class TaylorSeries {
 public:
  // `tolerance` bounds any entry's error in a step. The errors of an oscillation add up from step
  // to step, so the series aims well below it.
  TaylorSeries(double tolerance, double first_step)
      : tolerance_(tolerance / 30), length_(first_step) {}

  // Takes one step, no longer than `room`, and returns its length. apply(vector, product, next)
  // multiplies by the equation's matrix, and then adds up `next`.
  template <class Apply>
  double step(const Apply& apply, const AlignedDoubles& from, AlignedDoubles& to, double room) {
    for (AlignedDoubles& power : powers_) {
      if (power.size() != from.size()) power.assign(from.size(), 0);
    }
    for (int attempts = 0; attempts < 100; ++attempts) {
      // Equal steps to the end, so that the last is not a sliver.
      const double length = room / std::max(1.0, std::ceil(room / length_ - 0.02));
      to = from;
      const std::size_t terms = add_terms(apply, from.data(), to, length);
      if (terms == 0) {
        length_ = length / 2;
        continue;
      }
      const double next = length * (kUsualTerms + 0.5) / static_cast<double>(terms);
      length_ = next < length ? next : std::max(length_, std::min(next, 2 * length));
      last_terms_ = static_cast<double>(terms);
      last_length_ = length;
      return length;
    }
    throw std::runtime_error("The master equation's step could not meet its tolerance.");
  }

 private:
  // With more, steps would be so long that they missed peaks of the top Fock state.
  static constexpr double kUsualTerms = 13;
  static constexpr std::size_t kMostTerms = 24;
  // Below this the powers, which are not scaled, might overflow.
  static constexpr double kLeastWeight = 1e-280;

  // Adds terms to `sum` until one is below the tolerance. Returns their number, or 0 if none is.
  template <class Apply>
  std::size_t add_terms(const Apply& apply, const double* power, AlignedDoubles& sum,
                        double length) {
    // Finding a term's size takes a pass of its own, so it starts just before the last step ended.
    const double first_checked = last_terms_ * std::min(1.0, length / last_length_) - 1.5;
    double weight = 1;
    for (std::size_t term = 1; term <= kMostTerms; ++term) {
      weight *= length / static_cast<double>(term);
      if (weight < kLeastWeight) break;
      double* product = powers_[term % 2].data();
      const WeightedSum longer{2, {sum.data(), product}, {1, weight}, sum.data()};
      const bool is_checked = static_cast<double>(term) > first_checked;
      apply(power, product, is_checked ? WeightedSum{} : longer);
      power = product;
      if (!is_checked) continue;
      const std::array<double, kErrorEstimates * kMaxSummands> own_size{0, weight};
      std::array<double, kErrorEstimates> errors{};
      QUDITSME_SELECT(add_up_with_errors)(longer, own_size.data(), sum.size(), errors.data());
      if (errors[0] <= tolerance_) return term;
    }
    return 0;
  }

  double tolerance_;
  double length_;
  double last_terms_ = 0;
  double last_length_ = 1;
  std::array<AlignedDoubles, 2> powers_;
};

}  // namespace quditsme
