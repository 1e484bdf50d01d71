// Operations that move numbers from one lane to another.
#pragma once

#include <utility>

#include "platform/lanes.hpp"

namespace quditsme::QUDITSME_ISA {
namespace {

using EachLane = std::make_index_sequence<kLanes>;

// Compilers turn a list of constant lanes into one shuffle, and a loop over them into many.
template <std::size_t kSpan, std::size_t... kLane>
QUDITSME_INLINE Real partners(Real x, std::index_sequence<kLane...> /*lanes*/) {
  return Real{x[kLane ^ kSpan]...};
}

// The numbers of a row of vectors from its entry kFirst on.
template <std::size_t kFirst, std::size_t... kLane>
QUDITSME_INLINE Real window(const Real* row, std::index_sequence<kLane...> /*lanes*/) {
  constexpr std::size_t kSkipped = kFirst % kLanes;
  const Real low = row[kFirst / kLanes];
  const Real high = row[(kFirst + kLanes - 1) / kLanes];
  return Real{(kSkipped + kLane < kLanes ? low : high)[(kSkipped + kLane) % kLanes]...};
}

// One stage of a transpose: swaps a[i + kSpan] with b[i], for each i without the bit kSpan.
template <std::size_t kSpan, std::size_t... kLane>
QUDITSME_INLINE void trade(Real& a, Real& b, std::index_sequence<kLane...> /*lanes*/) {
  const Real first = a;
  a = Real{((kLane & kSpan) == 0 ? first[kLane] : b[kLane ^ kSpan])...};
  b = Real{((kLane & kSpan) == 0 ? first[kLane ^ kSpan] : b[kLane])...};
}

template <std::size_t kSpan = kLanes / 2>
QUDITSME_INLINE double sum_of_lanes(Real x) {
  if constexpr (kSpan == 0) {
    return x[0];
  } else {
    return sum_of_lanes<kSpan / 2>(x + partners<kSpan>(x, EachLane{}));
  }
}

template <std::size_t kSpan = kLanes / 2>
QUDITSME_INLINE double max_of_lanes(Real x) {
  if constexpr (kSpan == 0) {
    return x[0];
  } else {
    return max_of_lanes<kSpan / 2>(max(partners<kSpan>(x, EachLane{}), x));
  }
}

template <std::size_t kSpan = kLanes / 2>
QUDITSME_INLINE void transpose(Real (&square)[kLanes]) {
  if constexpr (kSpan > 0) {
#pragma GCC unroll 8
    for (std::size_t row = 0; row < kLanes; ++row) {
      if ((row & kSpan) == 0) trade<kSpan>(square[row], square[row | kSpan], EachLane{});
    }
    transpose<kSpan / 2>(square);
  }
}

}  // namespace
}  // namespace quditsme::QUDITSME_ISA
