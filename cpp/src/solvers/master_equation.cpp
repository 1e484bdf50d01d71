#include "quditsme/master_equation.hpp"

#include "solvers/composite_me.hpp"
#include "solvers/effective_me.hpp"
#include "solvers/fock_space.hpp"
#include "system/checks.hpp"

namespace quditsme {

FockReport solve_me(const Problem& problem, std::span<const double> times,
                    const MeanOutputs& outputs, const Execution& execution) {
  validate(problem);
  validate_times(times, problem.readout);
  require_size(outputs.states, times.size() * problem.state.size(), "states");
  require_size(outputs.field, times.size(), "field");
  require_size(outputs.photons, times.size(), "photons");
  require_sizes(outputs.resonator, problem, times.size(), times.size());
  Progress progress(execution);
  if (problem.model != Model::composite) {
    solve_effective_me(problem, times, outputs, progress);
    return {};
  }
  const Frame frame(problem, progress);
  return grow_fock_space(problem, frame, {}, [&](std::size_t fock, double give_up) {
    return solve_composite_me(problem, frame, fock, times, outputs, {kStepTolerance, give_up},
                              progress);
  });
}

}  // namespace quditsme
