#include "quditsme/shots.hpp"

#include <algorithm>
#include <cmath>

#include "quditsme/trajectories.hpp"
#include "response/pointer_cursor.hpp"
#include "solvers/shot_recorder.hpp"
#include "solvers/shot_sampler.hpp"
#include "system/checks.hpp"

namespace quditsme {
namespace {

constexpr double kSecondsPerSample = 1e-8;
// A task finds each level's jump-free signal once, so it should hold many shots.
constexpr std::size_t kSamplesPerTask = 200'000;

// One call of sample_shots, checked.
struct ShotRun {
  const Device* device;
  const Readout* readout;
  const ShotGrid* grid;
  const JumpSampler* paths;
  ShotRequest shots;
  ShotOutputs outputs;

  void write(const Batch& batch) const {
    const auto copy = [&](const auto& values, auto output) {
      if (output.empty()) return;
      const std::size_t size = values.size() / kBatch;
      std::copy(values.data() + batch.first * size, values.data() + batch.last * size,
                &output[(batch.start + batch.first - shots.first) * size]);
    };
    copy(batch.points, outputs.iq);
    copy(batch.initial, outputs.initial_level);
    copy(batch.final, outputs.final_level);
  }

  void draw_points(int threads, Progress& progress) const {
    const ShotTables tables(*device, *readout, *grid, progress);
    const ShotSampler sampler(tables, shots.seed);
    const ShotTasks parts(shots, ShotSampler::kShotsPerTask);
    const auto count = static_cast<double>(shots.count);
    run_tasks({.count = parts.count(), .work = count, .seconds = sampler.seconds(count)}, threads,
              progress, [&](std::size_t task, double* /*share*/, const Heartbeat& heartbeat) {
                sampler.draw(*paths, parts[task], heartbeat,
                             [this](const Batch& batch) { write(batch); });
              });
  }

  void draw_records(int threads, Progress& progress) const {
    const ShotTasks parts(shots, kSamplesPerTask / grid->samples() + 1);
    const auto count = static_cast<double>(shots.count);
    const double seconds = count * static_cast<double>(grid->samples()) * kSecondsPerSample;
    run_tasks({.count = parts.count(), .work = count, .seconds = seconds}, threads, progress,
              [&](std::size_t task, double* /*share*/, const Heartbeat& heartbeat) {
                record_range(parts[task], heartbeat);
              });
  }

  void record_range(ShotRange range, const Heartbeat& heartbeat) const {
    Recorder recorder(*device, *readout, *grid, shots.seed);
    const std::size_t size = grid->weights() * readout->quadratures();
    const std::size_t length = grid->samples() * readout->quadratures();
    Batch batch{.points = std::vector<double>(kBatch * size)};
    Path path;
    for (; range.first < range.last; range.first = batch.start + kBatch) {
      batch.begin(range, *paths, shots.seed);
      for (std::size_t place = batch.first; place < batch.last; ++place) {
        const std::uint64_t number = batch.start + place;
        paths->draw(static_cast<std::size_t>(batch.initial[place]), batch.uniforms[place],
                    shots.seed, number, path);
        recorder.record(path, number, &outputs.records[(number - shots.first) * length],
                        &batch.points[place * size], heartbeat);
        batch.final[place] = static_cast<std::int16_t>(path.final());
      }
      write(batch);
    }
  }
};

void scale_to_unit_peak(std::span<Complex> row) {
  double most = 0;
  for (const Complex value : row) most = std::max(most, std::norm(value));
  const double peak = std::sqrt(most);
  for (Complex& value : row) value = std::isnormal(most) ? value / peak : 1;
}

}  // namespace

void sample_shots(const Device& device, const Readout& readout, std::span<const double> populations,
                  const Integration& integration, const ShotRequest& shots,
                  const ShotOutputs& outputs, const Execution& execution) {
  validate(shots);
  Progress progress(execution);
  const ShotGrid grid(device, readout, integration, !outputs.records.empty(), progress);
  const JumpSampler paths(device, grid.duration(), populations);
  require_size(outputs.iq, shots.count * grid.weights() * readout.quadratures(), "iq");
  require_size(outputs.initial_level, shots.count, "initial_level");
  require_size(outputs.final_level, shots.count, "final_level");
  require_size(outputs.records, shots.count * grid.samples() * readout.quadratures(), "records");
  const ShotRun run{&device, &readout, &grid, &paths, shots, outputs};
  if (outputs.records.empty()) {
    run.draw_points(execution.threads, progress);
  } else {
    run.draw_records(execution.threads, progress);
  }
}

std::vector<Complex> matched_weights(const Device& device, const Readout& readout, double dt,
                                     const Execution& execution) {
  validate_for_shots(device, readout);
  const std::size_t samples = sample_count(readout, dt);
  std::vector<Complex> weights((device.levels() - 1) * samples);
  const Complex turn = std::polar(1 / dt, -readout.phase);
  Progress progress(execution);
  PointerCursor pointers(device, readout, progress);
  for (std::size_t n = 0; n < samples; ++n) {
    pointers.advance_over_sample(n, dt);
    for (std::size_t j = 1; j < device.levels(); ++j) {
      const Complex gap = turn * (pointers.field_integral(j) - pointers.field_integral(0));
      weights[(j - 1) * samples + n] = readout.detection == Detection::homodyne ? gap.real() : gap;
    }
  }
  for (std::size_t start = 0; start < weights.size(); start += samples) {
    scale_to_unit_peak(std::span(weights).subspan(start, samples));
  }
  return weights;
}

}  // namespace quditsme
