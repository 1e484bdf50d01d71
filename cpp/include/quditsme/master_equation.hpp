// The state averaged over all records.
#pragma once

#include <span>

#include "quditsme/experiment.hpp"
#include "quditsme/fock_space.hpp"
#include "quditsme/runtime.hpp"
#include "quditsme/segment.hpp"

namespace quditsme {

/// Arrays for solve_me to fill. An empty one is skipped.
struct MeanOutputs {
  std::span<Complex> states;  ///< [time][j][k]: the qudit, with the resonator traced out.
  std::span<Complex> field;   ///< [time][device]: <a>.
  std::span<double> photons;  ///< [time][device]: <a†a>.
  ResonatorOutputs resonator;
  std::span<Complex> modes = {};  ///< [time][mode]: the resonators' mean fields, then the filters'.
};

/// Solves the master equation at increasing `times` within the run.
FockReport solve_me(const Problem& problem, std::span<const double> times,
                    const MeanOutputs& outputs, const Execution& execution = {},
                    const Segment& segment = {});

}  // namespace quditsme
