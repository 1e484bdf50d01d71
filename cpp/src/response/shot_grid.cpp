#include "response/shot_grid.hpp"

#include <algorithm>
#include <cmath>

#include "quditsme/trajectories.hpp"
#include "response/pulse_cursor.hpp"
#include "response/short_step.hpp"
#include "system/checks.hpp"
#include "system/qudit_rates.hpp"

namespace quditsme {
namespace {

// Constant weights need no samples, but jumps are cheaper in short ones, if a few are enough.
std::size_t convenient_samples(const Device& device, const Readout& readout, double duration) {
  double fastest = 0;
  for (std::size_t j = 0; j < device.levels(); ++j) {
    fastest = std::max(fastest, std::abs(field_decay(device, readout, j)));
  }
  const double needed = fastest * duration / ShortSteps::kReach;
  return has_transitions(device) && needed < 2048 ? static_cast<std::size_t>(needed) + 1 : 1;
}

}  // namespace

void validate_for_shots(const Device& device, const Readout& readout) {
  validate(device);
  validate(readout);
  require(device.kerr == 0, "Exact shots assume a linear resonator, but kerr=", device.kerr, ".");
}

ShotGrid::ShotGrid(const Device& device, const Readout& readout, const Integration& integration,
                   bool every_sample, Progress& progress)
    : dt_(integration.dt) {
  validate_for_shots(device, readout);
  samples_ = sample_count(readout, dt_);
  if (integration.weights.empty()) {
    if (!every_sample) {
      const double whole = duration();
      samples_ = convenient_samples(device, readout, whole);
      dt_ = whole / static_cast<double>(samples_);
    }
    kernels_.assign(samples_, 1 / duration());
  } else {
    set_kernels(integration.weights, readout);
  }
  cells_.reserve(samples_ + readout.pulse.durations.size());
  PulseCursor pulse(readout.pulse);
  for (std::size_t sample = 0; sample < samples_; ++sample) {
    pulse.advance(static_cast<double>(sample + 1) * dt_, dt_, [&](Complex drive, double length) {
      cells_.push_back({pulse.time(), length, drive, sample});
      progress.tick();
    });
  }
}

void ShotGrid::set_kernels(const std::vector<Complex>& weights, const Readout& readout) {
  weights_ = weights.size() / samples_;
  require(weights.size() % samples_ == 0 && weights_ <= kMaxWeights, "weights has ", weights.size(),
          " entries, but needs 1 to ", kMaxWeights, " rows of ", samples_, " samples.");
  kernels_.resize(weights.size());
  for (std::size_t w = 0; w < weights_; ++w) {
    const std::span<const Complex> row(&weights[w * samples_], samples_);
    double largest = 0;
    for (const Complex value : row) {
      require(std::isfinite(value.real()) && std::isfinite(value.imag()),
              "weights must be finite.");
      require(value.imag() == 0 || readout.detection == Detection::heterodyne,
              "weights is complex, but homodyne detection takes real weights.");
      largest = std::max({largest, std::abs(value.real()), std::abs(value.imag())});
    }
    require(std::isnormal(largest), "Row ", w, " of weights is zero throughout. Leave it out.");
    // Dividing by the largest first keeps the squares within range.
    const double scale = 1 / largest;
    double total = 0;
    for (const Complex value : row) total += std::sqrt(std::norm(value * scale));
    const double normalisation = 1 / (total * dt_);
    for (std::size_t n = 0; n < samples_; ++n) {
      kernels_[n * weights_ + w] = std::conj(row[n] * scale) * normalisation;
    }
  }
}

std::size_t ShotGrid::cell_at(double time) const {
  const std::size_t sample = std::min(static_cast<std::size_t>(time / dt_), samples_ - 1);
  // Only the pulse's edges within samples, and rounding, move a cell from its sample's number.
  if (cells_[sample].start <= time && precedes_next(time, sample)) return sample;
  const auto later = std::ranges::upper_bound(cells_, time, {}, &Cell::start);
  return static_cast<std::size_t>(later - cells_.begin()) - 1;
}

}  // namespace quditsme
