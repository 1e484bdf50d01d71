// Trajectories of the effective model.
#pragma once

#include "kernels/trajectory.hpp"

namespace quditsme {

// What one sample y does to one level. Level 0's terms are absolute, and the others' relative to
// them, which is all that the state depends on.
struct LevelTerms {
  double slope[2];  // [quadrature]: log2 of the population grows by slope·y + bias
  double bias;
  double turns[2];  // [quadrature]: the phase grows by turns·y
};

struct EffectivePlan {
  const LevelTerms* terms;       // [sample][level]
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
