// Numbers that are uniform between 0 and 1, for code outside the kernels.
#pragma once

#include "kernels/noise.hpp"

namespace quditsme {

// Writes `count` numbers of 32 bits, a multiple of 4 * kMaxLanes, from a quarter as many places of
// one trajectory's stream. Each picks a level: the last whose entry of `starts` it has reached.
QUDITSME_KERNEL(void draw_levels(const NoiseSource& source, const double* starts,
                                 std::size_t levels, std::size_t count, double* numbers,
                                 std::int16_t* picked))

// Writes the two numbers at one place.
QUDITSME_KERNEL(void draw_uniform_pair(const NoiseSource& source, std::uint64_t place,
                                       double* numbers))

}  // namespace quditsme
