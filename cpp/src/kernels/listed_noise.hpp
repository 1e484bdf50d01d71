// Noise for trajectories whose numbers do not follow one another.
#pragma once

#include "kernels/noise.hpp"

namespace quditsme {

// draw_normals for the `trajectories`, [lane], which count from the source's first.
QUDITSME_KERNEL(void draw_listed_normals(const NoiseSource& source,
                                         const std::uint64_t* trajectories, std::uint64_t first,
                                         std::size_t count, double* normals))

}  // namespace quditsme
