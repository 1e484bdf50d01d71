#include "quditsme/trajectories.hpp"

#include <algorithm>
#include <cmath>

#include "model/checks.hpp"
#include "model/effective_tables.hpp"
#include "run/dispatch.hpp"
#include "solvers/ensemble_run.hpp"

namespace quditsme {
namespace {

// Beyond this many standard deviations of the noise, a record is in other units.
constexpr double kLargestSample = 1e9;

void validate_records(std::span<const double> records, const Readout& readout, double dt,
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
}

void run_sme(const Problem& problem, const EnsembleRun& run, int threads, Progress& progress) {
  const EffectiveTables tables(problem, run.plan().dt, run.stops(), progress);
  const EffectivePlan plan = tables.plan();
  const auto kernel = QUDITSME_SELECT(effective_sme);
  run.run(3e-9 * static_cast<double>(problem.device.levels()), threads, progress,
          [&](const Group& group) { kernel(run.plan(), plan, group); });
}

}  // namespace

void solve_sme(const Problem& problem, const Sampling& sampling, const Ensemble& ensemble,
               const TrajectoryOutputs& outputs, const Execution& execution) {
  validate(problem);
  Progress progress(execution);
  run_sme(problem, {problem, sampling, ensemble, {}, outputs}, execution.threads, progress);
}

void filter_records(const Problem& problem, const Sampling& sampling,
                    std::span<const double> records, const TrajectoryOutputs& outputs,
                    const Execution& execution) {
  validate(problem);
  Progress progress(execution);
  validate_records(records, problem.readout, sampling.dt, progress);
  const std::size_t length =
      sample_count(problem.readout, sampling.dt) * problem.readout.quadratures();
  const Ensemble ensemble{.trajectories = records.size() / length};
  run_sme(problem, {problem, sampling, ensemble, records, outputs}, execution.threads, progress);
}

}  // namespace quditsme
