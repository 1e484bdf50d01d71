// The likelihood of the rest of a record, given the level, obeys the filter's equation backwards in
// time. At the record's start it is the likelihood of each initial level. Multiplied by the
// filter's populations at any time, it gives the levels' probabilities from the whole record.
#include "quditsme/past_levels.hpp"

#include <optional>

#include "kernels/past_levels.hpp"
#include "quditsme/record_sieve.hpp"
#include "solvers/composite.hpp"
#include "solvers/ensemble_run.hpp"
#include "solvers/given_records.hpp"

namespace quditsme {
namespace {

// A rough cost, which only sizes the tasks: of a level in one sample of one pass.
constexpr double kSecondsInAPass = 2e-9;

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

std::size_t list_size(std::size_t values) {
  std::size_t size = values;
  for (; values > 1; values /= 2) size += values - 1;
  return size;
}

SieveLimits checked_limits(const RecordSieve& sieve, std::span<const double> records,
                           std::span<bool> suspects) {
  require(sieve.quadratures == 1 || sieve.quadratures == 2, "quadratures must be 1 or 2.");
  const std::size_t samples = sieve.middle.size() / sieve.quadratures;
  require(samples > 0 && samples <= kMaxSamples &&
              sieve.middle.size() == samples * sieve.quadratures &&
              sieve.shifts.size() == sieve.quadratures * list_size(samples) &&
              sieve.powers.size() == list_size(samples - 1) &&
              records.size() == suspects.size() * sieve.middle.size(),
          "The sieve's lists, the records and the suspects differ in their sizes.");
  return {sieve.middle.data(), sieve.shifts.data(), sieve.powers.data(), sieve.whole_power,
          list_size(samples)};
}

// The sieve is optional, and stands in for the check of the records' numbers.
void find_likelihoods(Call call, std::span<const double> records, const RecordSieve* sieve,
                      std::span<bool> suspects, std::span<double> log_likelihoods) {
  const System& system = call.system;
  require(system.kerr() == 0 && system.n_thermal == 0,
          "With kerr or n_thermal, call filter_records for each level.");
  const std::size_t levels = system.levels;
  call.system.state.assign(levels * levels, 1 / static_cast<double>(levels));  // any will do
  const std::size_t count =
      sieve != nullptr ? count_records(call, records) : validate_records(call, records);
  require_size(log_likelihoods, count * levels, "log_likelihoods");
  if (log_likelihoods.empty()) return;
  std::optional<SieveLimits> limits;
  if (sieve != nullptr) {
    system.require_white_noise();
    require(sieve->quadratures == system.quadratures && suspects.size() == count,
            "The sieve is for other records.");
    limits = checked_limits(*sieve, records, suspects);
  }
  std::optional<ColouredNoise> noise;
  if (system.amplifier) noise.emplace(*system.amplifier, call.range.dt, call.range.count);
  const std::vector<double> white = noise ? whitened(call, *noise, records) : std::vector<double>();
  EnsembleRun run(call, {}, {count}, noise ? white : records, {});
  const EffectivePlan plan =
      reversed(run.planner, noise ? plan_whitened(run.planner, *noise)
                                  : plan_effective(run.planner, call.after.pointers));
  const std::size_t start = 0;
  const LevelPass pass{Pass::likelihoods, &start, 1, log_likelihoods.data()};
  run.run(kSecondsInAPass * static_cast<double>(levels),
          [&](const RunPlan& whole, const Group& group) {
            if (limits && !QUDITSME_SELECT(sieve_group)(whole, *limits, group, suspects.data())) {
              std::ranges::fill(suspects.subspan(group.row, group.count), true);
              return;
            }
            QUDITSME_SELECT(pass_levels)(whole, plan, group, pass);
          });
}

}  // namespace

FockReport smooth_records(const Problem& problem, const Sampling& sampling,
                          std::span<const double> records, std::span<double> populations,
                          const Execution& execution) {
  if (problem.model == Model::composite)
    return smooth_composite(problem, sampling, records, populations, execution);
  Call call(System(problem), execution, {}, sampling.dt);
  const std::vector<std::size_t>& saves = sampling.saves;
  require(!saves.empty() && saves.back() <= call.range.count &&
              std::ranges::adjacent_find(saves, std::greater_equal()) == saves.end(),
          "saves must increase, up to at most ", call.range.count, " samples.");
  const std::size_t count = validate_records(call, records);
  require_size(populations, count * saves.size() * call.system.levels, "populations");
  if (populations.empty()) return {};
  // The plan gets no stops, at each of which it would prepare the coherences.
  EnsembleRun run(call, {}, {count}, records, {});
  const EffectivePlan plan = plan_effective(run.planner, call.after.pointers);
  const EffectivePlan backwards = reversed(run.planner, plan);
  run.run(2 * kSecondsInAPass * static_cast<double>(call.system.levels),
          [&](const RunPlan& whole, const Group& group) {
            LevelPass pass{Pass::forwards, saves.data(), saves.size(), populations.data()};
            QUDITSME_SELECT(pass_levels)(whole, plan, group, pass);
            pass.pass = Pass::smoothing;
            QUDITSME_SELECT(pass_levels)(whole, backwards, group, pass);
          });
  return {};
}

void initial_log_likelihoods(const Device& device, const Readout& readout, double dt,
                             std::span<const double> records, std::span<double> log_likelihoods,
                             const Execution& execution) {
  find_likelihoods({System(device, readout), execution, {}, dt}, records, nullptr, {},
                   log_likelihoods);
}

void sieved_log_likelihoods(const Device& device, const Readout& readout, double dt,
                            const RecordSieve& sieve, std::span<const double> records,
                            std::span<bool> suspects, std::span<double> log_likelihoods,
                            const Execution& execution) {
  find_likelihoods({System(device, readout), execution, {}, dt}, records, &sieve, suspects,
                   log_likelihoods);
}

void sieve_records(const RecordSieve& sieve, std::span<const double> records,
                   std::span<bool> suspects, const Execution& execution) {
  const SieveLimits limits = checked_limits(sieve, records, suspects);
  // Nothing is filtered, so a dt of 0 lets any finite number count as moderate.
  const RunPlan run{.quadratures = sieve.quadratures,
                    .samples = sieve.middle.size() / sieve.quadratures,
                    .dt = 0,
                    .given_records = records.data()};
  const std::size_t lanes = active_lanes();
  const std::size_t groups = (suspects.size() + lanes - 1) / lanes;
  Progress progress(execution);
  run_tasks({groups, 1, kSecondsInAPass * static_cast<double>(records.size()), {}},
            execution.threads, progress, [&](std::size_t index, double*, const Heartbeat& beat) {
              const std::size_t row = index * lanes;
              const Group group{row, std::min(lanes, suspects.size() - row), nullptr, nullptr,
                                beat};
              QUDITSME_SELECT(sieve_group)(run, limits, group, suspects.data());
            });
}

}  // namespace quditsme
