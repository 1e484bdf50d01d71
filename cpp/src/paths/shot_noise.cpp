#include "paths/shot_noise.hpp"

#include <cstring>

#include "kernels/uniforms.hpp"
#include "platform/dispatch.hpp"

namespace quditsme {
namespace {

// From [row][kLanes] into [row][kMaxLanes].
template <std::size_t kLanes>
void spread(const double* from, std::size_t rows, double* to) {
  for (std::size_t row = 0; row < rows; ++row) {
    std::memcpy(to + row * kMaxLanes, from + row * kLanes, kLanes * sizeof(double));
  }
}

}  // namespace

void draw_initial_levels(std::uint64_t seed, std::uint64_t batch, std::span<const double> starts,
                         std::span<double, kBatch> numbers,
                         std::span<std::int16_t, kBatch> levels) {
  QUDITSME_SELECT(draw_levels)({seed, batch, NoiseKind::levels}, starts.data(), starts.size(),
                               kBatch, numbers.data(), levels.data());
}

void draw_jump_uniforms(std::uint64_t seed, std::uint64_t shot, std::size_t jump,
                        std::span<double, 2> numbers) {
  // The earlier places belong to the batch that has this shot's number.
  QUDITSME_SELECT(draw_uniform_pair)({seed, shot, NoiseKind::levels}, kBatch + jump,
                                     numbers.data());
}

Normals::Normals(std::uint64_t seed, NoiseKind stream, std::size_t size)
    : seed_(seed), stream_(stream), block_(size), lanes_(size) {}

// An owner has the streams of kMaxLanes trajectories, so that it fills the lanes of any processor.
const double* Normals::next_block() {
  const std::size_t lanes = active_lanes();
  const std::size_t rows = block_.size() / kMaxLanes;
  for (std::size_t column = 0; column < kMaxLanes; column += lanes) {
    const NoiseSource source{seed_, owner_ * kMaxLanes + column, stream_};
    QUDITSME_SELECT(draw_normals)(source, blocks_ * rows, rows, lanes_.data());
    const auto copy =
        lanes >= 4 ? (lanes == 8 ? spread<8> : spread<4>) : (lanes == 2 ? spread<2> : spread<1>);
    copy(lanes_.data(), rows, &block_[column]);
  }
  ++blocks_;
  used_ = 0;
  return block_.data();
}

}  // namespace quditsme
