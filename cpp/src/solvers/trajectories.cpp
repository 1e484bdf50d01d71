#include "quditsme/trajectories.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

#include "platform/dispatch.hpp"
#include "platform/subnormals.hpp"
#include "solvers/composite.hpp"
#include "solvers/ensemble_run.hpp"

namespace quditsme {
namespace {

// Rough costs, which only size the tasks: of a level in one sample, and of a composite operation.
constexpr double kSecondsPerLevel = 3e-9;
constexpr double kSecondsPerOperation = 1e-10;

// Returns their number.
std::size_t validate_records(Call& call, std::span<const double> records) {
  const std::size_t length = call.range.count * call.system.quadratures;
  require(!records.empty() && records.size() % length == 0, "records has ", records.size(),
          " numbers, but each record has ", length, ".");
  const double limit = kLargestDeviation / std::sqrt(call.range.dt);
  for (std::size_t n = 0; n < records.size() / length; ++n, call.progress.tick()) {
    const auto record = records.subspan(n * length, length);
    if (all_within(record, limit)) continue;
    std::size_t bad = 0;
    while (std::abs(record[bad]) <= limit) ++bad;
    refuse("records[", n, ", ", bad / call.system.quadratures, "] holds ", record[bad],
           ". Samples must be finite and in 1/sqrt(s), with noise of variance 1/dt.");
  }
  return records.size() / length;
}

// The records with white noise, of variance 1/dt.
std::vector<double> whitened(Call& call, const ColouredNoise& noise,
                             std::span<const double> records) {
  const std::size_t quadratures = call.system.quadratures;
  const double scale = 1 / std::sqrt(call.range.dt);
  std::vector<double> white(records.size());
  std::vector<Complex> row(call.range.count);
  for (std::size_t start = 0; start < records.size(); start += row.size() * quadratures) {
    for (std::size_t n = 0; n < row.size(); ++n)
      row[n] = call.system.read_detected(&records[start], n);
    noise.whiten(row);
    for (std::size_t n = 0; n < row.size(); ++n)
      call.system.write_detected(scale * row[n], &white[start], n);
    call.progress.tick();
  }
  return white;
}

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

void initial_log_likelihoods(const Device& device, const Readout& readout, double dt,
                             std::span<const double> records, std::span<double> log_likelihoods,
                             const Execution& execution) {
  Call call(System(device, readout), execution, {}, dt);
  require(needs_composite(device, false).empty(),
          "With kerr or n_thermal, call filter_records for each level.");
  const std::size_t levels = call.system.levels;
  call.system.state.assign(levels * levels, 1 / static_cast<double>(levels));  // any will do
  const std::size_t count = validate_records(call, records);
  require_size(log_likelihoods, count * levels, "log_likelihoods");
  if (log_likelihoods.empty()) return;
  std::optional<ColouredNoise> noise;
  if (call.system.amplifier) noise.emplace(*call.system.amplifier, dt, call.range.count);
  const std::vector<double> white = noise ? whitened(call, *noise, records) : std::vector<double>();
  EnsembleRun run(call, {}, {count}, noise ? white : records, {});
  const EffectivePlan plan =
      reversed(run.planner, noise ? plan_whitened(run.planner, *noise)
                                  : plan_effective(run.planner, call.after.pointers));
  run.run(kSecondsPerLevel * static_cast<double>(levels),
          [&](const RunPlan& whole, const Group& group) {
            QUDITSME_SELECT(effective_likelihoods)(whole, plan, group, log_likelihoods.data());
          });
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
