// Trajectories of the effective model.
#pragma once

#include "kernels/noise.hpp"
#include "kernels/trajectory.hpp"

namespace quditsme {

// What one sample y does to one level: log2 of its population grows by slope·y + bias, and its
// phase by a multiple of y × slope. In homodyne detection y[1] is zero, so slope[1] only turns it.
//
// A factor that all levels share leaves the state as it is. So y is measured from level 0's mean
// record, and the other levels' terms are relative to level 0's, which only the likelihood needs.
struct LevelTerms {
  double slope[2];  // [quadrature]
  double bias;
};

// T1 over one sample.
struct Relaxation {
  bool relaxes;                  // whether there is any
  bool rises;                    // whether any transition leads upward
  double leak;                   // the most by which it lowers log2 of a population
  const double* transitions;     // [from][to]: the probabilities
  const unsigned char* reaches;  // [from][to]: whether any chain of transitions leads there
};

struct EffectivePlan {
  const LevelTerms* terms;    // [sample][level]
  double turns_per_bit;       // the phase, per unit of y × slope
  const double* populations;  // [level], at the start of the run
  Relaxation t1;
  const double* log2_survival;  // [stop][level]: of the chance that no jump has left the level
  const double* coherences;     // [stop][j][k], complex, for j < k: see write_state
  // Calls JumpSampler::jump on `sampler`.
  void (*jump)(const void* sampler, PendingJump& pending, std::uint64_t seed,
               std::uint64_t trajectory);
  const void* sampler;
};

// The qudits' own decay over some time adds this share of one entry of the density matrix to
// another. Both are indices of [j][k], with j <= k.
struct Flow {
  std::size_t from;
  std::size_t to;
  double share;
};

// What line_sme needs beside an EffectivePlan.
struct JointPlan {
  const double* state;   // [j][k], complex: at the start of the run
  const double* unseen;  // [sample][j < k], complex: each coherence's factor beside the record's
  std::size_t flow_count;
  const Flow* flows;  // over one sample
};

// `memory` holds 4 levels² vectors.
QUDITSME_KERNEL(void line_sme(const RunPlan& run, const EffectivePlan& plan, const JointPlan& joint,
                              const Group& group, void* memory))

QUDITSME_KERNEL(void effective_sme(const RunPlan& run, const EffectivePlan& plan,
                                   const Group& group))

}  // namespace quditsme
