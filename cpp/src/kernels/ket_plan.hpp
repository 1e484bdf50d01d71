// State diffusion in the composite model.
//
// A step is split symmetrically: half of the qudit's channels, half of its drives, one operator for
// the resonator's Hamiltonian and all its channels, and the other halves.
#pragma once

#include "kernels/diffusion.hpp"
#include "kernels/hamiltonian.hpp"

namespace quditsme {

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

struct KetPlan {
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
  std::size_t order;       // of the Taylor series of a step

  std::size_t drive_count;
  const BlockIndex* driven;   // [drive]: its lower and upper level
  const Rotation* rotations;  // [step][half][drive]

  // The roots of the unmonitored rates times the step.
  double lost;
  double gained;
};

// The kernel needs zeroed `memory`, of this many complex numbers a lane.
QUDITSME_KERNEL(std::size_t composite_sse_memory(const RunPlan& run, const KetPlan& plan))
QUDITSME_KERNEL(void composite_sse(const RunPlan& run, const KetPlan& plan,
                                   const DiffusionPlan& diffusion, const Group& group,
                                   void* memory))

}  // namespace quditsme
