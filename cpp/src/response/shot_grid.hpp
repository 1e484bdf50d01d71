// A run, cut into cells in which both the drive and the weights are constant.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "platform/progress.hpp"
#include "quditsme/shots.hpp"
#include "response/propagator.hpp"
#include "response/pulse_cursor.hpp"

namespace quditsme {

struct Cell {
  double start;
  double length;
  Complex drive;  // angular
  std::size_t sample;
};

// This bounds the jumps of a shot, and so its time and memory.
inline void require_few_lifetimes(const QuditRates& rates, std::size_t levels, double duration) {
  constexpr double kMaxLifetimes = 1e5;
  for (std::size_t j = 0; j < levels; ++j) {
    const double rate = rates.out_of(j);
    require(rate * duration <= kMaxLifetimes, "t1 gives level ", j, " a lifetime of ", 1 / rate,
            " s, and the pulse's duration=", duration, " s is above the limit of ", kMaxLifetimes,
            " lifetimes. Both are in seconds.");
  }
}

// From weights, [weight][sample], to their normalised conjugates, [sample][weight].
inline std::vector<Complex> windows_of(const std::vector<Complex>& weights, std::size_t samples,
                                       double dt, bool homodyne) {
  const std::size_t rows = weights.size() / samples;
  std::vector<Complex> windows(weights.size());
  for (std::size_t w = 0; w < rows; ++w) {
    const std::span<const Complex> row(&weights[w * samples], samples);
    double largest = 0;
    for (const Complex value : row) {
      require(std::isfinite(value.real()) && std::isfinite(value.imag()),
              "weights must be finite.");
      require(value.imag() == 0 || !homodyne,
              "weights is complex, but homodyne detection takes real weights.");
      largest = std::max({largest, std::abs(value.real()), std::abs(value.imag())});
    }
    require(std::isnormal(largest), "Row ", w, " of weights is zero throughout. Leave it out.");
    // Dividing by the largest first keeps the squares within range.
    const double scale = 1 / largest;
    double total = 0;
    for (const Complex value : row) total += std::sqrt(std::norm(value * scale));
    const double normalisation = 1 / (total * dt);
    for (std::size_t n = 0; n < samples; ++n) {
      windows[n * rows + w] = std::conj(row[n] * scale) * normalisation;
    }
  }
  return windows;
}

// A row of zeros becomes constant.
inline void scale_to_unit_peak(std::span<Complex> row) {
  double most = 0;
  for (const Complex value : row) most = std::max(most, std::norm(value));
  const double peak = std::sqrt(most);
  for (Complex& value : row) value = std::isnormal(most) ? value / peak : 1;
}

class ShotGrid {
 public:
  // Checks its inputs. With constant weights it picks samples of its own, unless `every_sample`.
  ShotGrid(const System& system, const Integration& integration, bool every_sample,
           Progress& progress)
      : dt_(integration.dt) {
    system.require_linear("Exact shots");
    samples_ = sample_count(*system.pulse, dt_);
    require_few_lifetimes(system.rates, system.levels, duration());
    if (integration.weights.empty()) {
      if (!every_sample) {
        const double whole = duration();
        samples_ = convenient_samples(system, whole);
        dt_ = whole / static_cast<double>(samples_);
      }
      windows_.assign(samples_, 1 / duration());
    } else {
      set_windows(integration.weights, system.quadratures == 1);
    }
    cells_.reserve(samples_ + system.pulse->durations.size());
    const double longest = every_sample ? INFINITY : longest_cell(system, duration());
    PulseCursor pulse(*system.pulse);
    for (std::size_t sample = 0; sample < samples_; ++sample) {
      pulse.advance(static_cast<double>(sample + 1) * dt_, dt_, [&](Complex drive, double length) {
        const int parts = length <= longest ? 1 : static_cast<int>(length / longest) + 1;
        if (parts > 1) length /= parts;
        for (int part = 0; part < parts; ++part)
          cells_.push_back({pulse.time() + part * length, length, drive, sample});
        progress.tick();
      });
    }
    if (system.amplifier) look_through(*system.amplifier);
  }

  // The memory that a grid takes.
  static std::size_t bytes(const System& system, std::size_t cells, std::size_t weights) {
    return cells * (sizeof(Cell) + (system.amplifier ? 2 : 1) * weights * sizeof(Complex));
  }

  // Thermal photons meet a window that an amplifier has smoothed, of which each cell holds only the
  // mean. In cells this short, that changes their noise by less than 1e-4 of itself.
  static double longest_cell(const System& system, double duration) {
    if (!system.amplifier || system.n_thermal == 0) return INFINITY;
    return std::clamp(0.02 / system.fastest_rate(), duration / 65536, duration / 64);
  }

  // Constant weights need no samples. But a jump costs less in a short cell, if a few are enough.
  static std::size_t convenient_samples(const System& system, double duration) {
    const double amplifier = system.amplifier ? 2 * std::abs(system.amplifier->drift) : 0;
    const double fastest = std::max(system.fastest_rate(), amplifier);
    const double needed = fastest * duration / kShortStep;
    return system.rates.relaxes() && needed < 2048 ? static_cast<std::size_t>(needed) + 1 : 1;
  }

  [[nodiscard]] const std::vector<Cell>& cells() const { return cells_; }
  [[nodiscard]] std::size_t samples() const { return samples_; }
  [[nodiscard]] double dt() const { return dt_; }
  [[nodiscard]] double duration() const { return static_cast<double>(samples_) * dt_; }
  [[nodiscard]] std::size_t weights() const { return weights_; }

  // [weight]: the normalised conjugates. An IQ point is the integral of one times the record.
  [[nodiscard]] const Complex* window(std::size_t sample) const {
    return &windows_[sample * weights_];
  }

  [[nodiscard]] std::span<const Complex> windows() const { return windows_; }  // [sample][weight]

  // [weight]: the window that the amplifier's input meets, averaged over one of cells().
  [[nodiscard]] const Complex* input_window(const Cell& cell) const {
    if (input_windows_.empty()) return window(cell.sample);
    return &input_windows_[static_cast<std::size_t>(&cell - cells_.data()) * weights_];
  }

  // Its value at the start. Before that, it fades as the amplifier forgets.
  [[nodiscard]] Complex first_input_window(std::size_t weight) const {
    return first_input_windows_[weight];
  }

  // The last cell that starts no later than `time`, which is within the run.
  [[nodiscard]] std::size_t cell_at(double time) const {
    const std::size_t sample = std::min(static_cast<std::size_t>(time / dt_), samples_ - 1);
    // Cell n is sample n, unless edges of the pulse have split earlier samples.
    if (cells_[sample].start <= time && precedes_next(time, sample)) return sample;
    const auto later = std::ranges::upper_bound(cells_, time, {}, &Cell::start);
    return static_cast<std::size_t>(later - cells_.begin()) - 1;
  }

  // Whether `time` comes before the cells that follow this one.
  [[nodiscard]] bool precedes_next(double time, std::size_t cell) const {
    return cell + 1 == cells_.size() || time < cells_[cell + 1].start;
  }

 private:
  // The input's window follows the output's as the output follows the input, but backwards in time.
  void look_through(const Band& band) {
    Propagator<1> amplifier(band.matrix());
    input_windows_.resize(cells_.size() * weights_);
    for (std::size_t w = 0; w < weights_; ++w) {
      Column<1> later;
      for (std::size_t c = cells_.size(); c-- > 0;) {
        const FieldStep<1>& step = amplifier.repeat(cells_[c].length);
        const Complex drive = -kI * band.rate() * window(cells_[c].sample)[w];
        input_windows_[c * weights_ + w] = step.integral(later, drive, 0, 0) / cells_[c].length;
        later = step.end(later, drive, 0);
      }
      first_input_windows_.push_back(later[0]);
    }
  }

  void set_windows(const std::vector<Complex>& weights, bool homodyne) {
    weights_ = weights.size() / samples_;
    require(weights.size() % samples_ == 0 && weights_ <= kMaxWeights, "weights has ",
            weights.size(), " entries, but needs 1 to ", kMaxWeights, " rows of ", samples_,
            " samples.");
    windows_ = windows_of(weights, samples_, dt_, homodyne);
  }

  std::size_t samples_;
  double dt_;
  std::size_t weights_ = 1;
  std::vector<Complex> windows_;
  std::vector<Cell> cells_;
  std::vector<Complex> input_windows_;  // [cell][weight], with an amplifier
  std::vector<Complex> first_input_windows_;
};

}  // namespace quditsme
