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
        order_(plan.order),
        raising_(min(plan.raising, plan.fock - 1)),
        lowering_(min(plan.lowering, plan.fock - 1)) {}

  [[nodiscard]] std::size_t size() const { return fock_ * width(); }

  // Writes D exp(X) D, one row at a time: row n of X^p is row n of X^(p-1) times X.
  void build(const Pair (*generator)[5], bool second_bands, const Pair* diagonal,
             Pair* matrix) const {
    if (second_bands) {
      build_rows<2>(generator, diagonal, matrix);
    } else {
      build_rows<1>(generator, diagonal, matrix);
    }
  }

  // Writes the adjoint of matrix * block. Done twice, that is left * block * right†.
  // If that is known to be Hermitian, half of it is computed and the rest mirrored.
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
      if constexpr (kHermitian) {
        for (std::size_t m = 0; m < n; ++m) result[n * fock_ + m] = conj(result[m * fock_ + n]);
        result[n * fock_ + n].im = Real{};
      }
    }
  }

 private:
  static constexpr std::size_t kInRegisters = 6;

  [[nodiscard]] std::size_t width() const { return raising_ + lowering_ + 1; }
  [[nodiscard]] std::size_t first(std::size_t n) const { return n - min(n, raising_); }
  [[nodiscard]] std::size_t end(std::size_t n) const { return min(fock_, n + lowering_ + 1); }

  template <std::size_t kReach>
  void build_rows(const Pair (*generator)[5], const Pair* diagonal, Pair* matrix) const {
    // With bands of one photon only, every other element of a power is zero.
    constexpr std::size_t kStride = kReach == 1 ? 2 : 1;
    Pair powers[2][4 * kMostTerms + 1];
    for (std::size_t n = 0; n < fock_; ++n) {
      const std::size_t low = first(n);
      const std::size_t high = end(n);
      Pair* row = matrix + n * width() + raising_ - n;
      for (std::size_t m = low; m < high; ++m) row[m] = Pair{};
      row[n] = powers[0][n - low] = diagonal[n];
      std::size_t from = n;  // the last power's elements run from here
      std::size_t to = n;    // to here
      for (std::size_t power = 1; power <= order_; ++power) {
        const Pair* last = powers[(power - 1) % 2];
        Pair* next = powers[power % 2];
        const double inverse = 1 / static_cast<double>(power);
        std::size_t m = from >= low + kReach ? from - kReach : (kReach == 1 ? from + 1 : low);
        const std::size_t next_from = m;
        for (; m < min(high, to + kReach + 1); m += kStride) {
          Pair sum{};
          for (std::size_t shift = 1; shift <= kReach; ++shift) {
            if (m >= from + shift && m <= to + shift) {
              accumulate(sum, last[m - shift - low], generator[m - shift][2 + shift]);
            }
            if (m + shift >= from && m + shift <= to) {
              accumulate(sum, last[m + shift - low], generator[m + shift][2 - shift]);
            }
          }
          next[m - low] = inverse * sum;
          row[m] = row[m] + next[m - low];
        }
        from = next_from;
        to = m - kStride;
      }
      for (std::size_t m = low; m < high; ++m) row[m] = row[m] * diagonal[m];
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
      Pair sum = conj(held[0] * rows[m]);
      if (kAdd) sum = sum + result[m * fock];
      for (std::size_t s = 1; s < kCount; ++s) {
        const Pair entry = rows[s * fock + m];
        sum.re = (sum.re + held[s].re * entry.re) - held[s].im * entry.im;
        sum.im = (sum.im - held[s].im * entry.re) - held[s].re * entry.im;
      }
      result[m * fock] = sum;
    }
  }

  std::size_t fock_;
  std::size_t order_;
  std::size_t raising_;
  std::size_t lowering_;
};

}  // namespace
}  // namespace quditsme::QUDITSME_ISA
