// The semiclassical model's fields without jumps.
#include <algorithm>
#include <cmath>

#include "transitions/field_path.hpp"

namespace quditsme {
namespace {

Readout silence() { return {.pulse = {{0}, {1}}}; }

// A steady field of n photons needs the squared drive n |drift + i shift(n)|².
class SteadyResponse {
 public:
  SteadyResponse(LevelRates& level, Complex drift) : level_(&level), drift_(drift) {}

  [[nodiscard]] Complex drift(double photons) const {
    level_->reach(photons);
    return drift_ + kI * level_->shift(photons);
  }
  [[nodiscard]] double needed(double photons) const { return photons * std::norm(drift(photons)); }

  // The fewest photons that this squared drive holds, and whether it holds more as well. The shift
  // is linear between multiples of `spacing`, so the curve's turning points are known.
  [[nodiscard]] std::pair<double, bool> solve(double drive, double spacing) const {
    const double most = drive / (drift_.real() * drift_.real());
    std::optional<double> root;
    double below = 0;
    double to = 0;
    while (to < most) {
      const double from = to;
      // A branch is not followed far past the answer for the sake of a warning.
      if (root && from > std::min(3 * *root + 30, 750.0)) break;
      to = std::min(from + spacing, most);
      const double slope = (drift(to) - drift(from)).imag() / (to - from);
      const double offset = drift(from).imag() - slope * from;
      const double spread = std::sqrt(offset * offset - 3 * drift_.real() * drift_.real());
      const double first = (-2 * offset - std::copysign(spread, slope)) / (3 * slope);
      for (const double photons : {first, first + 2 * spread / (3 * std::abs(slope)), to}) {
        const bool is_inside = photons > from && photons <= to;
        if (!is_inside) continue;
        const bool enough = needed(photons) >= drive || photons == most;
        if (root && !enough) return {*root, true};
        if (!root && enough) root = bisect(drive, below, photons);
        below = photons;
      }
    }
    return {root.value_or(0), false};
  }

 private:
  [[nodiscard]] double bisect(double drive, double low, double high) const {
    while (high - low > 1e-15 * high) {
      const double middle = (low + high) / 2;
      (needed(middle) < drive ? low : high) = middle;
    }
    return high;
  }

  LevelRates* level_;
  Complex drift_;
};

}  // namespace

std::vector<Complex> nonlinear_fields(const NonlinearDevice& device, const Readout& readout,
                                      std::span<const double> times, const Execution& execution) {
  const NonlinearSystem nonlinear(device, readout);
  const System& system = nonlinear.system;
  validate_times(times, 0, system.pulse->duration());
  Progress progress(execution);
  const Monitor poll = progress.poller();
  FieldPath path(nonlinear, poll);
  std::vector<Complex> fields(times.size() * system.levels * system.modes());
  for (std::size_t j = 0; j < system.levels; ++j) {
    PathPoint point = path.start(j);
    for (std::size_t t = 0; t < times.size(); ++t) {
      path.run(point, times[t]);
      std::copy_n(point.fields.entries.begin(), system.modes(),
                  &fields[(t * system.levels + j) * system.modes()]);
    }
  }
  return fields;
}

bool nonlinear_steady_fields(const NonlinearDevice& device, std::span<const Complex> amplitudes,
                             std::span<const double> detunings, std::span<Complex> fields,
                             const Execution& execution) {
  const Readout readout = silence();
  const NonlinearSystem nonlinear(device, readout);
  const std::size_t levels = nonlinear.system.levels;
  const std::size_t modes = nonlinear.system.modes();
  require(detunings.size() == amplitudes.size() &&
              fields.size() == amplitudes.size() * levels * modes && all_within(detunings, 1e13),
          "Each amplitude needs a finite detuning, and a field for each level and mode.");
  Progress progress(execution);
  const Monitor poll = progress.poller();
  bool bistable = false;
  for (std::size_t j = 0; j < levels; ++j) {
    LevelRates level(nonlinear, j, poll);
    for (std::size_t i = 0; i < amplitudes.size(); ++i, progress.tick()) {
      const auto [drift, share] = nonlinear.one_mode(detunings[i]);
      const Complex drive = kI * kTwoPi * amplitudes[i];
      require(std::abs(drive) < 1e14, "Amplitudes must be finite, and in Hz.");
      const SteadyResponse response(level, drift);
      const auto [photons, twice] =
          response.solve(std::norm(drive * share), nonlinear.branches ? 1 : INFINITY);
      bistable |= twice;
      Complex* found = &fields[(i * levels + j) * modes];
      found[0] = drive * share / response.drift(photons);
      if (modes == 1) continue;
      found[1] = (drive * nonlinear.input[1] - nonlinear.drift(1, 0) * found[0]) /
                 (nonlinear.drift(1, 1) - kI * kTwoPi * detunings[i]);
    }
  }
  return bistable;
}

double nonlinear_amplitude(const NonlinearDevice& device, double photons, double detuning,
                           const Execution& execution) {
  require(photons >= 0 && std::isfinite(photons + detuning), "photons=", photons,
          " and detuning=", detuning, " must be finite, and the first not negative.");
  const Readout readout = silence();
  const NonlinearSystem nonlinear(device, readout);
  const auto [drift, share] = nonlinear.one_mode(detuning);
  Progress progress(execution);
  const Monitor poll = progress.poller();
  double least = INFINITY;
  for (std::size_t j = 0; j < nonlinear.system.levels; ++j) {
    LevelRates level(nonlinear, j, poll);
    least = std::min(least, SteadyResponse(level, drift).needed(photons));
  }
  return std::sqrt(least) / (kTwoPi * std::abs(share));
}

}  // namespace quditsme
