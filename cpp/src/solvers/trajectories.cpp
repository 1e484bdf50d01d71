#include "quditsme/trajectories.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

#include "plans/matrix_planner.hpp"
#include "platform/dispatch.hpp"
#include "platform/subnormals.hpp"
#include "solvers/composite.hpp"
#include "solvers/ensemble_run.hpp"
#include "solvers/given_records.hpp"

namespace quditsme {
namespace {

// The rough cost of a level in one sample, which only sizes the tasks.
constexpr double kSecondsPerLevel = 3e-9;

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

FockReport run_kets(Call& call, const Frame& frame, EnsembleRun& run, std::span<Complex> origins) {
  const std::size_t fock = call.after.fock;
  const KetPlan plan = plan_kets(run.planner, frame, fock, call.after.frame.fields, origins);
  const DiffusionPlan diffusion = plan_diffusion(run.planner, plan.step / 2);
  const double seconds = kSecondsPerOperation *
                         operations_per_step(call.system, Method::state_diffusion, fock) *
                         static_cast<double>(plan.inner_steps);
  const double top = run.run(seconds, [&](const RunPlan& whole, const Group& group) {
    [[maybe_unused]] const FlushSubnormals flush;
    auto memory = lane_memory(QUDITSME_SELECT(composite_sse_memory)(whole, plan));
    QUDITSME_SELECT(composite_sse)(whole, plan, diffusion, group, memory.data());
  });
  return {fock, top, plan.inner_steps};
}

FockReport run_matrices(Call& call, const Frame& frame, EnsembleRun& run,
                        std::span<Complex> origins) {
  const TickGrid grid = choose_steps(call.system, frame, call.range.dt);
  StepPosition position = call.before.steps ? *call.before.steps : StepPosition{};
  if (call.range.first == 0) position = {frame.start().fields, position.noise_place};
  const std::uint64_t first_place = position.noise_place;
  MatrixTables tables = MatrixPlanner(call.system, frame, grid)
                            .plan(position, {.fock = call.after.fock,
                                             .first = call.range.first,
                                             .until = call.range.first + call.range.count,
                                             .stops = run.planner.stops,
                                             .stops_from = call.range.first,
                                             .origins = origins,
                                             .progress = &call.progress});
  call.after.frame.fields = position.fields;
  call.after.steps = std::make_shared<const StepPosition>(std::move(position));
  run.planner.offsets = std::move(tables.offsets);
  const MatrixPlan& plan = tables.plan;
  const double top =
      run.run(seconds_per_sample(plan), [&](const RunPlan& whole, const Group& group) {
        [[maybe_unused]] const FlushSubnormals flush;
        auto memory = lane_memory(QUDITSME_SELECT(matrix_memory)(plan.shape, 3));
        QUDITSME_SELECT(composite_sme)(whole, plan, first_place, group, memory.data());
      });
  return {call.after.fock, top, grid.ticks_per_sample};
}

FockReport run_composite(Call& call, const Workload& work, EnsembleRun& run,
                         std::span<Complex> origins) {
  Frame frame = call.frame();
  call.after.fock = settle_fock(call.system, frame, work, call.progress);
  call.after.frame = frame.start();
  return work.method == Method::state_diffusion ? run_kets(call, frame, run, origins)
                                                : run_matrices(call, frame, run, origins);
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
  call.identify(
      {static_cast<std::uint64_t>(method), ensemble.trajectories, ensemble.seed, ensemble.first});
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
  return run_trajectories(problem, Method::filtering, sampling, {}, records, outputs, execution,
                          segment);
}

std::size_t table_bytes(const Problem& problem, Method method, double dt, std::size_t saves) {
  if (method == Method::master_equation) return 0;
  const auto levels = static_cast<std::size_t>(std::sqrt(problem.state.size()));
  const std::size_t samples =
      sample_count(problem.line ? problem.line->readouts.at(0) : problem.readout, dt);
  if (problem.model == Model::composite) {
    return samples * (method == Method::state_diffusion
                          ? ket_bytes_per_step(levels, problem.drives.size())
                          : kLeastBytesPerSample);
  }
  // A line's joint plan is no larger than that of state diffusion.
  const bool by_pair = method == Method::state_diffusion || problem.line;
  return effective_bytes(levels, samples, saves + 1) +
         (by_pair ? diffusion_bytes(levels, samples, saves + 1) : 0);
}

}  // namespace quditsme
