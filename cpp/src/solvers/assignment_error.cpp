// The error of the nearest centre, by quadrature.
//
// A Region integrates the noise along a line. What is left to average are the line's direction and
// the time of the first jump, and a lattice covers those.
#include <algorithm>
#include <cmath>
#include <limits>

#include "solvers/region.hpp"

namespace quditsme {
namespace {

double error_on_lattice(Clusters& clusters, const Grouping& grouping) {
  const ShotTables& tables = clusters.tables;
  const Classifier& classifier = clusters.classifier;
  const std::size_t levels = clusters.system.levels;
  const std::vector<double> directions = lattice_directions(levels - 1);
  ShotTables::Scratch scratch;
  Path path;
  std::vector<double> jumped(tables.dimensions());
  double total = 0;
  for (std::size_t j = 0; j < levels; ++j) {
    if (grouping.groups[j] == kNoGroup) continue;
    const double weight = grouping.weights[j];
    const Region region(classifier, tables.jump_free()[j].covariance, j);
    const JumpSampler& paths = clusters.paths[j];
    const double chance = paths.jump_thresholds()[j];
    for (std::size_t point = 0; point < kLatticePoints; ++point) {
      const double* direction = &directions[point * (levels - 1)];
      total += weight * (1 - chance) * region.error(tables.jump_free()[j].mean, direction);
      if (chance == 0) continue;
      PendingJump pending = paths.start(j, chance * lattice_unit(point));
      paths.walk(pending, paths.horizon(), j, point, path);
      tables.integrate(path, scratch);
      tables.write_mean(scratch, jumped.data());
      total += weight * chance * region.error(jumped, direction);
      clusters.progress.poll();
    }
  }
  return total / static_cast<double>(levels * kLatticePoints);
}

}  // namespace

double log_assignment_error(const Device& device, const Readout& readout,
                            const Integration& integration, const Execution& execution) {
  return log_assignment_error(device, readout, integration, {}, execution);
}

double log_assignment_error(const Device& device, const Readout& readout,
                            const Integration& integration, const Criterion& criterion,
                            const Execution& execution) {
  Clusters clusters(device, readout, integration, execution);
  const std::size_t levels = clusters.system.levels;
  const Grouping grouping(criterion, levels);
  double error = 0;
  if (criterion.best) {
    const Clouds clouds = clusters.clouds();
    error = smooth_error(clouds, criterion, place_boundaries(clouds, criterion, execution)).error;
  } else {
    clusters.classifier.follow(criterion, {}, clusters.progress);
    error = error_on_lattice(clusters, grouping);
  }
  if (error > 1e-253) return std::log(error);
  // The error has underflowed. The closest pair's Gaussian tail still gives an optimiser a slope.
  double closest = std::numeric_limits<double>::max();
  for (std::size_t pair = 0; pair < levels * levels; ++pair) {
    const int own = grouping.groups[pair / levels];
    const int rival = grouping.groups[pair % levels];
    if (own != kNoGroup && own < rival)
      closest = std::min(closest, clusters.classifier.snr()[pair]);
  }
  return -closest * closest / 8 - 20;
}

}  // namespace quditsme
