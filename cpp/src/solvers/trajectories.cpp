#include "quditsme/trajectories.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

#include "platform/dispatch.hpp"
#include "platform/subnormals.hpp"
#include "solvers/composite.hpp"
#include "solvers/ensemble_run.hpp"
#include "solvers/given_records.hpp"

namespace quditsme {
namespace {

// Rough costs, which only size the tasks: of a level in one sample, and of a composite operation.
constexpr double kSecondsPerLevel = 3e-9;
constexpr double kSecondsPerOperation = 1e-10;

FockReport run_effective(Call& call, Method method, EnsembleRun& run) {
  const EffectivePlan plan =
      plan_effective(run.planner, call.after.pointers = call.before.pointers);
  const double seconds = kSecondsPerLevel * static_cast<double>(call.system.levels);
  if (method != Method::state_diffusion && call.system.jumps_carry_coherence()) {
    const JointPlan joint = plan_joint(run.planner, call.before.pointers.fields);
    const std::size_t levels = call.system.levels;
    run.run(seconds * static_cast<double>(levels), [&](const RunPlan& whole, const Group& group) {
      [[maybe_unused]] const FlushSubnormals flush;
      std::vector<WidestVector> memory(4 * levels * levels);
      QUDITSME_SELECT(line_sme)(whole, plan, joint, group, memory.data());
    });
    return {};
  }
  if (method != Method::state_diffusion) {
    run.run(seconds, [&](const RunPlan& whole, const Group& group) {
      QUDITSME_SELECT(effective_sme)(whole, plan, group);
    });
    return {};
  }
  const DiffusionPlan diffusion = plan_diffusion(run.planner, call.before.pointers.fields);
  run.run(10 * seconds, [&](const RunPlan& whole, const Group& group) {
    [[maybe_unused]] const FlushSubnormals flush;
    QUDITSME_SELECT(effective_sse)(whole, plan, diffusion, group);
  });
  return {};
}

FockReport run_composite(Call& call, const Workload& work, EnsembleRun& run,
                         std::span<Complex> origins) {
  const Frame frame = call.frame();
  const std::size_t fock = call.after.fock = settle_fock(call.system, frame, work, call.progress);
  const CompositePlan plan =
      plan_composite(run.planner, frame, fock, work.method, call.after.frame.fields, origins);
  const bool kets = work.method == Method::state_diffusion;
  const DiffusionPlan diffusion =
      kets ? plan_diffusion(run.planner, plan.step / 2) : DiffusionPlan{};
  const auto memory_for =
      kets ? QUDITSME_SELECT(composite_sse_memory) : QUDITSME_SELECT(composite_sme_memory);
  const double seconds = kSecondsPerOperation *
                         operations_per_step(call.system, work.method, fock) *
                         static_cast<double>(plan.inner_steps);
  const double top = run.run(seconds, [&](const RunPlan& whole, const Group& group) {
    [[maybe_unused]] const FlushSubnormals flush;
    std::vector<WidestVector> memory(2 * memory_for(whole, plan) * active_lanes() / kMaxLanes + 1);
    if (kets) return QUDITSME_SELECT(composite_sse)(whole, plan, diffusion, group, memory.data());
    QUDITSME_SELECT(composite_sme)(whole, plan, group, memory.data());
  });
  return {fock, top, plan.inner_steps};
}

// Follows the `given` records if there are any, and otherwise draws those of `ensemble`.
FockReport run_trajectories(const Problem& problem, Method method, const Sampling& sampling,
                            TrajectoryRequest ensemble,
                            std::optional<std::span<const double>> given,
                            const TrajectoryOutputs& outputs, const Execution& execution,
                            const Segment& segment) {
  Call call(System(problem), execution, segment, sampling.dt);
  call.system.require_white_noise(problem.model == Model::composite);
  require(method != Method::state_diffusion || problem.model != Model::paper,
          "solve_sse cannot unravel model='paper', whose rates can be negative. Use solve_sme, or "
          "model='effective'.");
  require(method == Method::state_diffusion || outputs.kets.empty(), "Only solve_sse gives kets.");
  require(given || outputs.log_likelihood.empty(), "Only filter_records gives a log_likelihood.");
  if (given) ensemble.trajectories = validate_records(call, *given);
  call.identify({static_cast<std::uint64_t>(method), given.has_value(), ensemble.trajectories,
                 ensemble.seed, ensemble.first});
  EnsembleRun run(call, sampling.saves, ensemble, given.value_or(std::span<const double>()),
                  outputs);
  const FockReport report = problem.model == Model::composite
                                ? run_composite(call, {method, ensemble.trajectories, sampling.dt},
                                                run, outputs.resonator.frame)
                                : run_effective(call, method, run);
  call.commit();
  return report;
}

}  // namespace

FockReport solve_sme(const Problem& problem, const Sampling& sampling,
                     const TrajectoryRequest& ensemble, const TrajectoryOutputs& outputs,
                     const Execution& execution, const Segment& segment) {
  return run_trajectories(problem, Method::stochastic_master_equation, sampling, ensemble, {},
                          outputs, execution, segment);
}

FockReport solve_sse(const Problem& problem, const Sampling& sampling,
                     const TrajectoryRequest& ensemble, const TrajectoryOutputs& outputs,
                     const Execution& execution, const Segment& segment) {
  return run_trajectories(problem, Method::state_diffusion, sampling, ensemble, {}, outputs,
                          execution, segment);
}

FockReport filter_records(const Problem& problem, const Sampling& sampling,
                          std::span<const double> records, const TrajectoryOutputs& outputs,
                          const Execution& execution, const Segment& segment) {
  return run_trajectories(problem, Method::stochastic_master_equation, sampling, {}, records,
                          outputs, execution, segment);
}

std::size_t table_bytes(const Problem& problem, Method method, double dt, std::size_t saves) {
  if (method == Method::master_equation) return 0;
  const auto levels = static_cast<std::size_t>(std::sqrt(problem.state.size()));
  const std::size_t samples =
      sample_count(problem.line ? problem.line->readouts.at(0) : problem.readout, dt);
  if (problem.model == Model::composite)
    return samples * composite_bytes_per_step(levels, problem.drives.size());
  // A line's joint plan is no larger than that of state diffusion.
  const bool by_pair = method == Method::state_diffusion || problem.line;
  return effective_bytes(levels, samples, saves + 1) +
         (by_pair ? diffusion_bytes(levels, samples, saves + 1) : 0);
}

}  // namespace quditsme
