// The random numbers of shots. None depends on the instruction set.
#pragma once

#include <span>
#include <vector>

#include "kernels/noise.hpp"

namespace quditsme {

// Shots come in batches that start at multiples of this, and share their streams.
inline constexpr std::size_t kBatch = 128;

// [shot]: a batch's uniform numbers, and the initial levels that they pick from rising `starts`.
void draw_initial_levels(std::uint64_t seed, std::uint64_t batch, std::span<const double> starts,
                         std::span<double, kBatch> numbers, std::span<std::int16_t, kBatch> levels);

// The two uniform numbers of one jump of one shot.
void draw_jump_uniforms(std::uint64_t seed, std::uint64_t shot, std::size_t jump,
                        std::span<double, 2> numbers);

// An endless sequence of normal numbers for each owner, which is a shot or a batch.
class Normals {
 public:
  static constexpr std::size_t kGranule = kMaxLanes * kNormalsAtOnce;

  // They are drawn in blocks of `size`, a multiple of kGranule.
  Normals(std::uint64_t seed, NoiseKind stream, std::size_t size);

  void restart(std::uint64_t owner) {
    owner_ = owner;
    blocks_ = 0;
    used_ = block_.size();
  }

  const double* next_block();

  double next() {
    if (used_ == block_.size()) next_block();
    return block_[used_++];
  }

 private:
  std::uint64_t seed_;
  NoiseKind stream_;
  std::uint64_t owner_ = 0;
  std::uint64_t blocks_ = 0;
  std::size_t used_ = 0;
  std::vector<double> block_;
  std::vector<double> lanes_;
};

}  // namespace quditsme
