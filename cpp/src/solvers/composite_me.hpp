// The composite master equation in a Fock space of a given size.
#pragma once

#include "quditsme/master_equation.hpp"
#include "response/frame.hpp"

namespace quditsme {

struct Accuracy {
  double step;     // the error that any entry may gain in a step
  double give_up;  // the population of the top Fock state at which the run is abandoned
};

// Returns the most that the top Fock state held.
double solve_composite_me(const Problem& problem, const Frame& frame, std::size_t fock,
                          std::span<const double> times, const MeanOutputs& outputs,
                          Accuracy accuracy, Progress& progress);

}  // namespace quditsme
