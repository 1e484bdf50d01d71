// How well shots tell the levels apart, by counting them.
#include <algorithm>

#include "response/photon_counts.hpp"
#include "solvers/nearest_center.hpp"
#include "solvers/shot_sampler.hpp"

namespace quditsme {
namespace {

Assessment describe(Clusters& clusters) {
  const NearestCenter& classifier = clusters.classifier;
  const PhotonCounts photons = count_photons(clusters.system, clusters.progress);
  return {.snr = classifier.snr(),
          .centers = classifier.centers(),
          .whitening = classifier.whitening(),
          .peak_photons = photons.peak,
          .residual_photons = photons.residual};
}

}  // namespace

void tally(const Batch& batch, const NearestCenter& classifier, double* counts, double* jump_free) {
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

Assessment describe_clusters(const Device& device, const Readout& readout,
                             const Integration& integration, const Execution& execution) {
  Clusters clusters(device, readout, integration, execution);
  return describe(clusters);
}

Assessment assess(const Device& device, const Readout& readout, const Integration& integration,
                  const ShotRequest& shots, const Execution& execution) {
  validate(shots);
  Clusters clusters(device, readout, integration, execution);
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
  return found;
}

}  // namespace quditsme
