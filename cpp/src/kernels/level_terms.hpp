// A level's terms, applied to a sample y[quadrature] in each lane.
#pragma once

#include "kernels/effective.hpp"
#include "kernels/lanes.hpp"

namespace quditsme::QUDITSME_ISA {
namespace {

template <std::size_t kQuadratures>
QUDITSME_INLINE Real log2_gain(const LevelTerms& terms, const Real* y) {
  const Real gain = terms.slope[0] * y[0] + terms.bias;
  return kQuadratures == 1 ? gain : gain + terms.slope[1] * y[kQuadratures - 1];
}

// Adds y × slope to `sum`.
template <std::size_t kQuadratures>
QUDITSME_INLINE Real add_cross(Real sum, const LevelTerms& terms, const Real* y) {
  sum += terms.slope[1] * y[0];
  return kQuadratures == 1 ? sum : sum - terms.slope[0] * y[kQuadratures - 1];
}

}  // namespace
}  // namespace quditsme::QUDITSME_ISA
