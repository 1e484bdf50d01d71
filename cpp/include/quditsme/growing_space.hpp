// For callers that want the resonator's states, but leave the Fock space to the composite model.
#pragma once

#include <functional>

#include "quditsme/master_equation.hpp"

namespace quditsme {

/// The space that a solver would use: set it as Problem::fock. Unlike choose_fock, it may give up
/// the displaced frame, as the solvers do where the Kerr effect spreads the field widely.
FockSpace choose_fock_space(const Problem& problem, Method method, const Execution& execution = {});

/// Gives arrays for a Fock space of this size. Those of the call before must stay valid until the
/// next call, since the solver moves their entries over.
using ResonatorRoom = std::function<ResonatorOutputs(std::size_t fock)>;

/// solve_me in the composite model, in one pass. It calls `room` at the start and whenever the
/// space grows, and leaves the resonator's states in the last arrays. `outputs.resonator` is not
/// used.
FockReport solve_me_growing(const Problem& problem, std::span<const double> times,
                            const MeanOutputs& outputs, const ResonatorRoom& room,
                            const Execution& execution = {});

/// Fills `matrices`, [time][m][n], with the elements <m|D(frame)|n> for n < fock. They take a state
/// of ResonatorOutputs to the laboratory's frame, with as many Fock states as `matrices` has rows.
void displacements(std::span<const Complex> frame, std::size_t fock, std::span<Complex> matrices);

}  // namespace quditsme
