#include "solvers/fock_space.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "plans/composite_scales.hpp"
#include "plans/fock_basis.hpp"
#include "solvers/composite_me.hpp"
#include "system/checks.hpp"
#include "system/qudit_rates.hpp"

namespace quditsme {
namespace {

// The most levels times Fock states, for a density matrix and for a ket.
constexpr std::size_t kLargestMatrix = 1024;
constexpr std::size_t kLargestKet = 32768;
// In vector operations: about half an hour for one state, and a day for all, on one core.
constexpr double kMaxForOne = 4e12;
constexpr double kMaxForAll = 2e14;
constexpr double kMaxTableBytes = 2e9;

constexpr const char* kRemedy =
    " Without kerr and drives, sample_shots gives exact shots at any photon number, and without "
    "n_thermal too, model='effective' gives states. Otherwise solve_sse needs the least, or lower "
    "the amplitude.";

// The population that the top Fock state may reach.
double tolerance(Method method) { return method == Method::master_equation ? 1e-8 : 1e-6; }

std::size_t largest_fock(const Problem& problem, Method method) {
  return (method == Method::state_diffusion ? kLargestKet : kLargestMatrix) /
         problem.device.levels();
}

void require_feasible(const Problem& problem, const Frame& frame, const Workload& workload,
                      std::size_t fock) {
  const std::size_t most = largest_fock(problem, workload.method);
  if (fock > most) {
    refuse("The composite model is too large: with ", problem.device.levels(),
           " levels this solver holds up to fock=", most, ", and the run ",
           problem.fock.size == 0 ? "needs" : "asks for", " more.", kRemedy);
  }
  const CompositeScales scales(problem, frame, fock);
  const double duration = problem.readout.pulse.duration();
  double steps = duration * scales.fastest_rate();
  if (workload.method != Method::master_equation) {
    const double dt = std::min(workload.dt, duration);
    steps = duration / dt * scales.inner_steps(workload.method, dt);
    const auto bytes =
        static_cast<double>(48 + 32 * problem.device.levels() + 48 * problem.drives.size());
    require(steps * bytes <= kMaxTableBytes, "The composite model would take ", steps,
            " steps, above its limit of ", std::floor(kMaxTableBytes / bytes),
            ". Check the units of the duration and the frequencies.", kRemedy);
  }
  const double one = steps * operations_per_step(problem, workload.method, fock);
  const double all = one * std::ceil(static_cast<double>(workload.trajectories) / 4);
  require(one <= kMaxForOne && all <= kMaxForAll,
          "The composite model is too large: with fock=", fock, " it would take roughly ",
          std::ceil(all / 2e9 / 360) / 10,
          " hours of one core. The limits are half an hour for one state and a day for one call.",
          kRemedy);
}

std::size_t first_guess(const Problem& problem, const Frame& frame, Method method) {
  if (problem.fock.size != 0) return problem.fock.size;
  const std::size_t fock =
      fock_for_displaced_state(frame.bounds().distance, problem.device.n_thermal, tolerance(method),
                               largest_fock(problem, method));
  return std::max<std::size_t>(fock, problem.device.kerr == 0 ? 3 : 6);
}

std::size_t grown(std::size_t fock) { return fock + 1 + fock / 6; }

// The coherences do not change the photon numbers unless a drive turns them into populations.
Problem without_idle_coherences(Problem problem) {
  for (std::size_t i = 0; i < problem.state.size() && problem.drives.empty(); ++i) {
    if (i % (problem.device.levels() + 1) != 0) problem.state[i] = 0;
  }
  return problem;
}

}  // namespace

double operations_per_step(const Problem& problem, Method method, std::size_t fock) {
  const auto size = static_cast<double>(fock);
  const double kerr = problem.device.kerr == 0 ? 1 : 2;
  if (method == Method::state_diffusion) {
    return 1000 + 200 * kerr * size * static_cast<double>(problem.device.levels());
  }
  const double entries = size * size * static_cast<double>(active_blocks(problem).size());
  return 1000 + entries * kerr * (method == Method::master_equation ? 40 : 80);
}

FockReport grow_fock_space(const Problem& problem, const Frame& frame, const Workload& workload,
                           const std::function<double(std::size_t, double)>& attempt) {
  const double give_up = problem.fock.size == 0 ? tolerance(workload.method) : INFINITY;
  for (std::size_t fock = first_guess(problem, frame, workload.method);; fock = grown(fock)) {
    require_feasible(problem, frame, workload, fock);
    if (const double top = attempt(fock, give_up); top <= give_up) return {fock, top};
  }
}

std::size_t settle_fock(const Problem& problem, const Frame& frame, const Workload& workload,
                        Progress& progress) {
  // Without these, each level's state is the displaced thermal state that the guess assumes.
  const bool guess_holds =
      problem.device.kerr == 0 && problem.drives.empty() && !has_transitions(problem.device);
  const Problem probe = without_idle_coherences(problem);
  const std::array end{problem.readout.pulse.duration()};
  Progress held = progress.held();
  const auto attempt = [&](std::size_t fock, double give_up) {
    if (problem.fock.size != 0 || guess_holds) return 0.0;
    // Where only a ket fits, add a margin in place of the check. The run still watches its top.
    const double cost = end[0] * CompositeScales(probe, frame, fock).fastest_rate() *
                        operations_per_step(probe, Method::master_equation, fock);
    if (workload.method == Method::state_diffusion && cost > 1e10) {
      return fock > first_guess(problem, frame, workload.method) ? 0.0 : 1.0;
    }
    return solve_composite_me(probe, frame, fock, end, {}, {give_up / 20, give_up}, held);
  };
  return grow_fock_space(problem, frame, workload, attempt).size;
}

std::size_t choose_fock(const Problem& problem, Method method, const Execution& execution) {
  validate(problem);
  require(problem.model == Model::composite, "Only the composite model has a Fock space.");
  Progress progress(execution);
  return settle_fock(problem, Frame(problem, progress), {.method = method}, progress);
}

void require_sizes(const ResonatorOutputs& outputs, const Problem& problem, std::size_t times,
                   std::size_t count) {
  const std::size_t entries = count * problem.fock.size * problem.fock.size;
  require(problem.fock.size != 0 || (outputs.states.empty() && outputs.joint_states.empty()),
          "The resonator's states need the composite model and a fock.size: see choose_fock.");
  require_size(outputs.frame, problem.model == Model::composite ? times : 0, "resonator.frame");
  require_size(outputs.states, entries, "resonator.states");
  require_size(outputs.joint_states, entries * problem.state.size(), "resonator.joint_states");
}

}  // namespace quditsme
