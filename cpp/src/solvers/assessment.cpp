#include <algorithm>

#include "quditsme/pointer_states.hpp"
#include "quditsme/shots.hpp"
#include "response/pointer_cursor.hpp"
#include "solvers/nearest_center.hpp"
#include "solvers/shot_sampler.hpp"

namespace quditsme {
namespace {

// Level j's shots are numbered from j times this, beyond any that a caller can ask for.
constexpr std::uint64_t kShotsOfALevel = 1ULL << 55;

double residual_photons(const Device& device, const Readout& readout, Progress& progress) {
  PointerCursor pointers(device, readout, progress);
  pointers.advance_to(readout.pulse.duration());
  double most = 0;
  for (std::size_t j = 0; j < device.levels(); ++j) {
    most = std::max(most, std::norm(pointers.alpha(j)));
  }
  return most;
}

// Adds a batch of one level to the counts [assigned level], with its jumps and without them.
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

}  // namespace

Assessment assess(const Device& device, const Readout& readout, const Integration& integration,
                  const ShotRequest& shots, const Execution& execution) {
  validate(shots);
  Progress progress(execution);
  const ShotGrid grid(device, readout, integration, false, progress);
  const std::size_t levels = device.levels();
  std::vector<JumpSampler> paths;
  paths.reserve(levels);
  for (std::size_t j = 0; j < levels; ++j) paths.emplace_back(device, grid.duration(), j);
  const ShotTables tables(device, readout, grid, progress);
  const ShotSampler sampler(tables, shots.seed);
  const NearestCenter classifier(tables.jump_free());

  // [with jumps, without][initial][assigned]
  std::vector<double> counts(2 * levels * levels);
  const ShotTasks parts(shots, ShotSampler::kShotsPerTask);
  const auto work = static_cast<double>(levels * shots.count);
  const Tasks tasks{.count = levels * parts.count(),
                    .work = work,
                    .seconds = sampler.seconds(work),
                    .total = counts};
  run_tasks(tasks, execution.threads, progress,
            [&](std::size_t task, double* share, const Heartbeat& heartbeat) {
              const std::size_t j = task % levels;
              const auto [first, last] = parts[task / levels];
              const ShotRange range{first + j * kShotsOfALevel, last + j * kShotsOfALevel};
              sampler.draw(paths[j], range, heartbeat, [&](const Batch& batch) {
                tally(batch, classifier, share + j * levels, share + (levels + j) * levels);
              });
            });
  for (double& count : counts) count /= static_cast<double>(shots.count);
  const auto half = counts.begin() + std::ssize(counts) / 2;
  return {.assignment = {counts.begin(), half},
          .jump_free_assignment = {half, counts.end()},
          .snr = classifier.snr(),
          .centers = classifier.centers(),
          .whitening = classifier.whitening(),
          .peak_photons = peak_photons(device, readout, execution),
          .residual_photons = residual_photons(device, readout, progress)};
}

}  // namespace quditsme
