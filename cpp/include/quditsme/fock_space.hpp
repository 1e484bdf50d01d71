// The truncated Fock space of the composite model.
#pragma once

#include <span>

#include "quditsme/experiment.hpp"
#include "quditsme/runtime.hpp"

namespace quditsme {

/// `filtering` is the stochastic master equation along given records, which may hold rare jumps.
enum class Method { master_equation, stochastic_master_equation, state_diffusion, filtering };

/// The size that a solver would use. Ask for it to allocate ResonatorOutputs, and set it in
/// Problem::fock. Throws if the problem is too large for the method.
std::size_t choose_fock(const Problem& problem, Method method, const Execution& execution = {});

/// Arrays that only the composite model fills. Photons are counted from the field `frame`: apply
/// the displacement D(frame) for the laboratory's states.
struct ResonatorOutputs {
  std::span<Complex> frame;         ///< [time]
  std::span<Complex> states;        ///< [time][n][m]: the resonator, with the qudit traced out
  std::span<Complex> joint_states;  ///< [time][j][n][k][m]
};

/// How a run of the composite model went. The other models leave it as it is here.
struct FockReport {
  std::size_t size = 0;         ///< The Fock states that were kept.
  double truncation = 0;        ///< The most that the top one held at any time, on average.
  std::size_t inner_steps = 1;  ///< The steps that trajectories took in each sample.
};

}  // namespace quditsme
