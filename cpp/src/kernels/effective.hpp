// Trajectories of the effective model.
#pragma once

#include "kernels/trajectory.hpp"

namespace quditsme {

// What one sample y does to one level. Level 0's terms are absolute, and the others' relative to
// them, which is all that the state depends on. y counts from level 0's mean, which the run's
// offsets include.
//
// log2 of the population grows by slope·y + bias, and the phase in proportion to y × slope. In
// homodyne detection y[1] is zero, so slope[1] gives only the phase.
struct LevelTerms {
  double slope[2];  // [quadrature]
  double bias;
};

struct EffectivePlan {
  const LevelTerms* terms;       // [sample][level]
  double turns_per_bit;          // the phase, per unit of y × slope
  const double* populations;     // [level], at the start
  bool relaxes;                  // whether there is any T1
  const double* transitions;     // [from][to]: the probabilities over one sample
  const unsigned char* reaches;  // [from][to]: whether any chain of transitions leads there
  const double* log2_survival;   // [stop][level]: of the chance that no jump has left the level
  const double* coherences;      // [stop][j][k], complex, for j < k: per unit of both amplitudes
};

QUDITSME_KERNEL(void effective_sme(const RunPlan& run, const EffectivePlan& plan,
                                   const Group& group))

}  // namespace quditsme
