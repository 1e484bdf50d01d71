// Vectors at the processor's own width, one trajectory in each lane. All intrinsics live here.
#pragma once

#include "platform/kernel.hpp"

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
#define QUDITSME_AVX512
#elif QUDITSME_LANES == 4
#define QUDITSME_INTRINSIC(name) _mm256_##name
#else
#define QUDITSME_INTRINSIC(name) _mm_##name
#endif
#endif

#if defined(__aarch64__) && QUDITSME_LANES == QUDITSME_NATIVE_LANES
#include <arm_neon.h>
#define QUDITSME_NEON
#endif

#ifndef QUDITSME_INLINE
#define QUDITSME_INLINE [[gnu::always_inline]] inline
#endif

namespace quditsme::QUDITSME_ISA {
namespace {

inline constexpr std::size_t kLanes = QUDITSME_LANES;

using Real [[gnu::vector_size(8 * kLanes)]] = double;
using Bits [[gnu::vector_size(8 * kLanes)]] = std::uint64_t;
// These have twice as many lanes, of half the size.
using Single [[gnu::vector_size(8 * kLanes)]] = float;
using Words [[gnu::vector_size(8 * kLanes)]] = std::uint32_t;
using SignedWords [[gnu::vector_size(8 * kLanes)]] = std::int32_t;

template <class To, class From>
QUDITSME_INLINE To bits_as(From from) {
  return __builtin_bit_cast(To, from);
}

QUDITSME_INLINE Real broadcast(double value) { return value - Real{}; }

QUDITSME_INLINE Bits lane_numbers() {
  Bits numbers{};
  for (std::size_t lane = 0; lane < kLanes; ++lane) numbers[lane] = lane;
  return numbers;
}

QUDITSME_INLINE Real load(const double* from) {
  Real value;
  __builtin_memcpy(&value, from, sizeof value);
  return value;
}

QUDITSME_INLINE void store(double* to, Real value) { __builtin_memcpy(to, &value, sizeof value); }

QUDITSME_INLINE Real abs(Real x) { return bits_as<Real>(bits_as<Bits>(x) & ~(1ULL << 63)); }

QUDITSME_INLINE std::size_t min(std::size_t a, std::size_t b) { return a < b ? a : b; }

// The two halves of a product of 32-bit numbers.
template <class Word>
struct Product {
  Word low;
  Word high;
};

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

template <int kChoice>
QUDITSME_INLINE Words shuffle(Bits first, Bits second) {
  return bits_as<Words>(
      QUDITSME_INTRINSIC(shuffle_ps)(bits_as<Single>(first), bits_as<Single>(second), kChoice));
}

// The order in which multiply() leaves the lanes of Words. Done twice, it changes nothing.
QUDITSME_INLINE Words product_order(Words x) {
  return shuffle<0b11'01'10'00>(bits_as<Bits>(x), bits_as<Bits>(x));
}

QUDITSME_INLINE Product<Words> multiply(Words x, std::uint32_t factor) {
  const Bits even = multiply_low(bits_as<Bits>(x), factor);
  const Bits odd = multiply_low(bits_as<Bits>(x) >> 32, factor);
  return {shuffle<0b10'00'10'00>(even, odd), shuffle<0b11'01'11'01>(even, odd)};
}

#else

// NEON's own minimum and maximum treat NaN otherwise than x86's. These are two instructions each.
QUDITSME_INLINE Real min(Real a, Real b) { return a < b ? a : b; }
QUDITSME_INLINE Real max(Real a, Real b) { return a > b ? a : b; }

QUDITSME_INLINE Words product_order(Words x) { return x; }

#ifdef QUDITSME_NEON

QUDITSME_INLINE Real sqrt(Real x) { return vsqrtq_f64(x); }
QUDITSME_INLINE Single sqrt(Single x) { return vsqrtq_f32(x); }

QUDITSME_INLINE Bits multiply_low(Bits x, std::uint32_t factor) {
  return vmull_n_u32(vmovn_u64(x), factor);
}

QUDITSME_INLINE Product<Words> multiply(Words x, std::uint32_t factor) {
  const auto first = bits_as<Words>(vmull_n_u32(vget_low_u32(x), factor));
  const auto second = bits_as<Words>(vmull_high_n_u32(x, factor));
  return {vuzp1q_u32(first, second), vuzp2q_u32(first, second)};
}

#else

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

QUDITSME_INLINE Product<Words> multiply(Words x, std::uint32_t factor) {
  Product<Words> product{x * factor, {}};
  for (std::size_t lane = 0; lane < 2 * kLanes; ++lane) {
    product.high[lane] = static_cast<std::uint32_t>(std::uint64_t{x[lane]} * factor >> 32);
  }
  return product;
}

#endif
#endif

// These two multiply the low 32 bits of x. Only the low 32 bits of each result count.
QUDITSME_INLINE Product<Bits> multiply(Bits x, std::uint32_t factor) {
  const Bits whole = multiply_low(x, factor);
  return {whole, whole >> 32};
}

QUDITSME_INLINE Product<std::uint64_t> multiply(std::uint64_t x, std::uint32_t factor) {
  const std::uint64_t whole = (x & 0xffffffffU) * factor;
  return {whole, whole >> 32};
}

// Pass the operand that is computed last as `late`. GCC often misses AVX-512's ternary logic.
template <class Word>
QUDITSME_INLINE Word xor_of_three(Word late, Word a, Word b) {
#ifdef QUDITSME_AVX512
  if constexpr (sizeof(Word) == sizeof(NativeBits)) {
    return bits_as<Word>(_mm512_ternarylogic_epi32(
        bits_as<NativeBits>(late), bits_as<NativeBits>(a), bits_as<NativeBits>(b), 0x96));
  }
#endif
  return late ^ (a ^ b);
}

// The low and the high half of the lanes, in double precision.
QUDITSME_INLINE void widen(Single x, Real& low, Real& high) {
#ifdef QUDITSME_AVX512
  // At this width GCC would move the lanes one at a time.
  low = _mm512_cvtps_pd(_mm512_castps512_ps256(x));
  high = _mm512_cvtps_pd(_mm512_extractf32x8_ps(x, 1));
#elif defined(QUDITSME_NEON)
  low = vcvt_f64_f32(vget_low_f32(x));
  high = vcvt_high_f64_f32(x);
#else
  using Wide [[gnu::vector_size(16 * kLanes)]] = double;
  const Wide wide = __builtin_convertvector(x, Wide);
  for (std::size_t lane = 0; lane < kLanes; ++lane) {
    low[lane] = wide[lane];
    high[lane] = wide[kLanes + lane];
  }
#endif
}

// The low 32 bits of each lane: `low`'s in the low half of the lanes, and `high`'s in the other.
QUDITSME_INLINE Words narrow(Bits low, Bits high) {
#ifdef QUDITSME_AVX512
  const Words even{0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30};
  return bits_as<Words>(_mm512_permutex2var_epi32(
      bits_as<NativeBits>(low), bits_as<NativeBits>(even), bits_as<NativeBits>(high)));
#elif defined(QUDITSME_NEON)
  return vuzp1q_u32(bits_as<Words>(low), bits_as<Words>(high));
#else
  Words words{};
  for (std::size_t lane = 0; lane < kLanes; ++lane) {
    words[lane] = static_cast<std::uint32_t>(low[lane]);
    words[kLanes + lane] = static_cast<std::uint32_t>(high[lane]);
  }
  return words;
#endif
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
