// The effective master equation where one qudit's closed form ends: for a line, or in a warm bath.
#pragma once

#include "quditsme/master_equation.hpp"
#include "solvers/call.hpp"

namespace quditsme {

void solve_line_me(Call& call, std::span<const double> times, const MeanOutputs& outputs);

}  // namespace quditsme
