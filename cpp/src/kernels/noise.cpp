// Box and Muller's method in single precision, which reaches 7.4 standard deviations.
// This file is built without fused multiply-add, so that every processor rounds alike.
#include "kernels/noise.hpp"

#include "kernels/math.hpp"
#include "kernels/philox.hpp"

namespace quditsme::QUDITSME_ISA {
namespace {

QUDITSME_INLINE Single to_single(Words words) {
  return __builtin_convertvector(bits_as<SignedWords>(words), Single);
}

// sqrt(-2 ln u), for u from 31 bits of `coarse` and the low 8 of `fine`.
QUDITSME_INLINE Single radius(Words coarse, Words fine) {
  constexpr float kArtanh[] = {-4.0F, -4.0F / 3, -4.0F / 5, -4.0F / 7, -4.0F / 9};
  constexpr std::uint32_t kRootHalf = 0x3f3504f3;
  const Single scaled = to_single(coarse >> 1) * 512.0F + to_single(((fine & 255) << 1) | 1);
  const Words moved = bits_as<Words>(scaled) - kRootHalf;
  const Single exponent = to_single(40 - (moved >> 23));
  const auto mantissa = bits_as<Single>((moved & 0x007fffff) + kRootHalf);
  const Single s = (mantissa - 1) / (mantissa + 1);
  return sqrt(exponent * static_cast<float>(2 * kLn2) + s * polynomial(s * s, kArtanh));
}

// The top 22 bits give an angle within 45 degrees of zero, and the next two its quadrant.
QUDITSME_INLINE void turn(Single length, Words word, Single& first, Single& second) {
  constexpr float kSine[] = {1.0F, -1.0F / 6, 1.0F / 120, -1.0F / 5040, 1.0F / 362880};
  constexpr float kCosine[] = {1.0F, -1.0F / 2, 1.0F / 24, -1.0F / 720, 1.0F / 40320};
  const Single angle = to_single((word & ~1023U) | 512) * static_cast<float>(kTurn * 0x1p-34);
  const Single sine = angle * polynomial(angle * angle, kSine);
  const Single cosine = polynomial(angle * angle, kCosine);
  const auto swapped = bits_as<SignedWords>(word << 22) < 0;
  length = bits_as<Single>(bits_as<Words>(length) ^ ((word << 23) & 0x80000000U));
  first = length * (swapped ? sine : cosine);
  second = length * (swapped ? cosine : sine);
}

QUDITSME_INLINE Words interleave(Bits even, Bits odd) {
  return bits_as<Words>((even & 0xffffffffU) | (odd << 32));
}

}  // namespace

std::size_t lane_count() { return kLanes; }

void draw_normals(const NoiseSource& source, std::uint64_t first, std::size_t count,
                  double* normals) {
  // Two calls of Philox fill the even and the odd single-precision lanes. Their counters are laid
  // out so that the low half of those lanes is one block of each trajectory, and the high half the
  // next block.
  Bits trajectory[2];
  Bits block[2];
  for (std::size_t place = 0; place < 2 * kLanes; ++place) {
    trajectory[place % 2][place / 2] = source.first_trajectory + place % kLanes;
    block[place % 2][place / 2] = first / 4 + place / kLanes;
  }
  const RoundKeys<Bits> keys(source.seed);

  // Separate passes keep the loops short enough for the processor to overlap their turns.
  for (std::size_t done = 0; done < count; done += kNormalsAtOnce) {
    Block<Bits> even = counter(trajectory[0], source.stream, block[0] + done / 4);
    Block<Bits> odd = counter(trajectory[1], source.stream, block[1] + done / 4);
#pragma GCC unroll 10
    for (int round = 0; round < RoundKeys<Bits>::kRounds; ++round) {
      even = philox_round(even, keys.low[round], keys.high[round]);
      odd = philox_round(odd, keys.low[round], keys.high[round]);
    }
#pragma GCC unroll 4
    for (std::size_t i = 0; i < 4; ++i) {
      store(normals + (done + i) * kLanes, bits_as<Real>(interleave(even.word[i], odd.word[i])));
    }
  }
  for (std::size_t done = 0; done < count; done += kNormalsAtOnce) {
#pragma GCC unroll 2
    for (std::size_t i = 0; i < 4; i += 2) {
      double* place = normals + (done + i) * kLanes;
      const Single length =
          radius(bits_as<Words>(load(place)), bits_as<Words>(load(place + kLanes)));
      store(place, bits_as<Real>(length));
    }
  }
  for (std::size_t done = 0; done < count; done += kNormalsAtOnce) {
#pragma GCC unroll 2
    for (std::size_t i = 0; i < 4; i += 2) {
      double* place = normals + (done + i) * kLanes;
      Single pair[2];
      turn(bits_as<Single>(load(place)), bits_as<Words>(load(place + kLanes)), pair[0], pair[1]);
#pragma GCC unroll 2
      for (std::size_t k = 0; k < 2; ++k) {
        Real low{};
        Real high{};
        widen(pair[k], low, high);
        store(place + k * kLanes, low);
        store(place + (k + 4) * kLanes, high);
      }
    }
  }
}

}  // namespace quditsme::QUDITSME_ISA
