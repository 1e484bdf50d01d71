// What all trajectory solvers share: checks of the sizes, the split into tasks, and the mean.
#pragma once

#include <functional>

#include "kernels/trajectory.hpp"
#include "platform/progress.hpp"
#include "quditsme/trajectories.hpp"

namespace quditsme {

class EnsembleRun {
 public:
  // `given` holds the records to filter, or is empty if they are to be drawn.
  EnsembleRun(const Problem& problem, const Sampling& sampling, const TrajectoryRequest& ensemble,
              std::span<const double> given, const TrajectoryOutputs& outputs);
  EnsembleRun(const EnsembleRun&) = delete;
  EnsembleRun& operator=(const EnsembleRun&) = delete;

  [[nodiscard]] std::size_t trajectories() const { return trajectories_; }
  [[nodiscard]] double dt() const { return plan_.dt; }
  [[nodiscard]] const std::vector<std::size_t>& stops() const { return stops_; }

  // For kernels whose records leave out `offsets`, [sample][quadrature], which may be empty.
  [[nodiscard]] RunPlan plan(std::span<const double> offsets) const;

  // Calls `kernel` for every group of lanes. `seconds` is a rough cost of one trajectory's sample.
  // Returns the most that the top Fock state held on average, for kernels that have one.
  double run(double seconds, int threads, Progress& progress,
             const std::function<void(const Group&)>& kernel) const;

 private:
  std::size_t trajectories_;
  std::span<Complex> mean_states_;
  std::vector<std::size_t> stops_;
  RunPlan plan_{};
};

// A kernel's view of an output: null if it is not wanted.
template <class T>
double* doubles_or_null(std::span<T> output) {
  return output.empty() ? nullptr : reinterpret_cast<double*>(output.data());
}

}  // namespace quditsme
