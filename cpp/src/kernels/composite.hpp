// Trajectories of the composite model.
//
// A step is split symmetrically: half of the unmonitored channels, half of the qudit's drives, one
// banded Kraus operator for the resonator's Hamiltonian and the detection, and the other halves.
// Each part is completely positive, so the state stays positive at any step.
#pragma once

#include "kernels/diffusion.hpp"
#include "kernels/hamiltonian.hpp"

namespace quditsme {

// The longest series in a step.
inline constexpr std::size_t kMaxTerms = 10;

// The terms that are kept of each series in one step.
struct SeriesLengths {
  std::size_t order;     // of the Kraus operator's Taylor series
  std::size_t lowering;  // its bands above the diagonal
  std::size_t raising;   // and below
  std::size_t losses;    // the most photons that go unseen
  std::size_t gains;     // and that come in
};

// The frame, averaged over one inner step.
struct FrameStep {
  double origin[2];
  KerrHamiltonian kerr;
};

// A drive over half a step: |lower> goes to cosine |lower> + sine |upper>.
struct Rotation {
  double cosine;
  double sine[2];
};

// Entry (n, m) becomes Σ_k weights[n][m][k] times the entry k photons above, or below for a gain.
struct PhotonChannel {
  std::size_t terms;
  const double* weights;
};

// The channels that give no record, solved over some time.
struct Dissipation {
  PhotonChannel loss;
  PhotonChannel gain;
  const double* coherences;   // [block]: the factor of each
  const double* transitions;  // [from][to], or null without T1
};

struct CompositePlan {
  std::size_t fock;
  std::size_t inner_steps;  // in a sample
  std::size_t steps_per_report;
  double step;
  std::size_t occupied_count;
  const std::size_t* occupied;  // [occupied level]: those that can ever hold any population
  const double* thermal;        // [photons]: the initial populations

  const FrameStep* frames;               // [step]
  const LevelHamiltonian* hamiltonians;  // [step][occupied level]
  double kerr;
  bool has_kerr_bands;
  const double* roots;     // [n]: of n, up to fock + 1
  const double* diagonal;  // [n], complex: the damping and K b†b†bb/2, over half a step
  double damping;          // the rate at which the Kraus operator lowers the mean field
  double detector[2];      // the mean of y is twice this times the field
  SeriesLengths series;

  std::size_t drive_count;
  const BlockIndex* driven;   // [drive]: its lower and upper level
  const Rotation* rotations;  // [step][half][drive]

  // For density matrices.
  const double* state;  // [j][k], complex: the qudit's, at the start
  std::size_t block_count;
  const BlockIndex* blocks;
  Dissipation half_step;
  Dissipation whole_step;

  // For kets: the roots of the unmonitored rates times the step.
  double lost;
  double gained;
};

// Each kernel needs zeroed `memory`. Its _memory function says how many complex numbers a lane.
QUDITSME_KERNEL(std::size_t composite_sme_memory(const RunPlan& run, const CompositePlan& plan))
QUDITSME_KERNEL(void composite_sme(const RunPlan& run, const CompositePlan& plan,
                                   const Group& group, void* memory))

QUDITSME_KERNEL(std::size_t composite_sse_memory(const RunPlan& run, const CompositePlan& plan))
QUDITSME_KERNEL(void composite_sse(const RunPlan& run, const CompositePlan& plan,
                                   const DiffusionPlan& diffusion, const Group& group,
                                   void* memory))

}  // namespace quditsme
