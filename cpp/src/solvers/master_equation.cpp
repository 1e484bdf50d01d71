#include "quditsme/master_equation.hpp"

#include "solvers/call.hpp"
#include "solvers/composite.hpp"
#include "solvers/line_me.hpp"

namespace quditsme {
namespace {

// In closed form: the pointer states give the coherences, and MeanField gives the rest.
void solve_effective_me(Call& call, std::span<const double> times, const MeanOutputs& outputs) {
  const System& system = call.system;
  const std::size_t levels = system.levels;
  const auto pointers =
      PointerCursor::start(system, call.progress, call.before.pointers, call.from);
  PulseCursor pulse(*system.pulse, call.from);
  MeanField mean(system, call.progress, call.before.mean_field);
  const auto advance_mean = [&](double to) {
    pulse.advance(to, to - pulse.time(),
                  [&](Complex drive, double length) { mean.advance(drive, length); });
  };
  for (std::size_t t = 0; t < times.size(); ++t) {
    advance_mean(times[t]);
    if (!outputs.field.empty()) outputs.field[t] = mean.state().field(0);
    if (!outputs.photons.empty()) outputs.photons[t] = mean.state().photons(0);
    for (std::size_t m = 0; m < system.modes() && !outputs.modes.empty(); ++m)
      outputs.modes[t * system.modes() + m] = mean.state().field(m);
    if (outputs.states.empty()) continue;
    pointers->advance_to(times[t]);
    const Matrix log_factors = pointers->log_coherence_factors();
    const double elapsed = call.before.time + (times[t] - call.from);
    Complex* state = &outputs.states[t * levels * levels];
    for (std::size_t j = 0; j < levels; ++j) {
      state[j * levels + j] = mean.state().populations[j];
      for (std::size_t k = j + 1; k < levels; ++k) {
        const Complex factor =
            std::exp(log_factors(j, k) - system.rates.decoherence(j, k) * elapsed);
        state[j * levels + k] = system.state[j * levels + k] * factor;
        state[k * levels + j] = std::conj(state[j * levels + k]);
      }
    }
  }
  if (!call.is_kept()) return;
  advance_mean(call.to);
  pointers->advance_to(call.to);
  call.after.mean_field = mean.state();
  call.after.pointers = {pointers->fields(), pointers->log_coherence_factors()};
}

FockReport solve_composite(Call& call, MasterRun run) {
  Frame frame = call.frame();
  if (call.is_kept()) {
    // Later segments keep the size of this state, so that is settled first.
    call.after.fock = call.system.fock.size = settle_fock(call.system, frame, {}, call.progress);
    call.after.frame = frame.start();
    call.after.matrix = call.before.matrix;
    run.state = &call.after.matrix;
    run.fields = call.after.frame.fields;
  }
  return solve_in_growing_space(call.system, frame, run, call.progress);
}

}  // namespace

FockReport solve_me(const Problem& problem, std::span<const double> times,
                    const MeanOutputs& outputs, const Execution& execution,
                    const Segment& segment) {
  Call call(System(problem), execution, segment);
  call.identify({});
  validate_times(times, call.from, call.to);
  require_size(outputs.states, times.size() * problem.state.size(), "states");
  require_size(outputs.field, times.size() * call.system.qudits.size(), "field");
  require_size(outputs.photons, times.size() * call.system.qudits.size(), "photons");
  require_size(outputs.modes, times.size() * call.system.modes(), "modes");
  require_sizes(outputs.resonator, call.system, times.size(), times.size());
  FockReport report;
  if (problem.model == Model::composite) {
    require(outputs.modes.empty(), "The composite model has one mode. Ask for its field.");
    report = solve_composite(call, {times, outputs, call.from, call.to});
  } else if (call.system.is_one_device() && call.system.n_thermal == 0) {
    solve_effective_me(call, times, outputs);
  } else {
    solve_line_me(call, times, outputs);
  }
  call.commit();
  return report;
}

}  // namespace quditsme
