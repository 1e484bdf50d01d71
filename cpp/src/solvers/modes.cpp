#include "quditsme/modes.hpp"

#include <algorithm>

#include "system/network.hpp"

namespace quditsme {
namespace {

// left·(drift - 2πi f)⁻¹ right, for each frequency f in Hz.
std::vector<Complex> responses(const Matrix& drift, const Field& left, const Field& right,
                               std::span<const double> frequencies) {
  require(all_within(frequencies, 1e13), "Frequencies must be finite, and in Hz.");
  const Resolvent resolvent(drift, left, right);
  std::vector<Complex> found;
  found.reserve(frequencies.size());
  for (const double frequency : frequencies) found.push_back(resolvent.at(kI * kTwoPi * frequency));
  return found;
}

Field only(const Network& network, std::size_t mode) {
  Field field(network.modes());
  field[mode] = 1;
  return field;
}

// Frequencies then count from the resonator.
Network undriven(const Device& device) { return {device, Readout{.pulse = {{0}, {1}}}}; }

}  // namespace

Line line_of(const Device& device, const Readout& readout) { return {{device}, {readout}, {0.0}}; }

std::vector<Complex> steady_fields(const Device& device, std::size_t level, std::size_t mode,
                                   std::span<const double> detunings) {
  const Network network = undriven(device);
  require(level < device.levels() && mode < network.modes(), "The device has no level ", level,
          " or no mode ", mode, ".");
  return responses(network.drift_in({&level, 1}), only(network, mode),
                   kI * kTwoPi * network.tones[0].input, detunings);
}

std::vector<Complex> spectrum(const Line& line, std::span<const std::size_t> levels,
                              std::span<const double> frequencies) {
  const Network network(line);
  require(levels.size() == line.devices.size(), "levels needs one entry for each device.");
  for (std::size_t q = 0; q < levels.size(); ++q)
    require(levels[q] < line.devices[q].levels(), "Device ", q, " has no level ", levels[q], ".");
  Field ports(network.modes());
  std::ranges::copy(network.ports, ports.entries.begin());
  std::vector<Complex> found = responses(network.drift_in(levels), ports, ports, frequencies);
  // In transmission, the input and the output are taken to be coupled alike.
  for (Complex& value : found)
    value = network.passing == 0 ? value / 2.0 : 1.0 - value / network.passing;
  return found;
}

std::vector<double> purcell_rates(const Device& device, std::span<const double> detunings) {
  const Network network = undriven(device);
  const Field resonator = only(network, 0);
  std::vector<double> rates;
  for (const Complex value : responses(network.bare_drift, resonator, resonator, detunings))
    rates.push_back(2 * kTwoPi * kTwoPi * std::max(value.real(), 0.0));
  return rates;
}

double slowest_linewidth(const Line& line) {
  const Network network(line);
  std::size_t most = 0;
  for (const Qudit& qudit : network.qudits) most = std::max(most, qudit.levels());
  double slowest = INFINITY;
  for (std::size_t level = 0; level < most; ++level) {
    std::vector<std::size_t> levels;
    levels.reserve(network.qudits.size());
    for (const Qudit& qudit : network.qudits) levels.push_back(std::min(level, qudit.levels() - 1));
    for (const Complex rate : eigenvalues(network.drift_in(levels)))
      slowest = std::min(slowest, 2 * rate.real() / kTwoPi);
  }
  return std::max(slowest, 0.0);
}

}  // namespace quditsme
