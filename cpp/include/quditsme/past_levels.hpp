// What whole records say of the levels that a qudit was in. Records are
// [record][sample][quadrature] in 1/sqrt(s).
#pragma once

#include "quditsme/trajectories.hpp"

namespace quditsme {

/// Fills `populations`, [record][save][level]: each level's probability at each of the saves, given
/// the whole record.
FockReport smooth_records(const Problem& problem, const Sampling& sampling,
                          std::span<const double> records, std::span<double> populations,
                          const Execution& execution = {});

}  // namespace quditsme
