// What a whole record says of the qudit's level at each time, in the composite model.
#pragma once

#include "quditsme/trajectories.hpp"

namespace quditsme {

/// Fills `populations`, [record][save][level], from `records`, [record][sample][quadrature]. Each
/// is tr(Π ρ Π E), normalised, where the state ρ follows the record up to the save and the effect E
/// follows it back from the end. Its memory does not grow with the samples.
FockReport smooth_composite(const Problem& problem, const Sampling& sampling,
                            std::span<const double> records, std::span<double> populations,
                            const Execution& execution = {});

}  // namespace quditsme
