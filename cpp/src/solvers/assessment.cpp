// How well shots tell the levels apart, by counting them.
#include <algorithm>

#include "paths/typical_paths.hpp"
#include "response/photon_counts.hpp"
#include "solvers/classifier.hpp"
#include "solvers/shot_sampler.hpp"

namespace quditsme {
namespace {

Assessment describe(Clusters& clusters) {
  const Classifier& classifier = clusters.classifier;
  const PhotonCounts photons = count_photons(clusters.system, clusters.progress);
  return {.snr = classifier.snr(),
          .centers = classifier.centers(),
          .whitening = classifier.whitening(),
          .peak_photons = photons.peak,
          .residual_photons = photons.residual};
}

}  // namespace

void tally(const Batch& batch, const Classifier& classifier, double* counts, double* jump_free) {
  const std::size_t size = batch.points.size() / kBatch;
  const auto own = static_cast<std::size_t>(batch.initial[0]);
  std::array<std::size_t, kBatch> assigned{};
  const std::span<std::size_t> wanted(&assigned[batch.first], batch.last - batch.first);
  classifier.assign(own, &batch.points[batch.first * size], wanted);
  std::array<int, kMaxLevels> found{};
  for (const std::size_t level : wanted) ++found[level];
  for (std::size_t level = 0; level < classifier.levels(); ++level) counts[level] += found[level];

  for (const std::size_t place : batch.jumped) --found[assigned[place]];
  const std::span<std::size_t> spared(assigned.data(), batch.jumped.size());
  classifier.assign(own, batch.jump_free.data(), spared);
  for (const std::size_t level : spared) ++found[level];
  for (std::size_t level = 0; level < classifier.levels(); ++level)
    jump_free[level] += found[level];
}

// A path's thermal noise is taken as that of its initial level.
Clouds Clusters::clouds() {
  Clouds found = centers_as_clouds(tables.jump_free());
  ShotTables::Scratch scratch;
  std::vector<double> point(tables.dimensions());
  const TypicalPaths typical(system.rates, system.levels, grid.duration());
  for (const auto& [path, chance] : typical.paths) {
    if (path.jumps.empty()) {
      found.chances[path.initial] = chance;
      continue;
    }
    tables.integrate(path, scratch);
    tables.write_mean(scratch, point.data());
    add_cloud(found, path.initial, chance, point);
    progress.tick();
  }
  return found;
}

Assessment describe_clusters(const Device& device, const Readout& readout,
                             const Integration& integration, const Execution& execution) {
  Clusters clusters(device, readout, integration, execution);
  return describe(clusters);
}

Assessment assess(const Device& device, const Readout& readout, const Integration& integration,
                  const ShotRequest& shots, const Execution& execution) {
  return assess(device, readout, integration, shots, {}, execution).first;
}

std::pair<Assessment, Boundaries> assess(const Device& device, const Readout& readout,
                                         const Integration& integration, const ShotRequest& shots,
                                         const Criterion& criterion, const Execution& execution) {
  validate(shots);
  Clusters clusters(device, readout, integration, execution);
  clusters.classifier.follow(criterion, [&] { return clusters.clouds(); }, clusters.progress);
  const std::size_t levels = clusters.system.levels;
  const ShotSampler sampler(clusters.tables, shots.seed);

  // [with jumps, without][initial][assigned]
  std::vector<double> counts(2 * levels * levels);
  const auto count_range = [&](std::size_t j, ShotRange range, double* share,
                               const Heartbeat& beat) {
    sampler.draw(clusters.paths[j], shots_of_level(range, j), beat, [&](const Batch& batch) {
      tally(batch, clusters.classifier, share + j * levels, share + (levels + j) * levels);
    });
  };
  run_shots(shots, levels, ShotSampler::kShotsPerTask, sampler.seconds_per_shot(), counts,
            execution.threads, clusters.progress, count_range);
  for (double& count : counts) count /= static_cast<double>(shots.count);
  const auto half = counts.begin() + std::ssize(counts) / 2;
  Assessment found = describe(clusters);
  found.assignment.assign(counts.begin(), half);
  found.jump_free_assignment.assign(half, counts.end());
  return {found, clusters.classifier.boundaries()};
}

}  // namespace quditsme
