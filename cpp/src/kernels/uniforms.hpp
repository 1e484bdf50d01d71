// Numbers that are uniform between 0 and 1, for code outside the kernels.
#pragma once

#include "kernels/noise.hpp"

namespace quditsme {

// Writes 2 * `pairs` numbers, which use places 0 to `pairs` of one trajectory's stream. `pairs` is
// a multiple of kMostLanes.
QUDITSME_KERNEL(void draw_uniforms(const NoiseSource& source, std::size_t pairs, double* numbers))

// Writes the two numbers at one place.
QUDITSME_KERNEL(void draw_uniform_pair(const NoiseSource& source, std::uint64_t place,
                                       double* numbers))

}  // namespace quditsme
