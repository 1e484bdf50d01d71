#include "kernels/krylov.hpp"

#include "kernels/across_lanes.hpp"
#include "platform/lanes.hpp"

namespace quditsme::QUDITSME_ISA {
namespace {

// Each sum is made in two halves, so that an addition need not wait for the one before.
template <class Visit>
QUDITSME_INLINE void each_vector(std::size_t first, std::size_t end, const Visit& visit) {
  for (std::size_t i = first; i < end; i += 2 * kLanes) {
    visit(i, 0);
    visit(i + kLanes, 1);
  }
}

QUDITSME_INLINE double total_of(const Real (&halves)[2]) {
  return sum_of_lanes(halves[0] + halves[1]);
}

}  // namespace

double squared_length(const double* vector, std::size_t first, std::size_t end) {
  Real sum[2]{};
  each_vector(first, end, [&](std::size_t i, std::size_t half) {
    sum[half] += load(vector + i) * load(vector + i);
  });
  return total_of(sum);
}

double remove_overlaps(Overlaps& overlaps, double* vector, std::size_t first, std::size_t end) {
  const Overlaps others = overlaps;
  Real products[kOverlaps][2]{};
  each_vector(first, end, [&](std::size_t i, std::size_t half) {
    const Real entry = load(vector + i);
    for (std::size_t k = 0; k < kOverlaps; ++k)
      products[k][half] += entry * load(others.vectors[k] + i);
  });
  const double scale = others.inverse_lengths[0];
  double shares[kOverlaps];
  for (std::size_t k = 0; k < kOverlaps; ++k) {
    overlaps.sizes[k] = total_of(products[k]) * scale * others.inverse_lengths[k];
    shares[k] = overlaps.sizes[k] * others.inverse_lengths[k];
  }
  Real sum[2]{};
  each_vector(first, end, [&](std::size_t i, std::size_t half) {
    Real entry = scale * load(vector + i);
    for (std::size_t k = 0; k < kOverlaps; ++k) entry -= shares[k] * load(others.vectors[k] + i);
    store(vector + i, entry);
    sum[half] += entry * entry;
  });
  return total_of(sum);
}

void propagate_weights(const KrylovMatrix& matrix, double length, double negligible,
                       double* weights) {
  static_assert(kOverlaps == 3);
  constexpr std::size_t kCount = kKrylovVectors / kLanes;
  // The term has zeros on both sides, for the bands to read.
  Real term[kCount + 3]{};
  Real sum[kCount];
  for (std::size_t i = 0; i < kCount; ++i) sum[i] = term[i + 1] = load(weights + i * kLanes);
  for (std::size_t order = 1;; ++order) {
    Real product[kCount];
    for (std::size_t i = 0; i < kCount; ++i) {
      const auto band = [&](std::size_t b) { return load(matrix.bands[b] + i * kLanes); };
      product[i] = band(1) * term[i + 1] + band(0) * window<kLanes - 1>(term + i, EachLane{}) +
                   (band(2) * window<kLanes + 1>(term + i, EachLane{}) +
                    band(3) * window<kLanes + 2>(term + i, EachLane{}));
    }
    Real largest{};
    for (std::size_t i = 0; i < kCount; ++i) {
      sum[i] += term[i + 1] = length / static_cast<double>(order) * product[i];
      largest = max(largest, abs(term[i + 1]));
    }
    if (!(max_of_lanes(largest) > negligible)) break;
  }
  for (std::size_t i = 0; i < kCount; ++i) store(weights + i * kLanes, sum[i]);
}

}  // namespace quditsme::QUDITSME_ISA
