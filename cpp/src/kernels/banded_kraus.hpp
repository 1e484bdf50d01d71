// A step's Kraus operator for one level as a banded matrix, and its action on a block.
#pragma once

#include "kernels/resonator_step.hpp"

namespace quditsme::QUDITSME_ISA {
namespace {

// Adds a * b to `sum` in four fused operations.
QUDITSME_INLINE void accumulate(Pair& sum, Pair a, Pair b) {
  sum.re = (sum.re + a.re * b.re) - a.im * b.im;
  sum.im = (sum.im + a.re * b.im) + a.im * b.re;
}

// Row n holds the elements from the columns n - raising to n + lowering.
class BandedKraus {
 public:
  explicit BandedKraus(const CompositePlan& plan)
      : fock_(plan.fock),
        order_(plan.series.order),
        raising_(min(plan.series.raising, plan.fock - 1)),
        lowering_(min(plan.series.lowering, plan.fock - 1)) {}

  [[nodiscard]] std::size_t size() const { return fock_ * width(); }

  // build() reads this many rows of zeros on either side of the generator and the diagonal.
  static constexpr std::size_t kMargin = 2 * kMaxTerms;

  // Writes D exp(X) D, one row at a time: row n of X^p is row n of X^(p-1) times X.
  void build(const Pair (*generator)[5], bool second_bands, const Pair* diagonal,
             Pair* matrix) const {
    const bool usual = !second_bands && raising_ == 2 && lowering_ == order_;
    if (usual && order_ == 3) return build_rows<1, 3>(generator, diagonal, matrix);
    if (usual && order_ == 4) return build_rows<1, 4>(generator, diagonal, matrix);
    if (second_bands) return build_rows<2, 0>(generator, diagonal, matrix);
    build_rows<1, 0>(generator, diagonal, matrix);
  }

  // Writes (matrix * block)†, so that two calls give left * block * right†.
  // If the result is known to be Hermitian, only the entries on and above the diagonal are written.
  template <bool kHermitian>
  void apply(const Pair* matrix, const Pair* block, Pair* __restrict result) const {
    for (std::size_t n = 0; n < fock_; ++n) {
      const std::size_t columns = kHermitian ? n + 1 : fock_;
      const Pair* row = matrix + n * width() + raising_ - n;
      std::size_t from = first(n);
      const std::size_t leading = (end(n) - from - 1) % kInRegisters + 1;
      multiply<kInRegisters, false>(leading, row + from, block + from * fock_, columns, result + n);
      for (from += leading; from < end(n); from += kInRegisters) {
        multiply<kInRegisters, true>(kInRegisters, row + from, block + from * fock_, columns,
                                     result + n);
      }
      if constexpr (kHermitian) result[n * fock_ + n].im = Real{};
    }
  }

 private:
  static constexpr std::size_t kInRegisters = 6;

  [[nodiscard]] std::size_t width() const { return raising_ + lowering_ + 1; }
  [[nodiscard]] std::size_t first(std::size_t n) const { return n - min(n, raising_); }
  [[nodiscard]] std::size_t end(std::size_t n) const { return min(fock_, n + lowering_ + 1); }

  // X changes the photon number by up to kReach. kOrder fixes the series' order, with two raising
  // bands, so that the loops unroll in the usual cases. It is 0 for any other shape.
  template <int kReach, int kOrder>
  [[gnu::noinline]] void build_rows(const Pair (*generator)[5], const Pair* diagonal,
                                    Pair* __restrict matrix) const {
    const int order = kOrder == 0 ? static_cast<int>(order_) : kOrder;
    const int low = kOrder == 0 ? -static_cast<int>(raising_) : -2;
    const int high = kOrder == 0 ? static_cast<int>(lowering_) : kOrder;
    // If X moves one photon at a time, every second element of its powers is zero.
    constexpr int kStride = kReach == 1 ? 2 : 1;
    constexpr int kRoom = kOrder == 0 ? 2 * kMargin + 1 : kOrder + 3;
    for (std::size_t n = 0; n < fock_; ++n, ++generator, ++diagonal, matrix += width()) {
      // Entry m - low of these is the element in column n + m.
      Pair powers[2][kRoom];
      Pair row[kRoom];
      for (int m = low; m <= high; ++m) row[m - low] = Pair{};
      row[-low] = powers[0][-low] = *diagonal;
      int from = 0;  // the last power's elements run from here
      int to = 0;    // to here
#pragma GCC unroll 4
      for (int power = 1; power <= order; ++power) {
        const Pair* last = powers[(power - 1) % 2];
        Pair* next = powers[power % 2];
        const double inverse = 1.0 / power;
        const int next_from = from - kReach >= low ? from - kReach : (kReach == 1 ? from + 1 : low);
        const int next_to = to + kReach <= high ? to + kReach : (kReach == 1 ? to - 1 : high);
        for (int m = next_from; m <= next_to; m += kStride) {
          Pair sum{};
          for (int shift = 1; shift <= kReach; ++shift) {
            if (m - shift >= from && m - shift <= to) {
              accumulate(sum, last[m - shift - low], generator[m - shift][2 + shift]);
            }
            if (m + shift >= from && m + shift <= to) {
              accumulate(sum, last[m + shift - low], generator[m + shift][2 - shift]);
            }
          }
          next[m - low] = inverse * sum;
          row[m - low] = row[m - low] + next[m - low];
        }
        from = next_from;
        to = next_to;
      }
      for (int m = low; m <= high; ++m) matrix[m - low] = row[m - low] * diagonal[m];
    }
  }

  // Sets or adds to result[m * fock] the conjugate of Σ_s coefficients[s] * rows[s * fock + m].
  template <std::size_t kCount, bool kAdd>
  QUDITSME_INLINE void multiply(std::size_t count, const Pair* coefficients, const Pair* rows,
                                std::size_t columns, Pair* __restrict result) const {
    if constexpr (kCount > 1 && !kAdd) {
      if (count < kCount)
        return multiply<kCount - 1, kAdd>(count, coefficients, rows, columns, result);
    }
    const std::size_t fock = fock_;
    Pair held[kCount];
    for (std::size_t s = 0; s < kCount; ++s) held[s] = coefficients[s];
    for (std::size_t m = 0; m < columns; ++m) {
      // Four independent sums run in parallel better than two that are twice as long.
      Pair by_real = held[0].re * rows[m];
      Pair by_imaginary = held[0].im * rows[m];
      for (std::size_t s = 1; s < kCount; ++s) {
        by_real = by_real + held[s].re * rows[s * fock + m];
        by_imaginary = by_imaginary + held[s].im * rows[s * fock + m];
      }
      const Pair sum{by_real.re - by_imaginary.im, -by_real.im - by_imaginary.re};
      result[m * fock] = kAdd ? sum + result[m * fock] : sum;
    }
  }

  std::size_t fock_;
  std::size_t order_;
  std::size_t raising_;
  std::size_t lowering_;
};

}  // namespace
}  // namespace quditsme::QUDITSME_ISA
