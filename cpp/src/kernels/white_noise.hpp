// The detector's noise on the record of a shot.
#pragma once

#include "platform/kernel.hpp"

namespace quditsme {

// Writes `count` values of signal + deviation * normal to `record`, which may be `signal`. Adds
// value i to `sums` in lane i % kMaxLanes. The bits are the same with every instruction set.
QUDITSME_KERNEL(void add_white_noise(const double* signal, double deviation, const double* normals,
                                     std::size_t count, double* record, WidestVector& sums))

}  // namespace quditsme
