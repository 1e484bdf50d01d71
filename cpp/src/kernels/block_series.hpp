// Power series in b and b†, applied in place to one block of a density matrix.
#pragma once

#include "kernels/block_matrix.hpp"

namespace quditsme::QUDITSME_ISA {
namespace {

// 1 + Σ_k terms[k - 1] shift^k.
struct Series {
  Pair terms[kMaxSeries];
  std::size_t count;
};

// kFock is the cutoff, or 0 for any. With a fixed one the loops unroll, and each series is
// complete. "Down" means that an entry takes from those with more photons, as under b.
template <std::size_t kFock, bool kHermitian>
class BlockSeries {
 public:
  BlockSeries(Pair* block, std::size_t fock) : block_(block), fock_(fock) {}

  // Applies one series to the rows' photons and one to the columns'. It calls finish(n) for each
  // row that is done with, while that is still in the cache.
  template <bool kDown, class Finish>
  QUDITSME_INLINE void shift(const Series& rows, const Series& columns,
                             const Finish& finish) const {
    if constexpr (kHermitian) mirror(block_, fock(), length(kDown ? rows : columns));
    // Going up along a row reads the mirrored entries, which going up a column would leave behind.
    constexpr bool kColumnsFirst = kHermitian && !kDown;
    const auto along_row = [&](std::size_t n) {
      add<kDown, true>(n, 1, columns.terms, length(columns));
    };
    if constexpr (kColumnsFirst) each_row<true>(along_row);
    each_row<kDown>([&](std::size_t n) {
      add<kDown, false>(n, stride(), rows.terms, min(length(rows), kDown ? fock() - 1 - n : n));
      if constexpr (!kColumnsFirst) along_row(n);
      finish(n);
    });
  }

  // The same for a series that shifts both at once, as the loss of photons does.
  template <bool kDown, class Finish>
  QUDITSME_INLINE void shift_both(const Series& series, const Finish& finish) const {
    each_row<kDown>([&](std::size_t n) {
      if (series.count > 0) {
        add<kDown, true>(n, stride() + 1, series.terms,
                         min(length(series), kDown ? fock() - 1 - n : n));
      }
      finish(n);
    });
  }

  // Multiplies each entry (n, m) of a row by factor conj(columns[m]).
  QUDITSME_INLINE void scale(std::size_t n, Pair factor, const Pair* columns) const {
    Pair* __restrict row = block_ + n * stride();
    for (std::size_t m = first(n); m < fock(); ++m) row[m] = (factor * conj(columns[m])) * row[m];
  }

  // The same by factors[n] factors[m].
  QUDITSME_INLINE void scale(std::size_t n, const double* factors) const {
    const Real shared = broadcast(factors[n]);
    Pair* __restrict row = block_ + n * stride();
    for (std::size_t m = first(n); m < fock(); ++m) row[m] = (shared * factors[m]) * row[m];
  }

 private:
  [[nodiscard]] QUDITSME_INLINE std::size_t fock() const { return kFock > 0 ? kFock : fock_; }
  [[nodiscard]] QUDITSME_INLINE std::size_t stride() const { return row_stride(fock()); }
  static std::size_t first(std::size_t n) { return kHermitian ? n : 0; }
  static std::size_t length(const Series& series) { return kFock > 0 ? kFock - 1 : series.count; }

  template <bool kRising, class Visit>
  QUDITSME_INLINE void each_row(const Visit& visit) const {
    if constexpr (kFock > 0) {
      [&]<std::size_t... kRow>(std::index_sequence<kRow...>) __attribute__((flatten)) {
        (visit(kRising ? kRow : kFock - 1 - kRow), ...);
      }(std::make_index_sequence<kFock>{});
    } else {
      for (std::size_t n = 0; n < fock_; ++n) visit(kRising ? n : fock_ - 1 - n);
    }
  }

  // Adds terms[k - 1] times the entry k * `step` away to each entry of row n. If the step moves
  // kAlong the row, the row's end limits the terms.
  template <bool kDown, bool kAlong>
  QUDITSME_INLINE void add(std::size_t n, std::size_t step, const Pair* terms,
                           std::size_t count) const {
    Pair* row = block_ + n * stride();
    if constexpr (kFock > 0) {
#pragma GCC unroll 8
      for (std::size_t i = first(n); i < kFock; ++i) {
        const std::size_t m = kDown ? i : kFock - 1 - (i - first(n));
        add_to<1, kDown>(row + m, step, terms,
                         kAlong ? min(count, kDown ? kFock - 1 - m : m) : count);
      }
    } else if (count > 0) {
      add_to_row<kDown, kAlong>(row, first(n), fock_, step, terms, count);
    }
  }

  template <std::size_t kWidth, bool kDown>
  QUDITSME_INLINE static void add_to(Pair* entries, std::size_t step, const Pair* terms,
                                     std::size_t count) {
    Pair sums[kWidth];
#pragma GCC unroll 4
    for (std::size_t i = 0; i < kWidth; ++i) sums[i] = entries[i];
    const Pair* from = entries;
    for (std::size_t k = 0; k < count; ++k) {
      from = kDown ? from + step : from - step;
      const Pair term = terms[k];
#pragma GCC unroll 4
      for (std::size_t i = 0; i < kWidth; ++i) accumulate(sums[i], term, from[i]);
    }
#pragma GCC unroll 4
    for (std::size_t i = 0; i < kWidth; ++i) entries[i] = sums[i];
  }

  template <bool kDown, bool kAlong>
  QUDITSME_INLINE static void add_to_row(Pair* row, std::size_t begin, std::size_t end,
                                         std::size_t step, const Pair* terms, std::size_t count) {
    const auto within = [&] {
      return kAlong ? min(count, kDown ? end - 1 - begin : end - 1) : count;
    };
    for (; begin + kAtOnce <= end; kDown ? begin += kAtOnce : end -= kAtOnce)
      add_to<kAtOnce, kDown>(row + (kDown ? begin : end - kAtOnce), step, terms, within());
    if (end - begin == 3) add_to<3, kDown>(row + begin, step, terms, within());
    if (end - begin == 2) add_to<2, kDown>(row + begin, step, terms, within());
    if (end - begin == 1) add_to<1, kDown>(row + begin, step, terms, within());
  }

  Pair* block_;
  std::size_t fock_;
};

}  // namespace
}  // namespace quditsme::QUDITSME_ISA
