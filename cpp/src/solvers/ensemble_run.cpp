#include "solvers/ensemble_run.hpp"

#include <algorithm>
#include <cmath>

#include "platform/dispatch.hpp"
#include "platform/team.hpp"
#include "solvers/fock_space.hpp"
#include "system/checks.hpp"

namespace quditsme {
namespace {

// Long enough to hide the cost of handing a task in, and short enough to balance the threads.
constexpr double kShortestTask = 1e-4;
constexpr double kLongestTask = 1e-3;
constexpr double kEnoughTasks = 512;

// From sums of the entries with j <= k to the mean matrices.
void finish_means(std::span<Complex> sums, std::size_t size, std::size_t count) {
  for (std::size_t start = 0; start < sums.size(); start += size * size) {
    for (std::size_t j = 0; j < size; ++j) {
      for (std::size_t k = j; k < size; ++k) {
        const Complex mean = sums[start + j * size + k] / static_cast<double>(count);
        sums[start + k * size + j] = std::conj(mean);
        sums[start + j * size + k] = mean;
      }
    }
  }
}

}  // namespace

EnsembleRun::EnsembleRun(const Problem& problem, const Sampling& sampling,
                         const TrajectoryRequest& ensemble, std::span<const double> given,
                         const TrajectoryOutputs& outputs)
    : trajectories_(ensemble.trajectories),
      mean_states_(outputs.mean_states),
      stops_(sampling.saves) {
  const std::size_t samples = sample_count(problem.readout, sampling.dt);
  const std::size_t quadratures = problem.readout.quadratures();
  const std::size_t saves = stops_.size();
  require(trajectories_ >= 1 && trajectories_ <= (1ULL << 36), "trajectories=", trajectories_,
          " must be from 1 to 2^36.");
  require(std::ranges::adjacent_find(stops_, std::greater_equal()) == stops_.end() &&
              (saves == 0 || stops_.back() <= samples),
          "saves must increase, up to at most the run's ", samples, " samples.");
  require_size(outputs.mean_states, saves * problem.state.size(), "mean_states");
  require_size(outputs.final_states, trajectories_ * problem.state.size(), "final_states");
  require_size(outputs.states, trajectories_ * saves * problem.state.size(), "states");
  require_size(outputs.iq, trajectories_ * quadratures, "iq");
  require_size(outputs.records, trajectories_ * samples * quadratures, "records");
  require_size(outputs.log_likelihood, trajectories_, "log_likelihood");
  const std::size_t photon_states = problem.model == Model::composite ? problem.fock.size : 1;
  require_size(outputs.kets, trajectories_ * saves * problem.device.levels() * photon_states,
               "kets");
  require_sizes(outputs.resonator, problem, saves, trajectories_ * saves);
  require(!given.empty() || outputs.log_likelihood.empty(),
          "Only filter_records gives a log_likelihood.");

  if (saves == 0 || stops_.back() != samples) stops_.push_back(samples);
  plan_ = {.levels = problem.device.levels(),
           .quadratures = quadratures,
           .samples = samples,
           .dt = sampling.dt,
           .stops = stops_.data(),
           .stop_count = stops_.size(),
           .save_count = saves,
           .offsets = nullptr,
           .mean_offset = {0, 0},
           .given_records = given.empty() ? nullptr : given.data(),
           .seed = ensemble.seed,
           .first_trajectory = ensemble.first,
           .final_states = doubles_or_null(outputs.final_states),
           .states = doubles_or_null(outputs.states),
           .iq = doubles_or_null(outputs.iq),
           .records = doubles_or_null(outputs.records),
           .log_likelihood = doubles_or_null(outputs.log_likelihood),
           .kets = doubles_or_null(outputs.kets),
           .resonator_states = doubles_or_null(outputs.resonator.states),
           .joint_states = doubles_or_null(outputs.resonator.joint_states)};
}

RunPlan EnsembleRun::plan(std::span<const double> offsets) const {
  RunPlan plan = plan_;
  if (offsets.empty()) return plan;
  plan.offsets = offsets.data();
  for (std::size_t q = 0; q < plan.quadratures; ++q) {
    for (std::size_t i = q; i < offsets.size(); i += plan.quadratures)
      plan.mean_offset[q] += offsets[i];
    plan.mean_offset[q] /= static_cast<double>(plan.samples);
  }
  return plan;
}

double EnsembleRun::run(double seconds, int threads, Progress& progress,
                        const std::function<void(const Group&)>& kernel) const {
  const std::size_t lanes = active_lanes();
  const double per_trajectory = seconds * static_cast<double>(plan_.samples);
  const auto count = static_cast<double>(trajectories_);
  const double task_seconds =
      std::clamp(count * per_trajectory / kEnoughTasks, kShortestTask, kLongestTask);
  const double groups = std::ceil(task_seconds / (per_trajectory * static_cast<double>(lanes)));
  const std::size_t per_task = lanes * static_cast<std::size_t>(groups);
  std::vector<double> sums(kPeriods + 2 * mean_states_.size());
  const Tasks tasks{.count = (trajectories_ + per_task - 1) / per_task,
                    .work = count * static_cast<double>(plan_.samples),
                    .seconds = count * per_trajectory,
                    .total = sums};
  run_tasks(tasks, threads, progress, [&](std::size_t task, double* share, const Heartbeat& beat) {
    const std::size_t end = std::min(trajectories_, (task + 1) * per_task);
    for (std::size_t row = task * per_task; row < end; row += lanes) {
      kernel({row, std::min(lanes, end - row), mean_states_.empty() ? nullptr : share + kPeriods,
              share, beat});
    }
  });
  std::copy(sums.begin() + kPeriods, sums.end(), doubles_or_null(mean_states_));
  finish_means(mean_states_, plan_.levels, trajectories_);
  return *std::max_element(sums.begin(), sums.begin() + kPeriods) / count;
}

}  // namespace quditsme
