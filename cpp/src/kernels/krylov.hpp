// The arithmetic of solvers/krylov_flow.hpp. Ranges of entries are multiples of 2 kMaxLanes.
#pragma once

#include "platform/kernel.hpp"

namespace quditsme {

QUDITSME_KERNEL(double squared_length(const double* vector, std::size_t first, std::size_t end))

inline constexpr std::size_t kOverlaps = 3;

// Vectors that are orthogonal to one another, and how much of each another one held.
struct Overlaps {
  const double* vectors[kOverlaps];
  double inverse_lengths[kOverlaps];
  double sizes[kOverlaps];
};

// Divides `vector` by the length of the first of the others, and removes its parts along them all.
// Writes the sizes of those parts, and returns the squared length of what is left.
QUDITSME_KERNEL(double remove_overlaps(Overlaps& overlaps, double* vector, std::size_t first,
                                       std::size_t end))

inline constexpr std::size_t kKrylovVectors = 16;

// A small matrix H, whose entry H(i, i + b - 1) is bands[b][i].
struct KrylovMatrix {
  double bands[kOverlaps + 1][kKrylovVectors];
};

// Multiplies the weights by exp(length H), with a Taylor series that ends at a `negligible` term.
QUDITSME_KERNEL(void propagate_weights(const KrylovMatrix& matrix, double length, double negligible,
                                       double* weights))

}  // namespace quditsme
