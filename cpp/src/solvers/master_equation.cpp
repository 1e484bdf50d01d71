#include "quditsme/master_equation.hpp"

#include "model/checks.hpp"
#include "solvers/effective_me.hpp"

namespace quditsme {

void solve_me(const Problem& problem, std::span<const double> times, const MeanOutputs& outputs,
              const Execution& execution) {
  validate(problem);
  validate_times(times, problem.readout);
  require_size(outputs.states, times.size() * problem.state.size(), "states");
  require_size(outputs.field, times.size(), "field");
  require_size(outputs.photons, times.size(), "photons");
  Progress progress(execution);
  solve_effective_me(problem, times, outputs, progress);
}

}  // namespace quditsme
