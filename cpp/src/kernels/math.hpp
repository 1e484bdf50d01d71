// Elementary functions in lanes, to double precision.
#pragma once

#include "platform/lanes.hpp"

namespace quditsme::QUDITSME_ISA {
namespace {

inline constexpr double kLn2 = 0.6931471805599453;
inline constexpr double kLog2E = 1.4426950408889634;
inline constexpr double kTurn = 6.283185307179586;

// Adding this rounds a number below 2^51 to an integer, and leaves that in the low bits.
inline constexpr double kRounder = 0x1.8p52;

// Stands for the logarithm of zero. Unlike infinity, it can be subtracted from itself.
inline constexpr double kLogOfZero = -1e300;

// Coefficients run from the constant term up.
template <class Vector, class Scalar, std::size_t kCount>
QUDITSME_INLINE Vector polynomial(Vector x, const Scalar (&coefficients)[kCount]) {
  Vector sum = coefficients[kCount - 1] * x + coefficients[kCount - 2];
#pragma GCC unroll 16
  for (std::size_t i = kCount - 2; i > 0; --i) sum = sum * x + coefficients[i - 1];
  return sum;
}

QUDITSME_INLINE Real round(Real x) { return (x + kRounder) - kRounder; }

// 2^x for |x| <= 1/2.
QUDITSME_INLINE Real exp2_near_zero(Real x) {
  // A Chebyshev fit, split into even and odd powers to halve the chain of dependent operations.
  constexpr double kEven[] = {1.0,
                              0.24022650695910097,
                              0.009618129107606888,
                              0.0001540353044173605,
                              1.321544258792169e-06,
                              7.072585949269223e-09};
  constexpr double kOdd[] = {0.6931471805599453,    0.0555041086648216,     0.0013333558146416936,
                             1.525273382983612e-05, 1.0178062445845774e-07, 4.4549605981865186e-10};
  const Real square = x * x;
  return polynomial(square, kOdd) * x + polynomial(square, kEven);
}

inline constexpr double kSmallBits = 1.0 / 3;

// 2^x for |x| <= kSmallBits, as accurately in two terms fewer.
QUDITSME_INLINE Real exp2_of_small(Real x) {
  constexpr double kEven[] = {1.0, 0.2402265069590256, 0.009618129114196702, 0.00015403512542516045,
                              1.3234604526625663e-06};
  constexpr double kOdd[] = {kLn2, 0.055504108664816844, 0.0013333558150566702,
                             1.525272255709996e-05, 1.0190131544071049e-07};
  const Real square = x * x;
  return polynomial(square, kOdd) * x + polynomial(square, kEven);
}

// 2^x for |x| < 1000.
QUDITSME_INLINE Real exp2_in_range(Real x) {
  const Real shifted = x + kRounder;
  const Real fraction = exp2_near_zero(x - (shifted - kRounder));
  return bits_as<Real>(bits_as<Bits>(fraction) + (bits_as<Bits>(shifted) << 52));
}

// 2^x for any x < 1000. What would be below 2^-1000 is zero.
QUDITSME_INLINE Real exp2(Real x) {
  return x > -1000.0 ? exp2_in_range(max(x, broadcast(-1000))) : Real{};
}

// The logarithm of x >= 0 to base 2, or kLogOfZero if x is too small to be a normal number.
QUDITSME_INLINE Real log2(Real x) {
  constexpr double kArtanh[] = {1.0,      1.0 / 3,  1.0 / 5,  1.0 / 7,  1.0 / 9,
                                1.0 / 11, 1.0 / 13, 1.0 / 15, 1.0 / 17, 1.0 / 19};
  constexpr std::uint64_t kRootHalf = 0x3fe6a09e667f3bcd;
  constexpr std::uint64_t kOne = 0x3ff0000000000000;
  const Bits moved = bits_as<Bits>(x) + (kOne - kRootHalf);
  const Real exponent = bits_as<Real>((moved >> 52) | 0x4330000000000000) - (0x1p52 + 1023);
  const Real mantissa = bits_as<Real>((moved & 0x000fffffffffffff) + kRootHalf);
  const Real s = (mantissa - 1) / (mantissa + 1);
  const Real result = exponent + 2 * kLog2E * s * polynomial(s * s, kArtanh);
  return x >= 0x1p-1022 ? result : broadcast(kLogOfZero);
}

// exp(2πi turns).
QUDITSME_INLINE Pair phasor(Real turns) {
  constexpr double kSine[] = {
      1.0,          -1.0 / 6,        1.0 / 120,        -1.0 / 5040,
      1.0 / 362880, -1.0 / 39916800, 1.0 / 6227020800, -1.0 / 1307674368000};
  constexpr double kCosine[] = {1.0,
                                -1.0 / 2,
                                1.0 / 24,
                                -1.0 / 720,
                                1.0 / 40320,
                                -1.0 / 3628800,
                                1.0 / 479001600,
                                -1.0 / 87178291200,
                                1.0 / 20922789888000};
  const Real shifted = 4 * turns + kRounder;
  const Real angle = kTurn * (turns - 0.25 * (shifted - kRounder));
  const Real sine = angle * polynomial(angle * angle, kSine);
  const Real cosine = polynomial(angle * angle, kCosine);
  const Bits quarter = bits_as<Bits>(shifted);
  const auto odd = (quarter & 1) != 0;
  const Bits sign = (quarter & 2) << 62;
  return {bits_as<Real>(bits_as<Bits>(odd ? -sine : cosine) ^ sign),
          bits_as<Real>(bits_as<Bits>(odd ? cosine : sine) ^ sign)};
}

}  // namespace
}  // namespace quditsme::QUDITSME_ISA
