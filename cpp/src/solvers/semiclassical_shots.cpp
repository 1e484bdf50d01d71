#include <algorithm>
#include <cmath>

#include "quditsme/pulse_response.hpp"
#include "response/amplifier.hpp"
#include "solvers/classifier.hpp"
#include "solvers/shot_sampler.hpp"
#include "transitions/first_jumps.hpp"

namespace quditsme {
namespace {

// A linear device without jumps, which has the same detector's noise.
Device detector_of(Device device) {
  device.kerr = 0;
  device.transition_rates.clear();
  return device;
}

// The record's mean from the samples' integrals of the field at the line. An amplifier takes its
// input to be level within a sample.
class RecordMeans {
 public:
  RecordMeans(const System& system, double dt) : system_(&system), dt_(dt) {
    PulseCursor pulse(*system.pulse);
    for (std::size_t n = 1, samples = sample_count(*system.pulse, dt); n <= samples; ++n) {
      Complex& passed = passed_.emplace_back();
      pulse.advance(static_cast<double>(n) * dt, dt, [&](Complex drive, double length) {
        passed += system.tones[0].bypass * drive * length;
      });
    }
  }

  [[nodiscard]] std::size_t samples() const { return passed_.size(); }

  // In place, and over Network::gain.
  void convert(std::span<Complex> samples) const {
    for (std::size_t n = 0; n < samples.size(); ++n)
      samples[n] = (system_->whole_port * samples[n] + passed_[n]) / dt_;
    if (!system_->amplifier) return;
    const FieldStep<1> step = Propagator<1>(system_->amplifier->matrix()).over(dt_);
    Column<1> field;
    for (Complex& sample : samples) {
      const Complex drive = -kI * system_->amplifier->rate() * sample;
      sample = step.integral(field, drive, 0, 0) / dt_;
      field = step.end(field, drive, 0);
    }
  }

  std::vector<Complex> jump_free(FieldPath& path, std::size_t level, std::size_t weights) const {
    std::vector<Complex> means(samples());
    PathPoint point = path.start(level);
    point.sums.resize(weights);
    path.run(point, path.end(), INFINITY, {.samples = means});
    convert(means);
    return means;
  }

 private:
  const System* system_;
  double dt_;
  std::vector<Complex> passed_;
};

// All that the threads of one call share.
class SemiclassicalRun {
 public:
  // Only the levels that have a population are prepared.
  SemiclassicalRun(const NonlinearDevice& device, const Readout& readout,
                   const Integration& integration, std::span<const double> populations,
                   bool records, const Execution& execution)
      : progress(execution),
        nonlinear(device, readout),
        detector(detector_of(device.device), readout),
        grid(detector, integration, records || detector.amplifier, progress),
        windows(grid),
        starts_(detector.levels),
        rates_(detector.levels * detector.levels) {
    require_few_lifetimes(nonlinear.system.rates, detector.levels, grid.duration());
    noise_ = ShotTables(detector, grid, progress).jump_free()[0].covariance;
    factor_ = noise_;
    factorise(factor_, size());
    offsets_.resize(grid.weights());
    for (const Cell& cell : grid.cells()) {
      for (std::size_t w = 0; w < offsets_.size(); ++w)
        offsets_[w] +=
            detector.tones[0].feedthrough * grid.input_window(cell)[w] * cell.drive * cell.length;
    }
    const Monitor poll = progress.poller();
    FieldPath path(nonlinear, poll, &windows);
    centers_.resize(detector.levels * size());
    for (std::size_t j = 0; j < detector.levels; ++j) {
      if (populations[j] == 0) continue;
      starts_[j] = std::make_unique<FirstJumps>(nonlinear, path, j, grid.weights());
      write_mean(starts_[j]->jump_free(), &centers_[j * size()]);
      // Jumps at this rate over a time of 1 give the first jump's share of the hazard.
      rates_[j * detector.levels + (j == 0 ? 1 : 0)] = starts_[j]->jump_free().hazard;
    }
  }

  static constexpr std::uint64_t kTypicalPaths = 512;

  Progress progress;
  NonlinearSystem nonlinear;
  System detector;
  ShotGrid grid;
  WindowIntegrals windows;

  [[nodiscard]] std::size_t size() const { return grid.weights() * detector.quadratures; }
  [[nodiscard]] const double* center(std::size_t level) const { return &centers_[level * size()]; }
  [[nodiscard]] Gaussian cluster(std::size_t level) const {
    return {{center(level), center(level) + size()}, noise_};
  }
  [[nodiscard]] JumpSampler starts(std::span<const double> populations) const {
    return {rates_, populations, 1};
  }

  // Moves `point` to the end of a shot that jumps, as FirstJumps::finish does.
  void finish(FieldPath& path, const Batch& batch, std::size_t place, const JumpSampler& starts,
              std::uint64_t seed, PathPoint& point, std::span<Complex> samples = {},
              Path* taken = nullptr) const {
    const FirstJumps& jumps = *starts_[static_cast<std::size_t>(batch.initial[place])];
    const double hazard = batch.first_jump(starts, place).time * jumps.jump_free().hazard;
    jumps.finish(path, hazard, seed, batch.start + place, point, samples, taken);
  }

  // Typical paths have their first jumps at even quantiles.
  [[nodiscard]] Clouds clouds(const std::vector<Gaussian>& jump_free) {
    const Monitor poll = progress.poller();
    FieldPath path(nonlinear, poll, &windows);
    Clouds found = centers_as_clouds(jump_free);
    std::vector<double> mean(size());
    PathPoint end;
    for (std::size_t j = 0; j < detector.levels; ++j) {
      const double chance = -std::expm1(-starts_[j]->jump_free().hazard);
      found.chances[j] = 1 - chance;
      for (std::uint64_t n = 0; n < kTypicalPaths && chance > 0; ++n) {
        const double quantile = (static_cast<double>(n) + 0.5) / kTypicalPaths;
        starts_[j]->finish(path, -std::log1p(-chance * quantile), 0, n, end);
        write_mean(end, mean.data());
        add_cloud(found, j, chance / kTypicalPaths, mean);
      }
    }
    return found;
  }

  // Calls visit(batch, crossed) for each batch. `crossed` says of each of its jumped shots whether
  // it took a crossing.
  template <class Visit>
  void draw(const JumpSampler& starts, ShotRange range, std::uint64_t seed,
            const Heartbeat& heartbeat, const Visit& visit) const {
    const Monitor poll = [&](double) { heartbeat.beat(heartbeat.context, 0); };
    FieldPath path(nonlinear, poll, &windows);
    const std::size_t count = size();
    Normals normals(seed, NoiseKind::record, kBatch * count);
    Batch batch{.points = std::vector<double>(kBatch * count)};
    std::vector<bool> crossed;
    std::vector<double> mean(count);
    PathPoint end;
    for (; range.first < range.last; range.first = batch.start + kBatch) {
      batch.begin(range, starts, seed);
      batch.jumped.clear(), batch.jump_free.clear(), crossed.clear();
      normals.seek(batch.start / kBatch);
      const double* noise = normals.take(kBatch * count).data();
      for (std::size_t place = batch.first; place < batch.last; ++place) {
        const auto level = static_cast<std::size_t>(batch.initial[place]);
        double* point = &batch.points[place * count];
        for (std::size_t i = 0; i < count; ++i)
          point[i] = center(level)[i] + dot(&factor_[i * count], noise + place * count, i + 1);
        if (batch.uniforms[place] >= starts.jump_thresholds()[level]) continue;
        batch.jumped.push_back(place);
        batch.jump_free.insert(batch.jump_free.end(), point, point + count);
        finish(path, batch, place, starts, seed, end);
        crossed.push_back(end.has_crossed);
        batch.final[place] = static_cast<std::int16_t>(end.level);
        write_mean(end, mean.data());
        for (std::size_t i = 0; i < count; ++i) point[i] += mean[i] - center(level)[i];
      }
      visit(batch, crossed);
      heartbeat.beat(heartbeat.context, static_cast<double>(batch.last - batch.first));
    }
  }

 private:
  void write_mean(const PathPoint& end, double* mean) const {
    for (std::size_t w = 0; w < offsets_.size(); ++w)
      detector.write_detected(detector.output[nonlinear.port] * end.sums[w] + offsets_[w], mean, w);
  }

  std::vector<std::unique_ptr<FirstJumps>> starts_;  // [level]
  std::vector<double> rates_;
  std::vector<double> centers_;   // [level][coordinate]
  std::vector<Complex> offsets_;  // [weight]
  std::vector<double> noise_;     // [coordinate][coordinate]
  std::vector<double> factor_;
};

// Whole records, for one thread.
class SemiclassicalRecorder {
 public:
  SemiclassicalRecorder(const SemiclassicalRun& run, const Heartbeat& heartbeat, std::uint64_t seed)
      : run_(&run),
        poll_([&heartbeat](double) { heartbeat.beat(heartbeat.context, 0); }),
        path_(run.nonlinear, poll_, &run.windows),
        means_(run.detector, run.grid.dt()),
        jump_free_(run.detector.levels),
        normals_(seed, NoiseKind::record, 4 * Normals::kGranule),
        seed_(seed) {
    if (const auto& band = run.detector.amplifier)
      coloured_.emplace(*band, run.grid.dt(), means_.samples());
  }

  // Writes one shot's record, and its points and final level in the batch. Returns its jumps.
  const Path& record(const JumpSampler& starts, Batch& batch, std::size_t place, double* record) {
    const System& detector = run_->detector;
    const ShotGrid& grid = run_->grid;
    const std::vector<Complex>& mean = mean_of(starts, batch, place);
    normals_.seek(batch.start + place);
    std::vector<Complex> sums(grid.weights());
    Complex predicted;
    for (std::size_t n = 0; n < mean.size(); ++n) {
      const Complex normal = detector.read_detected(normals_.take(detector.quadratures).data(), 0);
      const Complex noise =
          coloured_ ? coloured_->colour(n, normal, predicted) : normal / std::sqrt(grid.dt());
      detector.write_detected(detector.gain * mean[n] + noise, record, n);
      for (std::size_t w = 0; w < sums.size(); ++w)
        sums[w] += grid.window(n)[w] * detector.read_detected(record, n);
    }
    for (std::size_t w = 0; w < sums.size(); ++w)
      detector.write_detected(sums[w] * grid.dt(), &batch.points[place * run_->size()], w);
    return taken_;
  }

 private:
  const std::vector<Complex>& mean_of(const JumpSampler& starts, Batch& batch, std::size_t place) {
    const auto level = static_cast<std::size_t>(batch.initial[place]);
    taken_.jumps.clear();
    if (batch.uniforms[place] >= starts.jump_thresholds()[level]) {
      if (jump_free_[level].empty())
        jump_free_[level] = means_.jump_free(path_, level, run_->grid.weights());
      return jump_free_[level];
    }
    jumped_.assign(means_.samples(), 0);
    PathPoint end;
    run_->finish(path_, batch, place, starts, seed_, end, jumped_, &taken_);
    batch.final[place] = static_cast<std::int16_t>(end.level);
    means_.convert(jumped_);
    return jumped_;
  }

  const SemiclassicalRun* run_;
  Monitor poll_;
  FieldPath path_;
  RecordMeans means_;
  std::vector<std::vector<Complex>> jump_free_;  // [level], once it is needed
  std::vector<Complex> jumped_;
  Path taken_;
  std::optional<ColouredNoise> coloured_;
  Normals normals_;
  std::uint64_t seed_;
};

}  // namespace

std::vector<Complex> semiclassical_weights(const NonlinearDevice& device, const Readout& readout,
                                           double dt, const Execution& execution) {
  const NonlinearSystem nonlinear(device, readout);
  Progress progress(execution);
  const Monitor poll = progress.poller();
  FieldPath path(nonlinear, poll);
  const RecordMeans means(nonlinear.system, dt);
  std::vector<Complex> waves;
  for (std::size_t j = 0; j < nonlinear.system.levels; ++j)
    std::ranges::copy(means.jump_free(path, j, 0), std::back_inserter(waves));
  return weights_matched_to(nonlinear.system, dt, std::move(waves));
}

void sample_semiclassical_shots(const NonlinearDevice& device, const Readout& readout,
                                std::span<const double> populations, const Integration& integration,
                                const ShotRequest& shots, const ShotOutputs& outputs,
                                const Execution& execution) {
  validate(shots);
  validate_populations(populations, device.device.levels());
  const bool records = !outputs.records.empty();
  SemiclassicalRun run(device, readout, integration, populations, records, execution);
  const std::size_t length = run.grid.samples() * run.detector.quadratures;
  require_sizes(outputs, shots.count, run.size(), length);
  const JumpSampler starts = run.starts(populations);
  const auto draw = [&](std::size_t, ShotRange range, double*, const Heartbeat& heartbeat) {
    if (!records) {
      return run.draw(starts, range, shots.seed, heartbeat,
                      [&](const Batch& batch, const auto&) { batch.write(outputs, shots.first); });
    }
    SemiclassicalRecorder recorder(run, heartbeat, shots.seed);
    Batch batch{.points = std::vector<double>(kBatch * run.size())};
    for (; range.first < range.last; range.first = batch.start + kBatch) {
      batch.begin(range, starts, shots.seed);
      for (std::size_t place = batch.first; place < batch.last; ++place) {
        const std::size_t row = batch.start + place - shots.first;
        const Path& path = recorder.record(starts, batch, place, &outputs.records[row * length]);
        write_jumps(path, outputs, row);
        heartbeat.beat(heartbeat.context, 1);
      }
      batch.write(outputs, shots.first);
    }
  };
  run_shots(shots, 1, records ? 500'000 / length + 8 : ShotSampler::kShotsPerTask,
            records ? 2e-8 * static_cast<double>(length) : 5e-8, {}, execution.threads,
            run.progress, draw);
}

std::vector<double> misread_after_crossing(NonlinearDevice device, const Readout& readout,
                                           const Integration& integration,
                                           const Criterion& criterion, const Execution& execution) {
  device.device.transition_rates.clear();
  const std::size_t levels = device.device.levels();
  SemiclassicalRun run(device, readout, integration, std::vector<double>(levels, 1), false,
                       execution);
  std::vector<Gaussian> clusters(levels);
  for (std::size_t j = 0; j < levels; ++j) clusters[j] = run.cluster(j);
  Classifier classifier(clusters);
  classifier.follow({false, criterion.groups}, {}, run.progress);
  const Clouds clouds = run.clouds(clusters);
  std::vector<double> shares(levels);
  for (std::size_t n = levels; n < clouds.initial.size(); ++n) {
    const std::size_t own = clouds.initial[n];
    std::size_t read = 0;
    classifier.assign(own, &clouds.points[n * run.size()], {&read, 1});
    if (classifier.group(read) != classifier.group(own))
      shares[own] += 1.0 / static_cast<double>(SemiclassicalRun::kTypicalPaths);
  }
  return shares;
}

SemiclassicalAssessment assess_semiclassical(const NonlinearDevice& device, const Readout& readout,
                                             const Integration& integration,
                                             const ShotRequest& shots, const Execution& execution) {
  return assess_semiclassical(device, readout, integration, shots, {}, execution).first;
}

std::pair<SemiclassicalAssessment, Boundaries> assess_semiclassical(
    const NonlinearDevice& device, const Readout& readout, const Integration& integration,
    const ShotRequest& shots, const Criterion& criterion, const Execution& execution) {
  validate(shots);
  const std::size_t levels = device.device.levels();
  SemiclassicalRun run(device, readout, integration, std::vector<double>(levels, 1), false,
                       execution);
  std::vector<Gaussian> clusters;
  std::vector<JumpSampler> starts;
  for (std::size_t j = 0; j < levels; ++j) {
    clusters.push_back(run.cluster(j));
    std::vector<double> populations(levels);
    populations[j] = 1;
    starts.push_back(run.starts(populations));
  }
  Classifier classifier(clusters);
  classifier.follow(criterion, [&] { return run.clouds(clusters); }, run.progress);
  // [with all jumps, with none, with no crossing][initial][assigned]
  std::vector<double> counts(3 * levels * levels);
  const auto count_range = [&](std::size_t j, ShotRange range, double* share,
                               const Heartbeat& heartbeat) {
    const auto row = [&](std::size_t kind) { return share + (kind * levels + j) * levels; };
    run.draw(starts[j], shots_of_level(range, j), shots.seed, heartbeat,
             [&](const Batch& batch, const std::vector<bool>& crossed) {
               tally(batch, classifier, row(0), row(1));
               for (std::size_t i = 0; i < crossed.size(); ++i) {
                 if (!crossed[i]) continue;
                 std::array<std::size_t, 2> read{};
                 classifier.assign(j, &batch.points[batch.jumped[i] * run.size()],
                                   {read.data(), 1});
                 classifier.assign(j, &batch.jump_free[i * run.size()], {&read[1], 1});
                 --row(2)[read[0]], ++row(2)[read[1]];
               }
             });
  };
  run_shots(shots, levels, ShotSampler::kShotsPerTask, 5e-8, counts, execution.threads,
            run.progress, count_range);
  SemiclassicalAssessment found;
  found.snr = classifier.snr();
  found.centers = classifier.centers();
  found.whitening = classifier.whitening();
  const auto total = static_cast<double>(shots.count);
  for (std::size_t i = 0; i < levels * levels; ++i) {
    found.assignment.push_back(counts[i] / total);
    found.jump_free_assignment.push_back(counts[levels * levels + i] / total);
    found.transition_free_assignment.push_back((counts[i] + counts[2 * levels * levels + i]) /
                                               total);
  }
  for (std::size_t j = 0; j < levels; ++j) {
    const Survey level = survey(device, readout, j, execution);
    found.peak_photons = std::max(found.peak_photons, level.peak_photons);
    found.residual_photons = std::max(found.residual_photons, level.residual_photons);
  }
  return {found, classifier.boundaries()};
}

}  // namespace quditsme
