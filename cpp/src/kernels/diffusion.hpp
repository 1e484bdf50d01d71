// The qudit's channels that nobody monitors, unravelled by state diffusion.
#pragma once

#include "kernels/effective.hpp"

namespace quditsme {

// T1 from one level to another, over one pass. On a line, `from` and `to` are the joint levels
// with all other qudits in level 0, and the channel acts alike for each of their states.
struct Decay {
  std::size_t from;
  std::size_t to;
  double moved;         // the root of the probability
  double kept;          // the root of the rest
  std::size_t levels;   // of this qudit
  std::size_t spacing;  // between its levels, among the joint ones
};

// Diagonal channels over one step multiply level j by exp(Σ_r loadings[j][r] ζ_r* + constants[j]),
// where ζ_r is complex noise of unit variance around loadings[level][r].
struct DiagonalNoise {
  std::size_t rank;
  const double* loadings;   // [level][rank], complex
  const double* constants;  // [level], complex
};

struct DiffusionPlan {
  std::size_t ket_count;
  const double* ket_weights;  // [ket]: the initial state's eigenvalues
  const double* kets;         // [ket][level], complex: its eigenvectors
  std::size_t decay_count;
  const Decay* decays;
  // The effective model has one table for each sample and the composite model one for half a step.
  DiagonalNoise diagonal;
  std::size_t decay_passes;  // in one sample of the effective model
  const double* overlaps;    // [stop][j][k], complex: of its pointer states
};

QUDITSME_KERNEL(void effective_sse(const RunPlan& run, const EffectivePlan& plan,
                                   const DiffusionPlan& diffusion, const Group& group))

}  // namespace quditsme
