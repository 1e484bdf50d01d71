#include "kernels/weighted_sum.hpp"

#include "kernels/across_lanes.hpp"
#include "platform/lanes.hpp"

namespace quditsme::QUDITSME_ISA {
namespace {

template <std::size_t kCount, std::size_t kErrors>
void sum_of(const WeightedSum& terms, const double* __restrict error_weights, std::size_t first,
            std::size_t end, double* errors) {
  if constexpr (kCount > 1) {
    if (terms.count < kCount)
      return sum_of<kCount - 1, kErrors>(terms, error_weights, first, end, errors);
  }
  const WeightedSum sum = terms;
  Real largest[kErrors + 1]{};
  for (std::size_t i = first; i < end; i += kLanes) {
    Real total{};
    Real estimates[kErrors + 1]{};
#pragma GCC unroll 10
    for (std::size_t k = 0; k < kCount; ++k) {
      const Real entry = load(sum.vectors[k] + i);
      total += sum.weights[k] * entry;
      for (std::size_t e = 0; e != kErrors; ++e)
        estimates[e] += error_weights[e * kMaxSummands + k] * entry;
    }
    store(sum.total + i, total);
    for (std::size_t e = 0; e != kErrors; ++e) largest[e] = max(largest[e], abs(estimates[e]));
  }
  for (std::size_t e = 0; e != kErrors; ++e) errors[e] = max_of_lanes(largest[e]);
}

}  // namespace

void add_up(const WeightedSum& sum, std::size_t first, std::size_t end) {
  if (sum.count != 0) sum_of<kMaxSummands, 0>(sum, nullptr, first, end, nullptr);
}

void add_up_with_errors(const WeightedSum& sum, const double* error_weights, std::size_t size,
                        double* errors) {
  sum_of<kMaxSummands, kErrorEstimates>(sum, error_weights, 0, size, errors);
}

}  // namespace quditsme::QUDITSME_ISA
