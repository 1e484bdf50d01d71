// The choice of the cutoff.
#include <algorithm>
#include <array>
#include <cmath>
#include <optional>

#include "plans/matrix_planner.hpp"
#include "plans/plans.hpp"
#include "platform/dispatch.hpp"
#include "solvers/composite.hpp"

namespace quditsme {
namespace {

// The most levels times Fock states, for a density matrix and for a ket.
constexpr std::size_t kLargestMatrix = 1024;
constexpr std::size_t kLargestKet = 32768;
// A space of fewer states than this costs little, so it grows in large strides and keeps its frame.
constexpr std::size_t kSmallSpace = 20;
// In vector operations: about half an hour for one state, and a day for all, on one core.
constexpr double kMaxForOne = 4e12;
constexpr double kMaxForAll = 2e14;

// The cutoff for given records is chosen as if nothing were rarer than these.
constexpr double kLeastJumpsInARun = 0.3;
constexpr double kLeastPopulation = 0.01;

constexpr const char* kRemedy =
    " Without kerr and drives, sample_shots gives exact shots at any photon number, and without "
    "n_thermal too, model='effective' gives states. Otherwise solve_sse needs the least, or lower "
    "the amplitude.";

// The population that the top Fock state may reach.
double tolerance(Method method) { return method == Method::master_equation ? 1e-8 : 1e-6; }

std::size_t largest_fock(const System& system, Method method) {
  return (method == Method::state_diffusion ? kLargestKet : kLargestMatrix) / system.levels;
}

// The fewest states, up to `most` + 1, whose top one holds less than `tolerance` of a thermal state
// displaced by `distance`.
std::size_t fock_for_displaced_state(double distance, double n_thermal, double tolerance,
                                     std::size_t most) {
  // The populations are Laguerre polynomials. Their recurrence is used for ratios, which do not
  // underflow.
  const double photons = distance * distance;
  const double z = n_thermal / (1 + n_thermal);
  const double coherent = photons / ((1 + n_thermal) * (1 + n_thermal));
  double log_tail = -photons / (1 + n_thermal);  // the population times 1 + n_thermal
  double ratio = 1;
  std::size_t top = 0;
  for (; top < most; ++top) {
    const auto n = static_cast<double>(top);
    if (n > photons + n_thermal && log_tail < std::log(tolerance)) break;
    ratio = ((2 * n + 1) * z + coherent - n * z * z / ratio) / (n + 1);
    log_tail += std::log(ratio);
  }
  return top + 1;
}

// A rough measure of the master equation's work: the entries, times the largest eigenvalue.
double master_work(const System& system, const Frame& frame, std::size_t fock) {
  const auto size = static_cast<double>(fock);
  // The frame's origin gives the Kerr effect terms that move one and two photons.
  const double origin = frame.start().bounds.origin;
  const double bands = std::abs(system.kerr()) * origin * size * (2 * std::sqrt(size) + origin);
  return (frame.is_displaced() ? 2.5 : 1) * size * size *
         (CompositeScales(system, frame, fock).fastest_rate() + bands);
}

// Solves the master equation of `probe`, in a space that grows to what `workload` needs. Where the
// Kerr effect spreads the field widely, a displaced frame saves few states and adds fast terms. The
// run then starts again in the laboratory's.
FockReport solve_growing(const System& system, const System& probe, Frame& frame,
                         const Workload& workload, MasterRun run, Progress& progress) {
  const Method method = workload.method;
  const std::size_t guess = first_guess(system, frame, method);
  std::optional<Frame> laboratory;
  if (system.fock.size == 0) {
    run.most_top = tolerance(method);
    if (system.kerr() != 0 && frame.is_displaced() && system.initial_field[0] == 0.0 &&
        !workload.keeps_frame)
      laboratory = frame.undisplaced(progress);
  }
  // Trajectories gain more from the frame, and keep it unless its guess proves far too small.
  const std::size_t worth_asking =
      std::max<std::size_t>(kSmallSpace, method == Method::master_equation ? 0 : guess * 3 / 2);
  const auto is_outgrown = [&](std::size_t fock) {
    if (!laboratory || fock <= worth_asking) return false;
    const std::size_t needed = first_guess(system, *laboratory, method);
    return needed <= largest_fock(system, method) &&
           master_work(system, frame, fock) > master_work(system, *laboratory, needed);
  };
  // A check that would cost more than the kets gives way to a margin. Their run watches its top.
  const auto is_too_dear = [&](std::size_t fock) {
    return method == Method::state_diffusion &&
           system.pulse->duration() * CompositeScales(probe, frame, fock).fastest_rate() *
                   operations_per_step(probe, Method::master_equation, fock) >
               1e10;
  };
  std::size_t fock = guess;
  const auto may_run = [&] {
    if (is_outgrown(fock)) return false;
    require_feasible(system, frame, workload, fock);
    return !is_too_dear(fock);
  };
  run.grow = [&](std::size_t before) {
    fock = before < kSmallSpace ? grown(before) : before + 1 + before / 12;
    return may_run() ? fock : 0;
  };
  for (;; laboratory.reset()) {
    const FockReport report =
        may_run() ? solve_composite_me(probe, frame, fock, run, progress) : FockReport{};
    if (report.size != 0) return report;
    if (!laboratory || !is_outgrown(fock)) break;
    frame = *laboratory;
  }
  fock = std::max(fock, grown(first_guess(system, frame, method)));
  require_feasible(system, frame, workload, fock);
  return {fock};
}

// After a jump the field spirals far from the pointer states. A rare jump hardly shows in the mean
// state, but a record that holds one needs that room all the same.
void make_rare_events_common(System& system) {
  const std::size_t levels = system.levels;
  Device device{.chi = std::vector<double>(levels), .transition_rates = system.rates.jumps()};
  for (double& rate : device.transition_rates) {
    if (rate > 0) rate = std::max(rate, kLeastJumpsInARun / system.pulse->duration());
  }
  for (std::size_t i = 0; i < levels * levels; ++i)
    device.dephasing_rates.push_back(system.rates.dephasing(i / levels, i % levels));
  system.rates = QuditRates(device);
  for (std::size_t j = 0; j < levels; ++j) {
    if (const double population = system.population(j); population > 0)
      system.state[j * (levels + 1)] = std::max(population, kLeastPopulation);
  }
  const double trace = sum_of(levels, [&](std::size_t j) { return system.population(j); });
  for (Complex& entry : system.state) entry /= trace;
}

FockSpace chosen_space(const Problem& problem, const Workload& workload,
                       const Execution& execution) {
  const System system(problem);
  require(system.model == Model::composite, "Only the composite model has a Fock space.");
  Progress progress(execution);
  Frame frame(system, progress);
  const std::size_t fock = settle_fock(system, frame, workload, progress);
  return {fock, frame.is_displaced()};
}

}  // namespace

void require_feasible(const System& system, const Frame& frame, const Workload& workload,
                      std::size_t fock) {
  const std::size_t most = largest_fock(system, workload.method);
  if (fock > most) {
    refuse("The composite model is too large: with ", system.levels,
           " levels this solver holds up to fock=", most, ", and the run ",
           system.fock.size == 0 ? "needs" : "asks for", " more.", kRemedy);
  }
  const CompositeScales scales(system, frame, fock);
  const double duration = system.pulse->duration();
  double steps = duration * scales.fastest_rate();
  if (workload.method != Method::master_equation) {
    const double dt = std::min(workload.dt, duration);
    const bool kets = workload.method == Method::state_diffusion;
    steps = duration / dt *
            (kets ? scales.inner_steps(dt) : choose_steps(system, frame, dt).steps_per_sample());
    const auto bytes = static_cast<double>(
        kets ? ket_bytes_per_step(system.levels, system.drives.size()) : sizeof(MatrixStep));
    require(steps * bytes <= kMaxTableBytes, "The composite model would take ", steps,
            " steps, above its limit of ", std::floor(kMaxTableBytes / bytes),
            ". Check the units of the duration and the frequencies.", kRemedy);
  }
  const double one = steps * operations_per_step(system, workload.method, fock);
  const double all = one * std::ceil(static_cast<double>(workload.trajectories) / 4);
  require(one <= kMaxForOne && all <= kMaxForAll,
          "The composite model is too large: with fock=", fock, " it would take roughly ",
          std::ceil(all / 2e9 / 360) / 10,
          " hours of one core. The limits are half an hour for one state and a day for one call.",
          kRemedy);
}

std::size_t first_guess(const System& system, const Frame& frame, Method method) {
  if (system.fock.size != 0) return system.fock.size;
  const std::size_t fock =
      fock_for_displaced_state(frame.start().bounds.distance, system.n_thermal, tolerance(method),
                               largest_fock(system, method));
  return std::max<std::size_t>(fock, system.kerr() == 0 ? 3 : 6);
}

System without_idle_coherences(System system) {
  for (std::size_t i = 0; i < system.state.size() && system.drives.empty(); ++i) {
    if (i % (system.levels + 1) != 0) system.state[i] = 0;
  }
  return system;
}

std::vector<WidestVector> lane_memory(std::size_t count) {
  return std::vector<WidestVector>(2 * count * active_lanes() / kMaxLanes + 1);
}

double seconds_per_sample(const MatrixPlan& plan) {
  const auto entries =
      static_cast<double>(plan.shape.block_count * plan.shape.fock * plan.shape.fock);
  return kSecondsPerOperation * 50 * entries * static_cast<double>(plan.step_count) /
         static_cast<double>(plan.samples);
}

double operations_per_step(const System& system, Method method, std::size_t fock) {
  const auto size = static_cast<double>(fock);
  const double kerr = system.kerr() == 0 ? 1 : 2;
  if (method == Method::state_diffusion) {
    return 1000 + 200 * kerr * size * static_cast<double>(system.levels);
  }
  const double entries = size * size * static_cast<double>(active_blocks(system).size());
  if (method == Method::master_equation) return 1000 + entries * kerr * 40;
  // The matrices of a whole group that outgrow the caches wait for the memory in each pass.
  return 1000 + entries * kerr * (entries < 1e5 ? 100 : 500);
}

FockReport solve_in_growing_space(const System& system, Frame& frame, MasterRun run,
                                  Progress& progress) {
  return solve_growing(system, system, frame, {}, std::move(run), progress);
}

std::size_t settle_fock(const System& system, Frame& frame, const Workload& workload,
                        Progress& progress) {
  const std::size_t guess = first_guess(system, frame, workload.method);
  require_feasible(system, frame, workload, guess);
  // Without these, each level's state is the displaced thermal state that the guess assumes.
  const bool guess_holds = system.kerr() == 0 && system.drives.empty() && !system.rates.relaxes();
  if (system.fock.size != 0 || guess_holds) return guess;
  System probe = without_idle_coherences(system);
  if (workload.method == Method::filtering) make_rare_events_common(probe);
  const std::array end{system.pulse->duration()};
  Progress held = progress.held();
  return solve_growing(system, probe, frame, workload,
                       {.times = end, .tolerance = tolerance(workload.method) / 20}, held)
      .size;
}

FockSpace choose_fock_space(const Problem& problem, Method method, const Execution& execution) {
  return chosen_space(problem, {.method = method}, execution);
}

std::size_t choose_fock(const Problem& problem, Method method, const Execution& execution) {
  return chosen_space(problem, {.method = method, .keeps_frame = true}, execution).size;
}

void require_sizes(const ResonatorOutputs& outputs, const System& system, std::size_t times,
                   std::size_t count) {
  const std::size_t entries = count * system.fock.size * system.fock.size;
  require(system.fock.size != 0 || (outputs.states.empty() && outputs.joint_states.empty()),
          "The resonator's states need the composite model and a fock.size: see choose_fock.");
  require_size(outputs.frame, system.model == Model::composite ? times : 0, "resonator.frame");
  require_size(outputs.states, entries, "resonator.states");
  require_size(outputs.joint_states, entries * system.state.size(), "resonator.joint_states");
}

}  // namespace quditsme
