#include "quditsme/shots.hpp"

#include <algorithm>
#include <cmath>

#include "solvers/shot_recorder.hpp"
#include "solvers/shot_sampler.hpp"

namespace quditsme {
namespace {

constexpr double kSecondsPerSample = 1e-8;
// A task finds each level's jump-free signal once, so it should hold many shots.
constexpr std::size_t kSamplesPerTask = 400'000;

// One call of sample_shots, checked.
struct ShotRun {
  Call* call;
  const ShotGrid* grid;
  const JumpSampler* paths;
  ShotRequest shots;
  ShotOutputs outputs;

  void draw_points() const {
    const ShotTables tables(call->system, *grid, call->progress);
    const ShotSampler sampler(tables, shots.seed);
    run_shots(shots, 1, ShotSampler::kShotsPerTask, sampler.seconds_per_shot(), {}, call->threads,
              call->progress, [&](std::size_t, ShotRange range, double*, const Heartbeat& beat) {
                sampler.draw(*paths, range, beat,
                             [this](const Batch& batch) { batch.write(outputs, shots.first); });
              });
  }

  void draw_records() const {
    if (call->is_kept()) {
      call->after.shots.resize(shots.count);
      call->after.sums.resize(shots.count * grid->weights() * call->system.quadratures);
    }
    const double seconds = static_cast<double>(call->range.count) * kSecondsPerSample;
    run_shots(shots, 1, kSamplesPerTask / call->range.count + 1, seconds, {}, call->threads,
              call->progress, [&](std::size_t, ShotRange range, double*, const Heartbeat& beat) {
                with_recorded_modes(call->system,
                                    [&]<std::size_t kModes> { record_range<kModes>(range, beat); });
              });
  }

  template <std::size_t kModes>
  void record_range(ShotRange range, const Heartbeat& heartbeat) const {
    Recorder<kModes> recorder(call->system, *grid, call->range, shots.seed);
    const std::size_t size = grid->weights() * call->system.quadratures;
    const std::size_t length = call->range.count * call->system.quadratures;
    const double end = call->range.time(call->range.count);
    std::vector<double> unkept(outputs.records.empty() ? length : 0);
    Batch batch;
    Path path;
    for (; range.first < range.last; range.first = batch.start + kBatch) {
      batch.begin(range, *paths, shots.seed);
      batch.points.assign(kBatch * size, 0);
      for (std::size_t place = batch.first; place < batch.last; ++place) {
        const std::size_t row = batch.start + place - shots.first;
        double* points = &batch.points[place * size];
        ShotState state{0, batch.first_jump(*paths, place), {call->system.initial_field[0]}};
        if (call->range.earlier > 0) state = call->before.shots[row];
        if (call->range.first == 0) state.initial = state.pending.level;
        if (call->range.first > 0) std::copy_n(&call->before.sums[row * size], size, points);
        paths->walk(state.pending, end, shots.seed, shots.first + row, path);
        write_jumps(path, outputs, row);
        double* record = unkept.empty() ? &outputs.records[row * length] : unkept.data();
        recorder.record(path, shots.first + row, state, record, points, heartbeat);
        batch.initial[place] = static_cast<std::int16_t>(state.initial);
        batch.final[place] = static_cast<std::int16_t>(path.final());
        if (!call->is_kept()) continue;
        if (call->ends_pulse) state.pending.time -= end;
        call->after.shots[row] = state;
        std::copy_n(points, size, &call->after.sums[row * size]);
      }
      batch.write(outputs, shots.first);
    }
  }
};

}  // namespace

void sample_shots(const Device& device, const Readout& readout, std::span<const double> populations,
                  const Integration& integration, const ShotRequest& shots,
                  const ShotOutputs& outputs, const Execution& execution, const Segment& segment) {
  validate(shots);
  Call call(System(device, readout), execution, segment, integration.dt);
  const System& system = call.system;
  validate_populations(populations, system.levels);
  if (system.amplifier) call.require_whole("Shots behind an amplifier");
  const bool stepped = !outputs.records.empty() || call.is_kept() || !call.ends_pulse;
  const ShotGrid grid(system, integration, stepped, call.progress);
  call.identify({shots.count, shots.seed, shots.first, grid.weights()});
  const JumpSampler paths(system.rates.jumps(), populations, call.range.horizon(grid.duration()));
  require_sizes(outputs, shots.count, grid.weights() * system.quadratures,
                call.range.count * system.quadratures);
  const ShotRun run{&call, &grid, &paths, shots, outputs};
  stepped ? run.draw_records() : run.draw_points();
  call.commit();
}

std::size_t shot_table_bytes(const Device& device, const Readout& readout, double dt,
                             std::size_t weights, bool records) {
  const System system(device, readout);
  const std::size_t rows = std::max<std::size_t>(weights, 1);
  const std::size_t samples = weights > 0 || records
                                  ? sample_count(*system.pulse, dt)
                                  : ShotGrid::convenient_samples(system, system.pulse->duration());
  const double duration = system.pulse->duration();
  const std::size_t cells =
      samples + system.pulse->durations.size() +
      static_cast<std::size_t>(duration / ShotGrid::longest_cell(system, duration));
  return weights * samples * sizeof(Complex) + ShotGrid::bytes(system, cells, rows) +
         (records ? 0 : ShotTables::bytes(system, cells, rows));
}

std::vector<Complex> weights_matched_to(const System& system, double dt,
                                        std::vector<Complex> waves) {
  const std::size_t samples = waves.size() / system.levels;
  for (std::size_t start = samples; start < waves.size(); start += samples) {
    const std::span<Complex> row(&waves[start], samples);
    for (std::size_t n = 0; n < samples; ++n) {
      const Complex gap = system.oscillator * (row[n] - waves[n]);
      row[n] = system.quadratures == 1 ? gap.real() : gap;
    }
    if (system.amplifier) ColouredNoise(*system.amplifier, dt, samples).solve(row);
    scale_to_unit_peak(row);
  }
  waves.erase(waves.begin(), waves.begin() + std::ssize(waves) / std::ssize(system.drift));
  return waves;
}

std::vector<Complex> matched_weights(const Device& device, const Readout& readout, double dt,
                                     const Execution& execution) {
  const System system(device, readout);
  system.require_linear("Exact shots");
  Progress progress(execution);
  if (system.amplifier)
    return weights_matched_to(system, dt, amplified_waves(system, dt, progress));
  const std::size_t samples = sample_count(*system.pulse, dt);
  std::vector<Complex> waves(system.levels * samples);
  const auto pointers = PointerCursor::start(system, progress);
  const double per_time = 1 / dt;
  for (std::size_t n = 0; n < samples; ++n) {
    pointers->advance(static_cast<double>(n + 1) * dt, dt);
    for (std::size_t j = 0; j < system.levels; ++j)
      waves[j * samples + n] = per_time * pointers->emitted(j);
  }
  return weights_matched_to(system, dt, std::move(waves));
}

}  // namespace quditsme
