// The qudit's unmonitored channels, as the noises of state diffusion.
#pragma once

#include <vector>

#include "kernels/diffusion.hpp"
#include "platform/progress.hpp"
#include "system/linear_algebra.hpp"

namespace quditsme {

class DiffusionTables {
 public:
  // For the composite model, over half of an inner step.
  DiffusionTables(const Problem& problem, double half_step);

  // For the effective model, over each sample. `stops` ends with the number of samples.
  DiffusionTables(const Problem& problem, double dt, const std::vector<std::size_t>& stops,
                  Progress& progress);

  // Valid for as long as this object is.
  [[nodiscard]] DiffusionPlan plan() const;

 private:
  void add_initial_kets(const Problem& problem);
  void add_decays(const Device& device, double time);
  void add_diagonal_noise(const Matrix& log_factors);

  std::vector<double> ket_weights_;
  std::vector<Complex> kets_;
  std::vector<Decay> decays_;
  std::size_t decay_passes_ = 1;
  std::size_t rank_ = 0;
  std::vector<Complex> loadings_;
  std::vector<Complex> constants_;
  std::vector<Complex> overlaps_;
};

}  // namespace quditsme
