// Vectors at the processor's own width, one trajectory in each lane. All intrinsics live here.
#pragma once

#include "kernels/kernel.hpp"

#if defined(__AVX512F__)
#define QUDITSME_NATIVE_LANES 8
#elif defined(__AVX2__)
#define QUDITSME_NATIVE_LANES 4
#else
#define QUDITSME_NATIVE_LANES 2
#endif

// Another width lets any machine test the logic of one lane or of eight.
#ifndef QUDITSME_LANES
#define QUDITSME_LANES QUDITSME_NATIVE_LANES
#endif

#if defined(__SSE2__) && QUDITSME_LANES == QUDITSME_NATIVE_LANES
// GCC 12 warns of the deliberately undefined operands in its own AVX-512 header.
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wuninitialized"
#ifndef __clang__
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#endif
#if QUDITSME_LANES == 2
#include <emmintrin.h>  // a tenth of the time to read
#else
#include <immintrin.h>
#endif
#pragma GCC diagnostic pop
#if QUDITSME_LANES == 8
#define QUDITSME_INTRINSIC(name) _mm512_##name
#elif QUDITSME_LANES == 4
#define QUDITSME_INTRINSIC(name) _mm256_##name
#else
#define QUDITSME_INTRINSIC(name) _mm_##name
#endif
#endif

#ifndef QUDITSME_INLINE
#define QUDITSME_INLINE [[gnu::always_inline]] inline
#endif

namespace quditsme::QUDITSME_ISA {
namespace {

inline constexpr std::size_t kLanes = QUDITSME_LANES;

using Real [[gnu::vector_size(8 * kLanes)]] = double;
using Bits [[gnu::vector_size(8 * kLanes)]] = std::uint64_t;
// These have twice as many lanes.
using Single [[gnu::vector_size(8 * kLanes)]] = float;
using Words [[gnu::vector_size(8 * kLanes)]] = std::uint32_t;
using SignedWords [[gnu::vector_size(8 * kLanes)]] = std::int32_t;

template <class To, class From>
QUDITSME_INLINE To bits_as(From from) {
  return __builtin_bit_cast(To, from);
}

QUDITSME_INLINE Real broadcast(double value) { return value - Real{}; }

QUDITSME_INLINE Real load(const double* from) {
  Real value;
  __builtin_memcpy(&value, from, sizeof value);
  return value;
}

QUDITSME_INLINE void store(double* to, Real value) { __builtin_memcpy(to, &value, sizeof value); }

QUDITSME_INLINE Real abs(Real x) { return bits_as<Real>(bits_as<Bits>(x) & ~(1ULL << 63)); }

QUDITSME_INLINE std::size_t min(std::size_t a, std::size_t b) { return a < b ? a : b; }

QUDITSME_INLINE double sum_of_lanes(Real x) {
  double sum = x[0];
  for (std::size_t lane = 1; lane < kLanes; ++lane) sum += x[lane];
  return sum;
}

QUDITSME_INLINE double max_of_lanes(Real x) {
  double most = x[0];
  for (std::size_t lane = 1; lane < kLanes; ++lane) most = x[lane] > most ? x[lane] : most;
  return most;
}

#ifdef QUDITSME_INTRINSIC

using NativeBits [[gnu::vector_size(8 * kLanes)]] = long long;

QUDITSME_INLINE Real min(Real a, Real b) { return QUDITSME_INTRINSIC(min_pd)(a, b); }
QUDITSME_INLINE Real max(Real a, Real b) { return QUDITSME_INTRINSIC(max_pd)(a, b); }
QUDITSME_INLINE Real sqrt(Real x) { return QUDITSME_INTRINSIC(sqrt_pd)(x); }
QUDITSME_INLINE Single sqrt(Single x) { return QUDITSME_INTRINSIC(sqrt_ps)(x); }

// The full product of the low 32 bits of each lane and `factor`.
QUDITSME_INLINE Bits multiply_low(Bits x, std::uint32_t factor) {
  return bits_as<Bits>(
      QUDITSME_INTRINSIC(mul_epu32)(bits_as<NativeBits>(x), bits_as<NativeBits>(Bits{} + factor)));
}

#else

QUDITSME_INLINE Real min(Real a, Real b) { return a < b ? a : b; }
QUDITSME_INLINE Real max(Real a, Real b) { return a > b ? a : b; }

QUDITSME_INLINE Real sqrt(Real x) {
  for (std::size_t lane = 0; lane < kLanes; ++lane) x[lane] = __builtin_sqrt(x[lane]);
  return x;
}

QUDITSME_INLINE Single sqrt(Single x) {
  for (std::size_t lane = 0; lane < 2 * kLanes; ++lane) x[lane] = __builtin_sqrtf(x[lane]);
  return x;
}

QUDITSME_INLINE Bits multiply_low(Bits x, std::uint32_t factor) {
  return (x & 0xffffffffU) * factor;
}

#endif

QUDITSME_INLINE std::uint64_t multiply_low(std::uint64_t x, std::uint32_t factor) {
  return (x & 0xffffffffU) * factor;
}

// The low and the high half of the lanes, in double precision.
QUDITSME_INLINE void widen(Single x, Real& low, Real& high) {
  using Wide [[gnu::vector_size(16 * kLanes)]] = double;
  const Wide wide = __builtin_convertvector(x, Wide);
  for (std::size_t lane = 0; lane < kLanes; ++lane) {
    low[lane] = wide[lane];
    high[lane] = wide[kLanes + lane];
  }
}

// A complex number in each lane.
struct Pair {
  Real re;
  Real im;
};

QUDITSME_INLINE Pair operator+(Pair a, Pair b) { return {a.re + b.re, a.im + b.im}; }
QUDITSME_INLINE Pair operator-(Pair a, Pair b) { return {a.re - b.re, a.im - b.im}; }
QUDITSME_INLINE Pair operator*(Real a, Pair b) { return {a * b.re, a * b.im}; }
QUDITSME_INLINE Pair operator*(double a, Pair b) { return {a * b.re, a * b.im}; }
QUDITSME_INLINE Pair operator*(Pair a, Pair b) {
  return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}
QUDITSME_INLINE Pair conj(Pair a) { return {a.re, -a.im}; }
QUDITSME_INLINE Real norm(Pair a) { return a.re * a.re + a.im * a.im; }

// One complex number, stored as two doubles, in every lane.
QUDITSME_INLINE Pair broadcast_pair(const double* parts) {
  return {broadcast(parts[0]), broadcast(parts[1])};
}

}  // namespace
}  // namespace quditsme::QUDITSME_ISA
