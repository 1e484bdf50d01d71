#include "solvers/krylov_flow.hpp"

#include <algorithm>
#include <cmath>
#include <span>
#include <stdexcept>

#include "kernels/weighted_sum.hpp"
#include "platform/dispatch.hpp"

namespace quditsme {
namespace {

double summed_sizes(std::span<const double> weights) {
  double total = 0;
  for (const double weight : weights) total += std::abs(weight);
  return total;
}

}  // namespace

KrylovFlow::KrylovFlow(Apply apply, Vectors& vectors, const AlignedDoubles& state,
                       std::size_t first, std::size_t end, double tolerance, double duration)
    : apply_(std::move(apply)),
      vectors_(&vectors),
      first_(first),
      end_(end),
      tolerance_(tolerance),
      duration_(duration) {
  AlignedDoubles& origin = vectors_->front();
  if (origin.size() != state.size()) origin.assign(state.size(), 0);
  std::copy_n(&state[first_], end_ - first_, &origin[first_]);
  build();
}

void KrylovFlow::advance(double length, AlignedDoubles& state) {
  for (int failures = 0; length > 0;) {
    if (reach_ - age_ < std::min(length, 0.1 * age_)) {
      write(vectors_->front().data());
      duration_ = std::max(duration_ - age_, length);
      build();
    }
    const double step = std::min({length, longest_step_, reach_ - age_});
    Weights next = weights_;
    const double negligible = 1e-4 * tolerance_at(summed_sizes(next));
    QUDITSME_SELECT(propagate_weights)(matrix_, step, negligible, next.data());
    const double error = error_ + error_of(next, step);
    if (error <= allowed_error_) {
      weights_ = next;
      error_ = error;
      age_ += step;
      length -= step;
      failures = 0;
      continue;
    }
    if (++failures > 100 || std::isnan(error))
      throw std::runtime_error("The master equation's step could not meet its tolerance.");
    // The error grows at most as the age to the power of the vectors' number.
    const double share = std::pow(allowed_error_ / error, 1 / static_cast<double>(count_));
    reach_ = 0.95 * share * (age_ + step);
  }
  write(state.data());
}

void KrylovFlow::build() {
  Vectors& vectors = *vectors_;
  const auto inverse = [](double length) { return length > 0 ? 1 / length : 0; };
  const double size = std::sqrt(QUDITSME_SELECT(squared_length)(vectors[0].data(), first_, end_));
  allowed_error_ = tolerance_at(size);
  age_ = error_ = 0;
  reach_ = INFINITY;
  matrix_ = {};
  weights_ = {size};
  inverse_lengths_ = {inverse(size)};
  double fastest = 0;
  double last_weight = size;  // the most that it can become in the time that is left
  count_ = 1;
  do {
    const std::size_t last = count_ - 1;
    AlignedDoubles& added = vectors[count_];
    if (added.size() != vectors[0].size()) added.assign(vectors[0].size(), 0);
    apply_(vectors[last].data(), added.data());
    // Any H gives the right answer. Removing the last few vectors is enough to make it a good one.
    Overlaps overlaps{};
    for (std::size_t k = 0; k < kOverlaps; ++k) {
      overlaps.vectors[k] = vectors[last - std::min(k, last)].data();
      overlaps.inverse_lengths[k] = k <= last ? inverse_lengths_[last - k] : 0;
    }
    const double length =
        std::sqrt(QUDITSME_SELECT(remove_overlaps)(overlaps, added.data(), first_, end_));
    double column = matrix_.bands[0][count_] = length;
    for (std::size_t k = 0; k < kOverlaps && k <= last; ++k)
      column += std::abs(matrix_.bands[k + 1][last - k] = overlaps.sizes[k]);
    fastest = std::max(fastest, column);
    inverse_lengths_[count_] = inverse(length);
    last_weight = std::min(last_weight / static_cast<double>(count_), size) * length * duration_;
    ++count_;
  } while (count_ < kKrylovVectors &&
           2 * static_cast<double>(count_) * last_weight > allowed_error_);
  // A longer Taylor series of exp(t H) would lose digits.
  longest_step_ = fastest > 0 ? 8 / fastest : INFINITY;
}

// A coherence that has almost died keeps some digits.
double KrylovFlow::tolerance_at(double size) const {
  return tolerance_ * std::min(1.0, 100 * size);
}

// The weight that flows into the last vector, which L is not applied to, and the rounding.
double KrylovFlow::error_of(const Weights& next, double length) const {
  const double feeding = std::max(std::abs(weights_[count_ - 2]), std::abs(next[count_ - 2]));
  return length * matrix_.bands[0][count_ - 1] * feeding + 1e-16 * summed_sizes(next);
}

void KrylovFlow::write(double* state) const {
  for (std::size_t i = 0; i < count_;) {
    WeightedSum sum{i > 0 ? 1U : 0U, {state}, {1}, state};
    for (; i < count_ && sum.count < kMaxSummands; ++i) {
      sum.vectors[sum.count] = (*vectors_)[i].data();
      sum.weights[sum.count++] = weights_[i] * inverse_lengths_[i];
    }
    QUDITSME_SELECT(add_up)(sum, first_, end_);
  }
}

}  // namespace quditsme
