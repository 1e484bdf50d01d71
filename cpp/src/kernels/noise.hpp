// Random numbers. Each depends only on the seed, the trajectory, its kind and its place in the
// sequence of that kind, so any of them can be drawn without those before it.
#pragma once

#include "platform/kernel.hpp"

namespace quditsme {

// A trajectory has an independent sequence of each kind.
enum class NoiseKind : std::uint8_t {
  record,       // the detector's noise
  levels,       // the initial state, and jumps
  unmonitored,  // the noise of state diffusion
  thermal,      // the thermal field
};

struct NoiseSource {
  std::uint64_t seed;
  std::uint64_t first_trajectory;  // the one in lane 0
  NoiseKind kind;
};

inline constexpr std::size_t kNormalsAtOnce = 8;

// Writes `normals`, [count][lane], from place `first` of the sequence on. Both are multiples of
// kNormalsAtOnce. The bits are the same with every instruction set.
QUDITSME_KERNEL(void draw_normals(const NoiseSource& source, std::uint64_t first, std::size_t count,
                                  double* normals))

// Writes `count` uniform numbers, a multiple of 4 * kMaxLanes, from the first count / 4 places of
// one sequence. Each picks a level: the last one whose entry of `starts` is not above it.
QUDITSME_KERNEL(void draw_levels(const NoiseSource& source, const double* starts,
                                 std::size_t levels, std::size_t count, double* numbers,
                                 std::int16_t* picked))

// Writes the two uniform numbers at one place.
QUDITSME_KERNEL(void draw_uniform_pair(const NoiseSource& source, std::uint64_t place,
                                       double* numbers))

// How far one qudit's path of levels has been drawn.
struct PendingJump {
  std::size_t level;    // where the qudit is
  double time;          // when it leaves, or infinity
  std::uint64_t place;  // of the random numbers that decide that jump
};

}  // namespace quditsme
