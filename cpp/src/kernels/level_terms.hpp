// A level's terms, applied to a sample y[quadrature] in each lane.
#pragma once

#include "kernels/effective.hpp"
#include "platform/lanes.hpp"

namespace quditsme::QUDITSME_ISA {
namespace {

template <std::size_t kQuadratures>
QUDITSME_INLINE Real log2_gain(const LevelTerms& terms, const Real* y) {
  const Real gain = terms.slope[0] * y[0] + terms.bias;
  return kQuadratures == 1 ? gain : gain + terms.slope[1] * y[kQuadratures - 1];
}

// The sum of y × slope over samples. Its two terms are kept apart, so that neither waits.
template <std::size_t kQuadratures>
class CrossSum {
 public:
  QUDITSME_INLINE void add(const LevelTerms& terms, const Real* y) {
    forwards_ += terms.slope[1] * y[0];
    if constexpr (kQuadratures == 2) backwards_ += terms.slope[0] * y[1];
  }
  [[nodiscard]] QUDITSME_INLINE Real value() const { return forwards_ - backwards_; }

 private:
  Real forwards_{};
  Real backwards_{};
};

}  // namespace
}  // namespace quditsme::QUDITSME_ISA
