// The counter-based generator Philox4x32-10 (Salmon et al., SC11), in lanes or alone.
#pragma once

#include "kernels/noise.hpp"
#include "platform/lanes.hpp"

namespace quditsme::QUDITSME_ISA {
namespace {

// Four words of 32 bits. If Word has 64 bits, its high half is ignored.
template <class Word>
struct PhiloxBlock {
  Word word[4];
};

template <class Word>
QUDITSME_INLINE PhiloxBlock<Word> philox_round(const PhiloxBlock<Word>& block, Word key_low,
                                               Word key_high) {
  const Product<Word> first = multiply(block.word[0], 0xD2511F53U);
  const Product<Word> second = multiply(block.word[2], 0xCD9E8D57U);
  return {{xor_of_three(second.high, block.word[1], key_low), second.low,
           xor_of_three(first.high, block.word[3], key_high), first.low}};
}

template <class Word>
struct RoundKeys {
  static constexpr int kRounds = 10;
  Word low[kRounds];
  Word high[kRounds];

  QUDITSME_INLINE explicit RoundKeys(std::uint64_t seed) {
    for (std::uint64_t round = 0; round < kRounds; ++round) {
      low[round] = Word{} + static_cast<std::uint32_t>(seed + round * 0x9E3779B9U);
      high[round] = Word{} + static_cast<std::uint32_t>((seed >> 32) + round * 0xBB67AE85U);
    }
  }
};

template <class Word>
QUDITSME_INLINE PhiloxBlock<Word> philox(PhiloxBlock<Word> block, const RoundKeys<Word>& keys) {
#pragma GCC unroll 10
  for (int round = 0; round < keys.kRounds; ++round) {
    block = philox_round(block, keys.low[round], keys.high[round]);
  }
  return block;
}

// Two vectors with a block in each 32-bit lane. Each round needs the result of the last, so two
// independent vectors keep the processor busy.
struct PackedBlocks {
  PhiloxBlock<Words> first;
  PhiloxBlock<Words> second;
};

// multiply() reorders the lanes, and a round swaps the two pairs of words. So one pair starts in
// product_order, and the lanes then match in every round.
QUDITSME_INLINE PackedBlocks philox_packed(const PackedBlocks& blocks,
                                           const RoundKeys<Words>& keys) {
  const auto reorder = [](const PhiloxBlock<Words>& b) -> PhiloxBlock<Words> {
    return {{b.word[0], b.word[1], product_order(b.word[2]), product_order(b.word[3])}};
  };
  PhiloxBlock<Words> first = reorder(blocks.first);
  PhiloxBlock<Words> second = reorder(blocks.second);
#pragma GCC unroll 10
  for (int round = 0; round < keys.kRounds; ++round) {
    first = philox_round(first, keys.low[round], keys.high[round]);
    second = philox_round(second, keys.low[round], keys.high[round]);
  }
  return {reorder(first), reorder(second)};
}

// No two trajectories, kinds of noise or places share a counter. `index` is below 2^56.
template <class Word>
QUDITSME_INLINE PhiloxBlock<Word> counter(Word trajectory, NoiseKind kind, Word index) {
  const std::uint64_t label = static_cast<std::uint64_t>(kind) << 24;
  return {{index, (index >> 32) | label, trajectory, trajectory >> 32}};
}

// Two independent numbers, uniform between 0 and 1 and equal to neither.
struct Uniforms {
  double first;
  double second;
};

inline Uniforms uniforms(std::uint64_t seed, std::uint64_t trajectory, NoiseKind kind,
                         std::uint64_t index) {
  const auto block = philox(counter(trajectory, kind, index), RoundKeys<std::uint64_t>(seed));
  const auto join = [](std::uint64_t high, std::uint64_t low) {
    return (static_cast<double>(((high << 32) | (low & 0xffffffffU)) >> 12) + 0.5) * 0x1p-52;
  };
  return {join(block.word[0], block.word[1]), join(block.word[2], block.word[3])};
}

// The index that a uniform number picks from `weights`, never one of no weight.
inline std::size_t pick(const double* weights, std::size_t count, double uniform) {
  double total = 0;
  for (std::size_t i = 0; i < count; ++i) total += weights[i];
  double left = uniform * total;
  std::size_t picked = 0;
  for (std::size_t i = 0; i < count && left >= 0; ++i) {
    if (weights[i] <= 0) continue;
    picked = i;
    left -= weights[i];
  }
  return picked;
}

}  // namespace
}  // namespace quditsme::QUDITSME_ISA
