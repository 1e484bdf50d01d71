// What all trajectory solvers share: checks of the sizes, the split into tasks, and the mean.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstring>

#include "plans/plans.hpp"
#include "platform/dispatch.hpp"
#include "platform/team.hpp"
#include "quditsme/trajectories.hpp"
#include "solvers/call.hpp"
#include "solvers/composite.hpp"

namespace quditsme {

class EnsembleRun {
 public:
  using Kernel = std::function<void(const RunPlan&, const Group&)>;

  // `given` holds the records to filter, or is empty if they are to be drawn.
  EnsembleRun(Call& call, const std::vector<std::size_t>& saves, const TrajectoryRequest& ensemble,
              std::span<const double> given, const TrajectoryOutputs& outputs)
      : planner{call.system, call.progress, call.range, saves},
        call_(&call),
        trajectories_(ensemble.trajectories),
        mean_states_(outputs.mean_states) {
    const System& system = call.system;
    std::vector<std::size_t>& stops = planner.stops;
    const auto [dt, first, samples, earlier, goes_on] = call.range;
    const std::size_t quadratures = system.quadratures;
    const std::size_t states = trajectories_ * saves.size();
    require(trajectories_ >= 1 && trajectories_ <= (1ULL << 36), "trajectories=", trajectories_,
            " must be from 1 to 2^36.");
    require(std::ranges::adjacent_find(stops, std::greater_equal()) == stops.end() &&
                (saves.empty() || (saves.front() >= first && saves.back() <= first + samples)),
            "saves must increase, from ", first, " up to at most ", first + samples, " samples.");
    require_size(outputs.mean_states, saves.size() * system.state.size(), "mean_states");
    require_size(outputs.final_states, trajectories_ * system.state.size(), "final_states");
    require_size(outputs.states, states * system.state.size(), "states");
    require_size(outputs.iq, trajectories_ * quadratures, "iq");
    require_size(outputs.records, trajectories_ * samples * quadratures, "records");
    require_size(outputs.log_likelihood, trajectories_, "log_likelihood");
    const std::size_t photon_states = system.model == Model::composite ? system.fock.size : 1;
    require_size(outputs.kets, states * system.levels * photon_states, "kets");
    require_sizes(outputs.resonator, system, saves.size(), states);

    for (std::size_t& stop : stops) stop -= first;
    if (saves.empty() || stops.back() != samples) stops.push_back(samples);
    plan_ = {.levels = system.levels,
             .quadratures = quadratures,
             .samples = samples,
             .first = first,
             .earlier = earlier,
             .ends_pulse = call.ends_pulse,
             .dt = dt,
             .stops = stops.data(),
             .stop_count = stops.size(),
             .save_count = saves.size(),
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

  Planner planner;

  // Calls `kernel` for every group of lanes. `seconds` is a rough cost of one trajectory's sample.
  // Returns the most that the top Fock state held on average, for kernels that have one.
  double run(double seconds, const Kernel& kernel) {
    const std::vector<double>& offsets = planner.offsets;
    plan_.offsets = offsets.data();
    call_->after.sums.resize(2);
    for (std::size_t q = 0; q < plan_.quadratures; ++q) {
      double sum = plan_.first > 0 ? call_->before.sums[q] : 0;
      for (std::size_t i = q; i < offsets.size(); i += plan_.quadratures) sum += offsets[i];
      call_->after.sums[q] = sum;
      plan_.mean_offset[q] = sum / static_cast<double>(plan_.first + plan_.samples);
    }
    const std::size_t lanes = active_lanes();
    if (call_->is_kept()) call_->after.groups.resize((trajectories_ + lanes - 1) / lanes);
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
    const auto run_task = [&](std::size_t task, double* share, const Heartbeat& beat) {
      const std::size_t end = std::min(trajectories_, (task + 1) * per_task);
      for (std::size_t row = task * per_task; row < end; row += lanes) {
        double* state_sums = mean_states_.empty() ? nullptr : share + kPeriods;
        Group group{row, std::min(lanes, end - row), state_sums, share, beat};
        const char* saved = plan_.earlier > 0 ? call_->before.groups[row / lanes].data() : nullptr;
        if (saved != nullptr) group.restore = {restore_variable, static_cast<void*>(&saved)};
        if (call_->is_kept()) group.save = {save_variable, &call_->after.groups[row / lanes]};
        kernel(plan_, group);
      }
    };
    run_tasks(tasks, call_->threads, call_->progress, run_task);
    std::copy(sums.begin() + kPeriods, sums.end(), doubles_or_null(mean_states_));
    finish_means(mean_states_, plan_.levels, trajectories_);
    return *std::max_element(sums.begin(), sums.begin() + kPeriods) / count;
  }

 private:
  // Long enough to hide the cost of handing a task in, and short enough to balance the threads.
  static constexpr double kShortestTask = 1e-4;
  static constexpr double kLongestTask = 1e-3;
  static constexpr double kEnoughTasks = 512;

  // A kernel's view of an output: null if it is not wanted.
  template <class T>
  static double* doubles_or_null(std::span<T> output) {
    return output.empty() ? nullptr : reinterpret_cast<double*>(output.data());
  }

  // The two directions of a Carrier. Restoring moves a pointer through the bytes that were saved.
  static void save_variable(void* bytes, void* variable, std::size_t size) {
    static_cast<std::string*>(bytes)->append(static_cast<const char*>(variable), size);
  }
  static void restore_variable(void* cursor, void* variable, std::size_t size) {
    const char*& bytes = *static_cast<const char**>(cursor);
    std::memcpy(variable, bytes, size);
    bytes += size;
  }

  // From sums of the entries with j <= k to the mean matrices.
  static void finish_means(std::span<Complex> sums, std::size_t size, std::size_t count) {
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

  Call* call_;
  std::size_t trajectories_;
  std::span<Complex> mean_states_;
  RunPlan plan_{};
};

}  // namespace quditsme
