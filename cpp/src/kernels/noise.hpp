// Normal numbers that depend only on the seed, the trajectory, the stream and the place in it.
#pragma once

#include "platform/kernel.hpp"

namespace quditsme {

// The independent streams of one trajectory.
enum class NoiseKind : std::uint8_t {
  record,       // the detector's noise
  levels,       // the initial state, and jumps
  unmonitored,  // the noise of state diffusion
  thermal,      // the thermal field
};

struct NoiseSource {
  std::uint64_t seed;
  std::uint64_t first_trajectory;  // the one in lane 0
  NoiseKind stream;
};

inline constexpr std::size_t kNormalsAtOnce = 8;

QUDITSME_KERNEL(std::size_t lane_count())

// Writes `normals`, [count][lane], from place `first` of the stream on. Both are multiples of
// kNormalsAtOnce. The bits are the same with every instruction set.
QUDITSME_KERNEL(void draw_normals(const NoiseSource& source, std::uint64_t first, std::size_t count,
                                  double* normals))

}  // namespace quditsme
