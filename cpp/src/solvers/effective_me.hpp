// The master equation of the effective and the printed model, in closed form.
#pragma once

#include "platform/progress.hpp"
#include "quditsme/master_equation.hpp"

namespace quditsme {

void solve_effective_me(const Problem& problem, std::span<const double> times,
                        const MeanOutputs& outputs, Progress& progress);

}  // namespace quditsme
