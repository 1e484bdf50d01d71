// The choice of the cutoff, and the refusal of what is too large.
#pragma once

#include <functional>

#include "quditsme/fock_space.hpp"
#include "response/frame.hpp"

namespace quditsme {

// What is to be run in the Fock space.
struct Workload {
  Method method = Method::master_equation;
  std::size_t trajectories = 1;
  double dt = 1;  // of the record
};

// The error that any entry may gain in a step of the master equation.
inline constexpr double kStepTolerance = 5e-10;

// Calls attempt(size, give_up), which returns the most that the top state held, on growing sizes
// until that is small enough. A size that the problem fixes is attempted once.
FockReport grow_fock_space(const Problem& problem, const Frame& frame, const Workload& workload,
                           const std::function<double(std::size_t, double)>& attempt);

// The problem's own size, or one that the master equation has shown to be enough.
std::size_t settle_fock(const Problem& problem, const Frame& frame, const Workload& workload,
                        Progress& progress);

// A rough count of vector operations for one group of lanes and one inner step.
double operations_per_step(const Problem& problem, Method method, std::size_t fock);

// For `count` matrices of each kind, and `times` of the frame.
void require_sizes(const ResonatorOutputs& outputs, const Problem& problem, std::size_t times,
                   std::size_t count);

}  // namespace quditsme
