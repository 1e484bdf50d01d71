// Sums of whole vectors, for the integrators of master equations.
#pragma once

#include "platform/kernel.hpp"

namespace quditsme {

inline constexpr std::size_t kMaxSummands = 10;

// A weighted sum of vectors, and where it goes. Their size is a multiple of kMaxLanes.
struct WeightedSum {
  std::size_t count;
  const double* vectors[kMaxSummands];
  double weights[kMaxSummands];
  double* total;
};

// Writes the entries from `first` up to `end`.
QUDITSME_KERNEL(void add_up(const WeightedSum& sum, std::size_t first, std::size_t end))

inline constexpr std::size_t kErrorEstimates = 2;

// Writes all entries, and in the same pass estimates the error with other weights, which are
// [estimate][kMaxSummands]. Writes the largest size of an entry of each estimate.
QUDITSME_KERNEL(void add_up_with_errors(const WeightedSum& sum, const double* error_weights,
                                        std::size_t size, double* errors))

}  // namespace quditsme
