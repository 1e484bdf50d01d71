#include "quditsme/trajectories.hpp"

#include <algorithm>
#include <cmath>

#include "plans/diffusion_tables.hpp"
#include "plans/effective_tables.hpp"
#include "platform/dispatch.hpp"
#include "platform/subnormals.hpp"
#include "solvers/composite_trajectories.hpp"
#include "system/checks.hpp"

namespace quditsme {
namespace {

// Beyond this many standard deviations of the noise, a record is in other units.
constexpr double kLargestSample = 1e9;

// Returns their number.
std::size_t validate_records(std::span<const double> records, const Readout& readout, double dt,
                             Progress& progress) {
  const std::size_t length = sample_count(readout, dt) * readout.quadratures();
  require(!records.empty() && records.size() % length == 0, "records has ", records.size(),
          " numbers, but each record has ", length, ".");
  const double limit = kLargestSample / std::sqrt(dt);
  const auto is_bad = [limit](double value) { return !(std::abs(value) <= limit); };
  for (std::size_t start = 0; start < records.size(); start += length) {
    const auto record = records.subspan(start, length);
    progress.tick();
    // Counting vectorises, where searching does not.
    if (std::ranges::count_if(record, is_bad) == 0) continue;
    const auto bad =
        static_cast<std::size_t>(std::ranges::find_if(record, is_bad) - record.begin());
    refuse("records[", start / length, ", ", bad / readout.quadratures(), "] holds ", record[bad],
           ". Samples must be finite and in 1/sqrt(s), with noise of variance 1/dt.");
  }
  return records.size() / length;
}

void run_effective(const Problem& problem, Method method, const EnsembleRun& run, int threads,
                   Progress& progress) {
  const EffectiveTables tables(problem, run.dt(), run.stops(), progress);
  const RunPlan whole = run.plan(tables.offsets());
  const EffectivePlan plan = tables.plan();
  const auto levels = static_cast<double>(problem.device.levels());
  if (method != Method::state_diffusion) {
    const auto kernel = QUDITSME_SELECT(effective_sme);
    run.run(3e-9 * levels, threads, progress,
            [&](const Group& group) { kernel(whole, plan, group); });
    return;
  }
  const DiffusionTables diffusion_tables(problem, run.dt(), run.stops(), progress);
  const DiffusionPlan diffusion = diffusion_tables.plan();
  const auto kernel = QUDITSME_SELECT(effective_sse);
  run.run(3e-8 * levels, threads, progress, [&](const Group& group) {
    [[maybe_unused]] const FlushSubnormals flush;
    kernel(whole, plan, diffusion, group);
  });
}

FockReport run_model(const Problem& problem, Method method, const EnsembleRun& run,
                     const TrajectoryOutputs& outputs, int threads, Progress& progress) {
  require(method == Method::state_diffusion || outputs.kets.empty(), "Only solve_sse gives kets.");
  if (problem.model == Model::composite) {
    return run_composite(problem, method, run, outputs.resonator.frame, threads, progress);
  }
  run_effective(problem, method, run, threads, progress);
  return {};
}

}  // namespace

FockReport solve_sme(const Problem& problem, const Sampling& sampling,
                     const TrajectoryRequest& ensemble, const TrajectoryOutputs& outputs,
                     const Execution& execution) {
  validate(problem);
  Progress progress(execution);
  return run_model(problem, Method::stochastic_master_equation,
                   {problem, sampling, ensemble, {}, outputs}, outputs, execution.threads,
                   progress);
}

FockReport solve_sse(const Problem& problem, const Sampling& sampling,
                     const TrajectoryRequest& ensemble, const TrajectoryOutputs& outputs,
                     const Execution& execution) {
  validate(problem);
  require(problem.model != Model::paper,
          "solve_sse cannot unravel model='paper', whose rates can "
          "be negative. Use solve_sme, or model='effective'.");
  Progress progress(execution);
  return run_model(problem, Method::state_diffusion, {problem, sampling, ensemble, {}, outputs},
                   outputs, execution.threads, progress);
}

FockReport filter_records(const Problem& problem, const Sampling& sampling,
                          std::span<const double> records, const TrajectoryOutputs& outputs,
                          const Execution& execution) {
  validate(problem);
  Progress progress(execution);
  const TrajectoryRequest ensemble{
      .trajectories = validate_records(records, problem.readout, sampling.dt, progress)};
  return run_model(problem, Method::stochastic_master_equation,
                   {problem, sampling, ensemble, records, outputs}, outputs, execution.threads,
                   progress);
}

}  // namespace quditsme
