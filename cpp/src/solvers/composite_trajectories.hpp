// Trajectories of the composite model.
#pragma once

#include "solvers/ensemble_run.hpp"

namespace quditsme {

// `frame_output` is [save], or empty.
FockReport run_composite(const Problem& problem, Method method, const EnsembleRun& run,
                         std::span<Complex> frame_output, int threads, Progress& progress);

}  // namespace quditsme
