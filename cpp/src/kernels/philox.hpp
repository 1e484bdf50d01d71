// The counter-based generator Philox4x32-10 (Salmon et al., SC11), in lanes or alone.
#pragma once

#include "kernels/noise.hpp"
#include "platform/lanes.hpp"

namespace quditsme::QUDITSME_ISA {
namespace {

// Four words of 32 bits. Where Word has 64, the high halves are left to hold anything.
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

// Two vectors with a block in each 32-bit lane. One alone would leave the processor waiting, since
// each round needs the last.
struct PackedBlocks {
  PhiloxBlock<Words> first;
  PhiloxBlock<Words> second;
};

// Every round moves each pair of words into the other's order.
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

// No two trajectories, streams or places in a stream share a counter. `index` is below 2^56.
template <class Word>
QUDITSME_INLINE PhiloxBlock<Word> counter(Word trajectory, NoiseKind stream, Word index) {
  const std::uint64_t label = static_cast<std::uint64_t>(stream) << 24;
  return {{index, (index >> 32) | label, trajectory, trajectory >> 32}};
}

// Two independent numbers, uniform between 0 and 1 and equal to neither.
struct Uniforms {
  double first;
  double second;
};

inline Uniforms uniforms(std::uint64_t seed, std::uint64_t trajectory, NoiseKind stream,
                         std::uint64_t index) {
  const auto block = philox(counter(trajectory, stream, index), RoundKeys<std::uint64_t>(seed));
  const auto join = [](std::uint64_t high, std::uint64_t low) {
    return (static_cast<double>(((high << 32) | (low & 0xffffffffU)) >> 12) + 0.5) * 0x1p-52;
  };
  return {join(block.word[0], block.word[1]), join(block.word[2], block.word[3])};
}

// The index that a uniform number picks from `weights`, never `excluded` or one of no weight.
inline std::size_t pick(const double* weights, std::size_t count, double uniform,
                        std::size_t excluded = ~std::size_t{0}) {
  double total = 0;
  for (std::size_t i = 0; i < count; ++i) total += i == excluded ? 0 : weights[i];
  double left = uniform * total;
  std::size_t picked = 0;
  for (std::size_t i = 0; i < count && left >= 0; ++i) {
    if (i == excluded || weights[i] <= 0) continue;
    picked = i;
    left -= weights[i];
  }
  return picked;
}

}  // namespace
}  // namespace quditsme::QUDITSME_ISA
