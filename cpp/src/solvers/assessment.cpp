#include <algorithm>

#include "model/nearest_center.hpp"
#include "model/pointer_cursor.hpp"
#include "quditsme/pointer_states.hpp"
#include "quditsme/shots.hpp"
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

}  // namespace

Assessment assess(const Device& device, const Readout& readout, const Integration& integration,
                  const Shots& shots, const Execution& execution) {
  validate(shots);
  Progress progress(execution);
  const ShotGrid grid(device, readout, integration, false, progress);
  const std::size_t levels = device.levels();
  std::vector<LevelPaths> paths;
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
                    .seconds = work * static_cast<double>(tables.dimensions()) *
                               ShotSampler::kSecondsPerCoordinate,
                    .total = counts};
  run_tasks(tasks, execution.threads, progress,
            [&](std::size_t task, double* share, const Heartbeat& heartbeat) {
              const std::size_t j = task % levels;
              const auto [first, last] = parts[task / levels];
              const ShotRange range{first + j * kShotsOfALevel, last + j * kShotsOfALevel};
              sampler.draw(paths[j], range, heartbeat, [&](const Shot& shot) {
                std::size_t assigned = classifier.assign(j, shot.point);
                ++share[j * levels + assigned];
                if (shot.jump_free != nullptr) {
                  assigned = classifier.assign(j, {shot.jump_free, shot.point.size()});
                }
                ++share[(levels + j) * levels + assigned];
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
