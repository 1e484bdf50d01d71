#include "quditsme/line_shots.hpp"

#include <numeric>

#include "response/amplifier.hpp"
#include "solvers/line_model.hpp"
#include "solvers/shot_sampler.hpp"

namespace quditsme {
namespace {

constexpr double kSecondsPerShot = 1e-6;

// Draws the paths of shots.
class PathSampler {
 public:
  PathSampler(const Network& network, const std::vector<std::vector<double>>& populations,
              double horizon, std::uint64_t seed)
      : network_(&network),
        jumps_(network, horizon),
        seed_(seed),
        is_joint_(populations.size() != network.qudits.size()) {
    require(!is_joint_ || populations.size() == 1,
            "populations must hold a list for each qudit, or one over the joint levels.");
    for (std::size_t q = 0; q < populations.size(); ++q) {
      const std::vector<double>& shares = populations[q];
      const double levels =
          is_joint_ ? joint_count(network) : static_cast<double>(network.qudits[q].levels());
      const double total = std::accumulate(shares.begin(), shares.end(), 0.0);
      require(static_cast<double>(shares.size()) == levels && std::ranges::min(shares) >= 0 &&
                  std::abs(total - 1) <= 1e-6,
              "populations must be ", levels, " numbers, none negative, that add up to 1.");
      double below = 0;
      for (double& start : starts_.emplace_back(shares))
        below += std::exchange(start, below / total);
    }
  }

  [[nodiscard]] std::vector<LinePath> draw(ShotRange range) const {
    std::vector<LinePath> paths(range.last - range.first);
    for (LinePath& path : paths) {
      path.shot = range.first++;
      if (!is_joint_) continue;
      const auto above =
          std::ranges::upper_bound(starts_[0], 1 - uniform_pair(seed_, path.shot, 0)[0]);
      path.initial =
          levels_of_joint(*network_, static_cast<std::uint64_t>(above - starts_[0].begin()) - 1);
    }
    for (std::size_t q = 0; q < starts_.size() && !is_joint_; ++q) {
      LineJumps::for_uniforms(paths, key_of(seed_, kMaxShotQudits + q), starts_[q],
                              [q](LinePath& path, double /*uniform*/, std::size_t level) {
                                path.initial[q] = static_cast<std::uint8_t>(level);
                              });
    }
    jumps_.draw(paths, seed_);
    return paths;
  }

 private:
  const Network* network_;
  LineJumps jumps_;
  std::uint64_t seed_;
  bool is_joint_;
  std::vector<std::vector<double>> starts_;  // as in JumpSampler
};

// Whole records, each integrated exactly. A point also holds the noise that averaging over a sample
// removes from the record. So its noise is what the record's normal numbers explain, and a rest.
class LineRecorder {
 public:
  LineRecorder(const LineChannels& channels, std::uint64_t seed, Progress& progress)
      : channels_(&channels), seed_(seed), grid_(channels.exact_grid(progress)) {
    const std::size_t samples = channels.samples();
    const Network& network = channels.network();
    if (network.amplifier) coloured_.emplace(*network.amplifier, channels.dt(), samples);
    Matrix rest = channels.detector_noise(progress, &explained_);
    for (std::size_t a = 0; a < channels.count(); ++a, progress.poll()) {
      const std::span row(&explained_[a * samples], samples);
      if (coloured_) coloured_->whiten(row);
      for (Complex& entry : row)
        entry = std::conj(entry) * (coloured_ ? 1 : std::sqrt(channels.dt()));
      for (std::size_t b = 0; b <= a; ++b) {
        const Complex* other = &explained_[b * samples];
        rest(a, b) -= sum_of(samples, [&](std::size_t n) { return row[n] * std::conj(other[n]); });
        rest(b, a) = std::conj(rest(a, b));
      }
      // Where the record explains all, only rounding is left, which must not be taken for noise.
      const double whole = sum_of(samples, [&](std::size_t n) { return std::norm(row[n]); });
      is_explained_.push_back(rest(a, a).real() < 1e-9 * whole);
    }
    for (std::size_t i = 0; i < rest.entries.size(); ++i) {
      if (is_explained_[i / rest.size] || is_explained_[i % rest.size]) rest.entries[i] = 0;
    }
    rest_ = noise_factor(channels.real_covariance(rest), channels.dimensions());
  }

  // Writes `records`, [path][sample][quadrature], and returns the points, [path][coordinate].
  [[nodiscard]] std::vector<double> record(std::span<const LinePath> paths, double* records,
                                           const Heartbeat& heartbeat) const {
    const Network& network = channels_->network();
    const std::size_t count = channels_->count();
    const std::size_t length = channels_->samples() * network.quadratures;
    std::vector<const LinePath*> lanes;
    for (const LinePath& path : paths) lanes.push_back(&path);
    const Sweep sweep{lanes, std::nullopt,
                      network.n_thermal > 0 ? std::optional(seed_) : std::nullopt};
    std::vector<Complex> sums(lanes.size() * count);
    std::fill_n(records, lanes.size() * length, 0);
    channels_->equation().follow(grid_, sweep, heartbeat, [&](std::size_t node, const Columns& x) {
      for (std::size_t lane = 0; lane < lanes.size() && node > 0; ++lane) {
        channels_->add_cell(grid_, node, x, lane, &sums[lane * count]);
        add(x.at(channels_->equation().record_row(), lane) / channels_->dt(),
            records + lane * length, grid_.cells()[node - 1].sample);
      }
    });
    std::vector<double> points(lanes.size() * channels_->dimensions());
    for (std::size_t lane = 0; lane < lanes.size(); ++lane) {
      add_detector_noise(paths[lane].shot, records + lane * length, &sums[lane * count],
                         &points[lane * channels_->dimensions()]);
      heartbeat.beat(heartbeat.context, 0);
    }
    return points;
  }

 private:
  void add(Complex value, double* record, std::size_t sample) const {
    const Network& network = channels_->network();
    network.write_detected(network.read_detected(record, sample) + value, record, sample);
  }

  void add_detector_noise(std::uint64_t shot, double* record, Complex* sums, double* point) const {
    const Network& network = channels_->network();
    const std::size_t samples = channels_->samples();
    Normals normals(seed_, NoiseKind::record, 4 * Normals::kGranule);
    normals.seek(shot);
    const double deviation = 1 / std::sqrt(channels_->dt());
    Complex predicted;
    for (std::size_t n = 0; n < samples; ++n) {
      const Complex normal = network.read_detected(normals.take(network.quadratures).data(), 0);
      add(coloured_ ? coloured_->colour(n, normal, predicted) : deviation * normal, record, n);
      for (std::size_t c = 0; c < channels_->count(); ++c)
        sums[c] += explained_[c * samples + n] * normal;
    }
    for (std::size_t c = 0; c < channels_->count(); ++c) network.write_detected(sums[c], point, c);
    std::vector<double> others(channels_->dimensions());
    for (double& other : others) other = normals.take(1)[0];
    add_noise(rest_.data(), others.data(), others.size(), point);
  }

  const LineChannels* channels_;
  std::uint64_t seed_;
  LineGrid grid_;
  std::optional<ColouredNoise> coloured_;
  std::vector<Complex> explained_;  // [channel][sample]: a point's gain from each normal number
  std::vector<bool> is_explained_;  // [channel]
  std::vector<double> rest_;        // as from noise_factor
};

}  // namespace

double sample_line_shots(const Line& line, const std::vector<std::vector<double>>& populations,
                         const Integration& integration, const ShotRequest& shots,
                         const ShotOutputs& outputs, const Execution& execution) {
  validate(shots);
  const Network network(line);
  const LineEquation equation(network);
  const LineChannels channels(equation, integration, !outputs.records.empty());
  const PathSampler sampler(network, populations, channels.duration(), shots.seed);
  const std::size_t qudits = equation.qudits();
  const std::size_t length = channels.samples() * network.quadratures;
  require_size(outputs.iq, shots.count * channels.dimensions(), "iq");
  require_size(outputs.initial_level, shots.count * qudits, "initial_level");
  require_size(outputs.final_level, shots.count * qudits, "final_level");
  require_size(outputs.records, shots.count * length, "records");
  require_jump_lists(outputs, shots.count);
  Progress progress(execution);

  const auto run = [&](std::size_t shots_per_task, const auto& points_of) {
    const auto task = [&](std::size_t, ShotRange range, double*, const Heartbeat& heartbeat) {
      const std::vector<LinePath> paths = sampler.draw(range);
      std::size_t row = range.first - shots.first;
      const std::vector<double> points = points_of(paths, row, heartbeat);
      if (!outputs.iq.empty()) std::ranges::copy(points, &outputs.iq[row * channels.dimensions()]);
      for (const LinePath& path : paths) {
        if (!outputs.initial_level.empty())
          std::copy_n(path.initial.begin(), qudits, &outputs.initial_level[row * qudits]);
        if (!outputs.final_level.empty())
          std::copy_n(path.final().begin(), qudits, &outputs.final_level[row * qudits]);
        write_jumps(path, outputs, row++);
      }
      heartbeat.beat(heartbeat.context, static_cast<double>(paths.size()));
    };
    run_shots(shots, 1, shots_per_task, kSecondsPerShot, {}, execution.threads, progress, task);
  };
  if (!outputs.records.empty()) {
    const LineRecorder recorder(channels, shots.seed, progress);
    run(kMaxLanes, [&](const auto& paths, std::size_t row, const Heartbeat& heartbeat) {
      return recorder.record(paths, &outputs.records[row * length], heartbeat);
    });
    return 0;
  }
  const LineModel model(channels, execution.threads, progress);
  run(model.shots_per_task(), [&](const auto& paths, std::size_t, const Heartbeat& heartbeat) {
    return model.points(paths, shots.seed, heartbeat);
  });
  return model.error();
}

std::size_t line_table_bytes(const Line& line, double dt, std::size_t weights, bool records) {
  const Network network(line);
  const LineEquation equation(network);
  const std::size_t samples = check_for_shots(equation, dt);
  const double duration = static_cast<double>(samples) * dt;
  const std::size_t rows = equation.qudits() * std::max<std::size_t>(weights, 1);
  const std::size_t sampled = weights > 0 || records ? samples : 1;
  const std::size_t cells = 2 * (sampled + network.tones[0].pulse->durations.size()) +
                            static_cast<std::size_t>(duration / equation.longest_summed(duration));
  // There are up to three grids at a time, and as many copies of the weights.
  const std::size_t cell = sizeof(LineGrid::Cell) + equation.qudits() * sizeof(Complex);
  return 3 * (cells * cell + rows * sampled * sizeof(Complex));
}

std::vector<Complex> line_matched_weights(const Line& line, double dt, const Execution& execution) {
  // The weights need only the gain's phase, which is known even where eta is 0.
  Network network(line);
  for (std::size_t m = 0; m < network.modes(); ++m)
    network.output[m] = network.oscillator * network.ports[m];
  for (Tone& tone : network.tones) tone.feedthrough = 0;
  const LineEquation equation(network);
  const std::size_t samples = check_for_shots(equation, dt);
  Progress progress(execution);
  const LineGrid grid(network, dt, samples, equation.longest_step(), false, progress);
  const std::size_t rows = most_levels(network) - 1;
  std::vector<Complex> weights(equation.qudits() * rows * samples);
  const auto fill = [&](std::size_t q, double* /*share*/, const Heartbeat& heartbeat) {
    const auto row = [&](std::size_t j) {
      return std::span(weights).subspan((q * rows + j - 1) * samples, samples);
    };
    std::vector<Levels> excited(network.qudits[q].levels() - 1);
    for (std::size_t j = 0; j < excited.size(); ++j) excited[j] = with_level({}, q, j + 1);
    equation.compare_with_ground(
        grid, excited, q, heartbeat,
        [&](std::size_t index, std::size_t node, const Columns& x, std::size_t lane) {
          if (node == 0) return;
          const std::size_t sum = equation.sum_row(q);
          const Complex gap = grid.turn(node, q) * (x.at(sum, lane) - x.at(sum, 0));
          row(index + 1)[grid.cells()[node - 1].sample] +=
              network.quadratures == 1 ? gap.real() : gap;
        });
    for (std::size_t j = 1; j <= rows; ++j) {
      if (network.amplifier) {
        Band band = *network.amplifier;
        band.drift -= kI * network.tones[q].frequency;
        if (network.quadratures == 1) band.drift = band.rate();
        ColouredNoise(band, dt, samples).solve(row(j));
      }
      scale_to_unit_peak(row(j));
    }
  };
  const double seconds = 1e-7 * static_cast<double>(equation.size() * grid.cells().size());
  run_tasks({equation.qudits(), 1, seconds, {}}, execution.threads, progress, fill);
  return weights;
}

}  // namespace quditsme
