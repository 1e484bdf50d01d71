// Normal numbers come from Box and Muller's method in single precision, which reaches 7.4 standard
// deviations. This file is built without fused multiply-add, so that every processor rounds alike.
#include "kernels/noise.hpp"

#include "kernels/listed_noise.hpp"
#include "kernels/math.hpp"
#include "kernels/philox.hpp"
#include "kernels/white_noise.hpp"

namespace quditsme::QUDITSME_ISA {
namespace {

QUDITSME_INLINE Single to_single(Words words) {
  return __builtin_convertvector(bits_as<SignedWords>(words), Single);
}

// sqrt(-2 ln u), for u from 31 bits of `coarse` and the low 8 of `fine`.
QUDITSME_INLINE Single radius(Words coarse, Words fine) {
  constexpr float kArtanh[] = {-4.0F, -4.0F / 3, -4.0F / 5, -4.0F / 7, -4.0F / 9};
  constexpr std::uint32_t kRootHalf = 0x3f3504f3;
  // Small integers are written into the mantissa of a power of two, which spares two conversions.
  const Single odd = bits_as<Single>((fine & 255) | 0x47000000) - (0x1p15F - 0x1p-9F);
  const Single scaled = to_single(coarse >> 1) + odd;
  // `scaled` is u 2^31, and can be as small as 2^-9: the 9 keeps the exponent from going negative.
  const Words moved = bits_as<Words>(scaled) - (kRootHalf - (9 << 23));
  const Single exponent = (0x1p23F + 31 + 9) - bits_as<Single>((moved >> 23) | 0x4b000000);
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

// Writes two of each block's four normal numbers. The high lanes hold the following block.
QUDITSME_INLINE void write_pair(Words coarse, Words fine, double* normals) {
  Single pair[2];
  turn(radius(coarse, fine), fine, pair[0], pair[1]);
#pragma GCC unroll 2
  for (std::size_t k = 0; k < 2; ++k) {
    Real low{};
    Real high{};
    widen(pair[k], low, high);
    store(normals + k * kLanes, low);
    store(normals + (k + 4) * kLanes, high);
  }
}

QUDITSME_INLINE void write_normals(const PhiloxBlock<Words>& block, double* normals) {
  write_pair(block.word[0], block.word[1], normals);
  write_pair(block.word[2], block.word[3], normals + 2 * kLanes);
}

// The low half of the lanes is one block of each trajectory, and the high half the next block.
QUDITSME_INLINE PhiloxBlock<Words> counters(const NoiseSource& source, const std::uint64_t* numbers,
                                            std::uint64_t block) {
  Bits trajectories;
  __builtin_memcpy(&trajectories, numbers, sizeof trajectories);
  trajectories += source.first_trajectory;
  const PhiloxBlock<Bits> low = counter(trajectories, source.kind, Bits{} + block);
  const PhiloxBlock<Bits> high = counter(trajectories, source.kind, Bits{} + (block + 1));
  PhiloxBlock<Words> all;
  for (std::size_t i = 0; i < 4; ++i) all.word[i] = narrow(low.word[i], high.word[i]);
  return all;
}

// Counts up in the counter's first word only, so the caller must not let that word overflow.
// `numbers` is no vector, since GCC would then leave the registers' upper halves in use, which
// slows the code that follows.
void draw_without_carry(const NoiseSource& source, const std::uint64_t* numbers,
                        std::uint64_t first, std::size_t count, double* __restrict normals) {
  constexpr std::size_t kStride = kNormalsAtOnce * kLanes;
  const RoundKeys<Words> keys(source.seed);
  PhiloxBlock<Words> place = counters(source, numbers, first / 4);
  const auto next_blocks = [&]() __attribute__((always_inline)) {
    PackedBlocks both{place, place};
    both.second.word[0] += 2;
    place.word[0] += 4;
    return philox_packed(both, keys);
  };
  // The next turn's Philox blocks are made now, in parallel with this turn's roots and divisions.
  PackedBlocks next = next_blocks();
  for (; count > 2 * kNormalsAtOnce; count -= 2 * kNormalsAtOnce, normals += 2 * kStride) {
    const PackedBlocks blocks = next;
    next = next_blocks();
    write_normals(blocks.first, normals);
    write_normals(blocks.second, normals + kStride);
  }
  write_normals(next.first, normals);
  if (count > kNormalsAtOnce) write_normals(next.second, normals + kStride);
}

}  // namespace

std::size_t lane_count() { return kLanes; }

void draw_normals(const NoiseSource& source, std::uint64_t first, std::size_t count,
                  double* normals) {
  static constexpr std::uint64_t kInOrder[kMaxLanes]{0, 1, 2, 3, 4, 5, 6, 7};
  draw_listed_normals(source, kInOrder, first, count, normals);
}

void draw_listed_normals(const NoiseSource& source, const std::uint64_t* trajectories,
                         std::uint64_t first, std::size_t count, double* normals) {
  constexpr std::uint64_t kPlacesPerCarry = 4ULL << 32;
  for (std::size_t done = 0; done < count;) {
    const std::size_t part = min(count - done, kPlacesPerCarry - (first + done) % kPlacesPerCarry);
    draw_without_carry(source, trajectories, first + done, part, normals + done * kLanes);
    done += part;
  }
}

void add_white_noise(const double* signal, double deviation, const double* normals,
                     std::size_t count, double* record, WidestVector& sums) {
  WidestVector totals = sums;
  std::size_t done = 0;
  for (; done + kMaxLanes <= count; done += kMaxLanes) {
    // Fresh memory is slow to write. That of the next block arrives while its numbers are drawn.
    __builtin_prefetch(record + count + done);
#pragma GCC unroll 8
    for (std::size_t lane = 0; lane < kMaxLanes; lane += kLanes) {
      const Real value = load(signal + done + lane) + deviation * load(normals + done + lane);
      store(record + done + lane, value);
      store(&totals.lanes[lane], load(&totals.lanes[lane]) + value);
    }
  }
  sums = totals;
  for (; done < count; ++done)
    sums.lanes[done % kMaxLanes] += record[done] = signal[done] + deviation * normals[done];
}

void draw_levels(const NoiseSource& source, const double* starts, std::size_t levels,
                 std::size_t count, double* numbers, std::int16_t* picked) {
  const std::size_t places = count / 4;
  const RoundKeys<Bits> keys(source.seed);
  const Bits trajectory = Bits{} + source.first_trajectory;
  const Bits lanes = lane_numbers();
  for (std::size_t done = 0; done < places; done += kLanes) {
    const PhiloxBlock<Bits> block = philox(counter(trajectory, source.kind, lanes + done), keys);
#pragma GCC unroll 4
    for (std::size_t i = 0; i < 4; ++i) {
      const Bits one_to_two = ((block.word[i] << 32) >> 12) | 0x3ff0000000000000;
      store(numbers + i * places + done, bits_as<Real>(one_to_two) - (1 - 0x1p-33));
    }
  }
  constexpr std::size_t kRun = 4 * kMaxLanes;
  for (std::size_t done = 0; done < count; done += kRun) {
    std::int64_t reached[kRun];
    for (std::size_t i = 0; i < kRun; ++i) reached[i] = numbers[done + i] >= starts[1] ? 1 : 0;
    for (std::size_t j = 2; j < levels; ++j) {
      for (std::size_t i = 0; i < kRun; ++i) reached[i] += numbers[done + i] >= starts[j] ? 1 : 0;
    }
    for (std::size_t i = 0; i < kRun; ++i) picked[done + i] = static_cast<std::int16_t>(reached[i]);
  }
}

void draw_uniform_pair(const NoiseSource& source, std::uint64_t place, double* numbers) {
  const Uniforms pair = uniforms(source.seed, source.first_trajectory, source.kind, place);
  numbers[0] = pair.first;
  numbers[1] = pair.second;
}

}  // namespace quditsme::QUDITSME_ISA
