#include "plans/fock_basis.hpp"

#include <cmath>

#include "system/qudit_rates.hpp"

namespace quditsme {

std::vector<BlockIndex> active_blocks(const Problem& problem) {
  const std::vector<std::size_t> levels = occupied_levels(problem);
  std::vector<BlockIndex> blocks;
  for (const std::size_t j : levels) {
    for (const std::size_t k : levels) {
      const bool coherent = j < k && problem.state[j * problem.device.levels() + k] != 0.0;
      if (j == k || coherent || !problem.drives.empty()) blocks.push_back({j, k});
    }
  }
  return blocks;
}

std::vector<double> thermal_populations(double n_thermal, std::size_t fock) {
  std::vector<double> populations(fock);
  double total = 0;
  double weight = 1;
  for (double& population : populations) {
    total += population = weight;
    weight *= n_thermal / (1 + n_thermal);
  }
  for (double& population : populations) population /= total;
  return populations;
}

std::size_t fock_for_displaced_state(double distance, double n_thermal, double tolerance,
                                     std::size_t most) {
  // The populations are Laguerre polynomials. Their recurrence is used for ratios, which do not
  // underflow.
  const double photons = distance * distance;
  const double z = n_thermal / (1 + n_thermal);
  const double coherent = photons / ((1 + n_thermal) * (1 + n_thermal));
  double log_tail = -photons / (1 + n_thermal);  // the population times 1 + n_thermal
  double ratio = 1;
  std::size_t top = 0;
  for (; top < most; ++top) {
    const auto n = static_cast<double>(top);
    if (n > photons + n_thermal && log_tail < std::log(tolerance)) break;
    ratio = ((2 * n + 1) * z + coherent - n * z * z / ratio) / (n + 1);
    log_tail += std::log(ratio);
  }
  return top + 1;
}

}  // namespace quditsme
