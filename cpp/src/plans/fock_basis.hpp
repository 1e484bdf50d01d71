// Which parts of the composite state there are, and how it starts.
#pragma once

#include <vector>

#include "kernels/blocks.hpp"
#include "quditsme/experiment.hpp"

namespace quditsme {

// The blocks that can be other than zero: those with j <= k, and with drives all the rest too.
std::vector<BlockIndex> active_blocks(const Problem& problem);

// [photons]: the resonator's equilibrium, cut off and normalised.
std::vector<double> thermal_populations(double n_thermal, std::size_t fock);

// The fewest states, up to `most` + 1, whose top one holds less than `tolerance` of a thermal state
// displaced by `distance`.
std::size_t fock_for_displaced_state(double distance, double n_thermal, double tolerance,
                                     std::size_t most);

}  // namespace quditsme
