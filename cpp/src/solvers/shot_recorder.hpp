// Whole records of shots. The fields and their thermal noise are stepped exactly, at any dt.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>

#include "kernels/white_noise.hpp"
#include "paths/jump_sampler.hpp"
#include "paths/normals.hpp"
#include "response/amplifier.hpp"
#include "response/shot_grid.hpp"
#include "solvers/call.hpp"

namespace quditsme {

// For one thread. The last of the modes is the one that is recorded.
template <std::size_t kModes>
class Recorder {
 public:
  // Keeps references to the system and the grid.
  Recorder(const System& system, const ShotGrid& grid, const SampleRange& range, std::uint64_t seed)
      : system_(&system),
        grid_(&grid),
        range_(range),
        first_cell_(first_cell_of(grid, range.first)),
        end_cell_(first_cell_of(grid, range.first + range.count)),
        driven_(system.tones[0].driven),
        is_average_(!system.amplifier && grid.weights() == 1 &&
                    std::ranges::adjacent_find(grid.windows(), std::not_equal_to()) ==
                        grid.windows().end()),
        thermal_deviation_(std::sqrt(system.n_thermal / 2)),
        white_(seed, NoiseKind::record, range.count < kLongBlock ? kBlock : kLongBlock),
        thermal_(seed, NoiseKind::thermal, kBlock) {
    for (const Matrix& drift : system.drift) {
      const Matrix whole = system.with_amplifier(drift);
      levels_.push_back({Propagator<kModes>(whole), stationary_covariance(whole)});
    }
    if (system.amplifier) {
      coloured_.emplace(*system.amplifier, range.dt, range.count);
      amplify_feedthrough(*system.amplifier);
    }
  }

  // Advances the field in `state` along the path. Writes the `record`, [sample][quadrature], and
  // adds its integrals to `points`, [weight][quadrature].
  void record(const Path& path, std::uint64_t shot, ShotState& state, double* record,
              double* points, const Heartbeat& heartbeat) {
    const std::size_t quadratures = system_->quadratures;
    white_.seek(shot, range_.earlier * quadratures);
    thermal_.seek(shot, state.thermal_place);
    sums_.assign(grid_->weights(), 0);
    const std::size_t length = range_.count * quadratures;
    Fields fields;
    std::copy_n(state.field.begin(), kModes, fields.entries.begin());
    const double* signal = signal_of(path, fields, {record, length}, heartbeat);
    std::ranges::copy(fields.entries, state.field.begin());
    state.thermal_place = thermal_.place();
    const double deviation = 1 / std::sqrt(range_.dt);
    Complex predicted;
    WidestVector totals{};
    for (std::size_t start = 0; start < length;) {
      const std::span noise = white_.take(length - start);
      if (!coloured_) {
        QUDITSME_SELECT(add_white_noise)(signal + start, deviation, noise.data(), noise.size(),
                                         record + start, totals);
      }
      for (std::size_t i = 0; coloured_ && i < noise.size() / quadratures; ++i) {
        const std::size_t n = start / quadratures + i;
        const Complex normal = system_->read_detected(noise.data(), i);
        const Complex mean = system_->read_detected(signal, n) + amplified_feedthrough_[n];
        system_->write_detected(mean + coloured_->colour(n, normal, predicted), record, n);
      }
      if (!is_average_)
        integrate(record, start / quadratures, (start + noise.size()) / quadratures);
      start += noise.size();
      if (white_.place() % kValuesPerBeat == 0) heartbeat.beat(heartbeat.context, 0);
    }
    for (std::size_t i = 0; i < kMaxLanes && is_average_; i += quadratures)
      sums_[0] += grid_->window(0)[0] * system_->read_detected(&totals.lanes[i], 0);
    for (std::size_t w = 0; w < sums_.size(); ++w) {
      points[w * quadratures] += sums_[w].real() * range_.dt;
      if (quadratures == 2) points[2 * w + 1] += sums_[w].imag() * range_.dt;
    }
    heartbeat.beat(heartbeat.context, 1);
  }

 private:
  using Fields = Column<kModes>;

  static constexpr std::size_t kSeen = kModes - 1;
  static constexpr std::size_t kBlock = 4 * Normals::kGranule;
  static constexpr std::size_t kLongBlock = 2 * kBlock;  // quicker, but more is left over
  static constexpr std::size_t kCellsPerBeat = 1 << 14;
  static constexpr std::size_t kValuesPerBeat = 64 * kBlock;
  // This bounds a thread's memory, at 256 kB for each level.
  static constexpr std::size_t kLongestKeptSignal = 1 << 15;

  static std::size_t first_cell_of(const ShotGrid& grid, std::size_t sample) {
    return static_cast<std::size_t>(
        std::ranges::lower_bound(grid.cells(), sample, {}, &Cell::sample) - grid.cells().begin());
  }

  struct Level {
    Propagator<kModes> propagator;
    Square<kModes> stationary;  // the fields' covariance for each thermal photon
    double length = 0;          // of the step that `noise` belongs to
    ThermalNoise<kModes> noise;
    std::vector<double> jump_free_signal;  // empty until it is needed
    Fields jump_free_end;
  };

  [[nodiscard]] Square<kModes> stationary_covariance(const Matrix& drift) const {
    if (!system_->amplifier || thermal_deviation_ == 0) return plus_diagonal(Square<kModes>(), 1.0);
    Matrix baths = drift + adjoint(drift);
    for (std::size_t m = 0; m < kModes; ++m) baths(m, kSeen) = baths(kSeen, m) = 0;
    return sized<kModes>(solve_sylvester(drift, adjoint(drift), baths));
  }

  void amplify_feedthrough(const Band& band) {
    Propagator<1> amplifier(band.matrix());
    Column<1> field;
    amplified_feedthrough_.resize(range_.count);
    for (const Cell& cell : grid_->cells()) {
      const FieldStep<1>& step = amplifier.repeat(cell.length);
      const Complex drive = -kI * band.rate() * system_->tones[0].feedthrough * cell.drive;
      amplified_feedthrough_[cell.sample] += step.integral(field, drive, 0, 0) / range_.dt;
      field = step.end(field, drive, 0);
    }
  }

  // The thermal part of the fields at the start.
  Fields thermal_start(const Level& level) {
    if (!coloured_) return thermal_normals();
    Fields field;
    for (const std::vector<Complex>& factor : positive_factors(sized<0>(level.stationary))) {
      const Complex normal = thermal_normal();
      for (std::size_t m = 0; m < kModes; ++m) field[m] += normal * factor[m];
    }
    return field;
  }

  Complex thermal_normal() {
    const std::span parts = thermal_.take(2);
    return thermal_deviation_ * Complex(parts[0], parts[1]);
  }

  Fields thermal_normals() {
    Fields normals;
    for (Complex& normal : normals.entries) normal = thermal_normal();
    return normals;
  }

  // Moves the fields on, and returns the integral of the one at the line.
  Complex advance(Level& level, double length, Complex drive, Fields& field) {
    const FieldStep<kModes>& step = level.propagator.repeat(length);
    Complex integral = step.integral(field, drive, driven_, kSeen);
    field = step.end(field, drive, driven_);
    if (thermal_deviation_ > 0) {
      if (length != std::exchange(level.length, length))
        level.noise = level.propagator.thermal_noise(length, kSeen, level.stationary);
      const Fields kick = thermal_normals();
      field = field + level.noise.to_end * kick;
      integral += dot(level.noise.shared, kick) + level.noise.to_integral * thermal_normal();
    }
    return integral;
  }

  // The record without its white noise.
  void write_signal(const Path& path, Fields& carried, double* record, const Heartbeat& heartbeat) {
    const std::vector<Cell>& cells = grid_->cells();
    const Complex gain = system_->output[system_->qudits[0].port] / range_.dt;
    const Complex feedthrough = coloured_ ? 0 : system_->tones[0].feedthrough / range_.dt;
    Level* level = &levels_[path.initial];
    Fields field = carried;
    if (range_.earlier == 0 && thermal_deviation_ > 0) field = field + thermal_start(*level);
    Complex signal;
    auto jump = path.jumps.begin();
    for (std::size_t c = first_cell_; c < end_cell_; ++c) {
      if (thermal_deviation_ == 0 && cells[c].length == range_.dt) {
        // Most cells are whole samples without a jump, and need none of the tests below.
        const FieldStep<kModes> step = level->propagator.repeat(range_.dt);
        const double calm = jump == path.jumps.end() ? INFINITY : jump->time;
        const std::size_t last = std::min(end_cell_ - 1, c | (kCellsPerBeat - 1));
        Fields own = field;
        for (; c < last && cells[c].length == range_.dt && cells[c + 1].start <= calm; ++c) {
          const Complex drive = cells[c].drive;
          const Complex seen = gain * step.integral(own, drive, driven_, kSeen);
          own = step.end(own, drive, driven_);
          system_->write_detected(seen + feedthrough * drive * range_.dt, record,
                                  cells[c].sample - range_.first);
        }
        field = own;
      }
      const Cell& cell = cells[c];
      Complex integral;
      double done = 0;
      for (; jump != path.jumps.end() && grid_->precedes_next(jump->time, c); ++jump) {
        const double length = std::max(0.0, jump->time - cell.start - done);
        integral += advance(*level, length, cell.drive, field);
        done += length;
        level = &levels_[jump->to];
      }
      integral += advance(*level, std::max(0.0, cell.length - done), cell.drive, field);
      signal += gain * integral + feedthrough * cell.drive * cell.length;
      if (c + 1 == end_cell_ || cells[c + 1].sample != cell.sample) {
        system_->write_detected(std::exchange(signal, 0), record, cell.sample - range_.first);
      }
      if ((c + 1) % kCellsPerBeat == 0) heartbeat.beat(heartbeat.context, 0);
    }
    carried = field;
  }

  // The same, from an earlier shot if that had it too. Otherwise it is written into `record`.
  const double* signal_of(const Path& path, Fields& field, std::span<double> record,
                          const Heartbeat& heartbeat) {
    if (!path.jumps.empty() || thermal_deviation_ > 0 || range_.earlier > 0 ||
        record.size() > kLongestKeptSignal) {
      write_signal(path, field, record.data(), heartbeat);
      return record.data();
    }
    Level& level = levels_[path.initial];
    if (level.jump_free_signal.empty()) {
      level.jump_free_signal.resize(record.size());
      write_signal(path, level.jump_free_end = field, level.jump_free_signal.data(), heartbeat);
    }
    field = level.jump_free_end;
    return level.jump_free_signal.data();
  }

  // Adds the samples from `first` up to `last` to the sums.
  void integrate(const double* record, std::size_t first, std::size_t last) {
    const bool heterodyne = system_->quadratures == 2;
    for (std::size_t w = 0; w < sums_.size(); ++w) {
      Complex sum = sums_[w];
      for (std::size_t n = first; n < last; ++n) {
        const Complex value = heterodyne ? Complex{record[2 * n], record[2 * n + 1]} : record[n];
        sum += grid_->window(range_.first + n)[w] * value;
      }
      sums_[w] = sum;
    }
  }

  const System* system_;
  const ShotGrid* grid_;
  SampleRange range_;
  std::size_t first_cell_;
  std::size_t end_cell_;
  std::size_t driven_;
  bool is_average_;  // whether white noise meets one weight, which is constant
  double thermal_deviation_;
  std::vector<Level> levels_;
  std::optional<ColouredNoise> coloured_;       // with an amplifier
  std::vector<Complex> amplified_feedthrough_;  // [sample]
  Normals white_;
  Normals thermal_;
  std::vector<Complex> sums_;  // [weight]
};

}  // namespace quditsme
