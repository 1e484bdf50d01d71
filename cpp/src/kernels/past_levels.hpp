// What a whole record says of the levels at earlier times, in the effective model.
#pragma once

#include "kernels/effective.hpp"

namespace quditsme {

// One pass of the filter, for populations alone. A smoothing is the first two in turn.
enum class Pass : std::uint8_t {
  forwards,     // writes log2 of each population, up to a common factor
  smoothing,    // runs backwards, and turns those into the probabilities given the whole record
  likelihoods,  // runs backwards, and writes the log-likelihood of the rest, given the level
};

struct LevelPass {
  Pass pass;
  const std::size_t* saves;  // increasing numbers of samples
  std::size_t save_count;
  double* results;  // [row][save][level]
};

// A pass that runs backwards needs a plan that has been `reversed`.
QUDITSME_KERNEL(void pass_levels(const RunPlan& run, const EffectivePlan& plan, const Group& group,
                                 const LevelPass& pass))

// The limits that a sound record keeps. A list of them holds one for each sample, then one for the
// sum of each two neighbours, then the same for every other one of those sums, and so on.
struct SieveLimits {
  const double* middle;   // [sample][quadrature]: what is taken off the record first
  const double* shifts;   // [quadrature][list]: on the size of the rest
  const double* powers;   // [list]: on its squared steps, which are one fewer than the samples
  double whole_power;     // on the sum of those
  std::size_t list_size;  // of one quadrature's shifts
};

// Marks suspects[row] for each record that passes a limit or repeats a number several times.
// Returns whether all are moderate enough to share a vector with others in a filter.
QUDITSME_KERNEL(bool sieve_group(const RunPlan& run, const SieveLimits& limits, const Group& group,
                                 bool* suspects))

}  // namespace quditsme
