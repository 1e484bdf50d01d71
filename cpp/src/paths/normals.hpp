// An endless sequence of normal numbers for each owner, which is a shot or a batch of shots.
#pragma once

#include <algorithm>
#include <cstring>
#include <span>
#include <vector>

#include "kernels/noise.hpp"
#include "platform/dispatch.hpp"

namespace quditsme {

class Normals {
 public:
  static constexpr std::size_t kGranule = kMaxLanes * kNormalsAtOnce;

  // They are drawn in blocks of `size`, a multiple of kGranule.
  Normals(std::uint64_t seed, NoiseKind kind, std::size_t size)
      : seed_(seed), kind_(kind), block_(size), lanes_(size) {}

  // Goes to a place in an owner's sequence.
  void seek(std::uint64_t owner, std::uint64_t place = 0) {
    owner_ = owner;
    place_ = place;
    used_ = block_.size();
  }
  [[nodiscard]] std::uint64_t place() const { return place_; }

  // The next numbers: `most` of them, or fewer where a block ends.
  std::span<const double> take(std::size_t most) {
    if (used_ == block_.size()) draw_block();
    const std::span<const double> taken(&block_[used_], std::min(most, block_.size() - used_));
    used_ += taken.size();
    place_ += taken.size();
    return taken;
  }

 private:
  // An owner interleaves the sequences of kMaxLanes trajectories. That fills the lanes of any
  // processor, and gives the same numbers on all.
  [[gnu::noinline]] void draw_block() {
    const std::size_t lanes = active_lanes();
    const std::size_t rows = block_.size() / kMaxLanes;
    const auto copy = lanes == 4 ? spread<4> : (lanes == 2 ? spread<2> : spread<1>);
    double* drawn = lanes == kMaxLanes ? block_.data() : lanes_.data();
    for (std::size_t column = 0; column < kMaxLanes; column += lanes) {
      const NoiseSource source{seed_, owner_ * kMaxLanes + column, kind_};
      QUDITSME_SELECT(draw_normals)(source, place_ / block_.size() * rows, rows, drawn);
      if (lanes < kMaxLanes) copy(drawn, rows, &block_[column]);
    }
    used_ = place_ % block_.size();
  }

  // From [row][kLanes] into [row][kMaxLanes].
  template <std::size_t kLanes>
  static void spread(const double* from, std::size_t rows, double* to) {
    for (std::size_t row = 0; row < rows; ++row) {
      std::memcpy(to + row * kMaxLanes, from + row * kLanes, kLanes * sizeof(double));
    }
  }

  std::uint64_t seed_;
  NoiseKind kind_;
  std::uint64_t owner_ = 0;
  std::uint64_t place_ = 0;
  std::size_t used_ = 0;
  std::vector<double> block_;
  std::vector<double> lanes_;
};

}  // namespace quditsme
