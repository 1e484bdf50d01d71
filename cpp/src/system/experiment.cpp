#include "quditsme/experiment.hpp"

#include <algorithm>
#include <cmath>
#include <iomanip>

#include "quditsme/modes.hpp"
#include "quditsme/trajectories.hpp"
#include "system/system.hpp"

namespace quditsme {
namespace {

constexpr double kMaxFrequency = 1e12;
// Wide enough for a matrix that was computed in single precision.
constexpr double kTolerance = 1e-6;

void require_within(double value, double least, double most, const char* name) {
  require(value >= least && value <= most, name, "=", value, " must be from ", least, " to ", most,
          ".");
}

void require_frequency(double value, const char* name) {
  require_within(value, -kMaxFrequency, kMaxFrequency, name);
}

void validate_rates(const std::vector<double>& rates, std::size_t levels, const char* name) {
  require_size(std::span(rates), levels * levels, name);
  for (std::size_t i = 0; i < rates.size(); ++i) {
    require_within(rates[i], 0, 1e3 * kMaxFrequency, name);
    require(i % (levels + 1) != 0 || rates[i] == 0, name, " must be zero on its diagonal.");
  }
}

void validate_dephasing(const Device& device) {
  validate_rates(device.dephasing_rates, device.levels(), "dephasing_rates");
  if (device.dephasing_rates.empty()) return;
  const double scale = *std::ranges::max_element(device.dephasing_rates);
  require(scale == 0 || is_positive(QuditRates(device).dephasing_gram(), kTolerance * scale),
          "No noise gives these dephasing_rates: they must be symmetric, with "
          "G[j][k] = rate[0][j] + rate[0][k] - rate[j][k] positive semidefinite.");
}

void validate(const Pulse& pulse) {
  require(!pulse.durations.empty() && pulse.durations.size() == pulse.amplitudes.size(),
          "A pulse needs as many durations as amplitudes, and at least one, but has ",
          pulse.durations.size(), " and ", pulse.amplitudes.size(), ".");
  for (const Complex amplitude : pulse.amplitudes) {
    require_frequency(amplitude.real(), "amplitude");
    require_frequency(amplitude.imag(), "amplitude");
  }
  for (const double duration : pulse.durations) {
    require(duration > 0 && duration <= 1e12, "duration=", duration, " must be above zero.");
  }
}

double real_trace(const Matrix& matrix) {
  return sum_of(matrix.size, [&](std::size_t j) { return matrix(j, j).real(); });
}

// Returns the state's Hermitian part.
Matrix validate_state(const std::vector<Complex>& state, std::size_t levels) {
  require(state.size() == levels * levels, "state has ", state.size(), " entries, but the density ",
          "matrix of ", levels, " levels has ", levels * levels, ".");
  for (const Complex entry : state)
    require(std::norm(entry) < 1e200, "state has the entry ", entry, ". None can exceed 1.");
  const Matrix given(levels, state);
  for (const Complex difference : (given - adjoint(given)).entries) {
    if (std::norm(difference) > kTolerance * kTolerance) {
      refuse("state is not Hermitian: it differs from its adjoint by ", std::setprecision(3),
             std::abs(difference), ".");
    }
  }
  Matrix matrix = 0.5 * (given + adjoint(given));
  require(std::abs(real_trace(matrix) - 1) <= kTolerance, "state has trace ", std::setprecision(7),
          real_trace(matrix), ", not 1. Divide it by its trace.");
  if (!is_positive(matrix, kTolerance)) {
    refuse("state has the negative eigenvalue ", std::setprecision(3),
           std::ranges::min(eigenvalues(matrix), {}, [](Complex z) { return z.real(); }).real(),
           ", so it is not a state.");
  }
  return matrix;
}

void validate_linewidth(double kappa, double kappa_ext, const char* name, const char* name_ext) {
  require_within(kappa, 1 / kMaxFrequency, kMaxFrequency, name);
  if (kappa_ext != 0) require_within(kappa_ext, 1e-9 * kappa, kappa, name_ext);
}

void validate_device(const Device& device, const std::optional<PurcellFilter>& filter) {
  require(device.levels() >= 2 && device.levels() <= kMaxLevels, "chi has ", device.levels(),
          " entries, but needs one for each of 2 to ", kMaxLevels, " levels.");
  for (const double shift : device.chi) require_frequency(shift, "chi");
  if (filter) {
    require_within(device.kappa, 0, kMaxFrequency, "kappa");
    require(device.kappa_ext == 0, "kappa_ext=", device.kappa_ext, " is given for a resonator ",
            "behind a filter, which alone touches the line. Give the filter's kappa_ext instead.");
    require_within(filter->coupling, 1 / kMaxFrequency, kMaxFrequency, "The filter's coupling");
    validate_linewidth(filter->kappa, filter->kappa_ext, "The filter's kappa",
                       "The filter's kappa_ext");
    require_frequency(filter->detuning, "The filter's detuning");
  } else {
    require(device.kappa != 0, "kappa=0 needs a Purcell filter. Give the resonator a linewidth.");
    validate_linewidth(device.kappa, device.kappa_ext, "kappa", "kappa_ext");
  }
  require_within(device.n_thermal, 0, 1e6, "n_thermal");
  require_frequency(device.kerr, "kerr");
  validate_rates(device.transition_rates, device.levels(), "transition_rates");
  validate_dephasing(device);
}

void require_agreement(const Readout& first, const Readout& other, std::size_t index) {
  const auto agree = [index](bool same, const char* name, const auto&... values) {
    require(same, "Readouts 0 and ", index, " differ in ", name, values...,
            ". A line has one detector, so they may differ only in their pulses' shapes and "
            "detunings.");
  };
  agree(first.eta == other.eta, "eta", ": ", first.eta, " and ", other.eta);
  agree(first.phase == other.phase, "phase", ": ", first.phase, " and ", other.phase);
  agree(first.detection == other.detection, "detection");
  agree(first.geometry == other.geometry, "geometry");
  agree(first.amplifier == other.amplifier, "amplifier");
  const double duration = first.pulse.duration();
  require(std::abs(other.pulse.duration() - duration) <= 1e-9 * duration, "Readouts 0 and ", index,
          " differ in duration: ", duration, " s and ", other.pulse.duration(),
          " s. Pad the shorter pulse with a wait.");
}

void validate_position(const Line& line, double position) {
  require_within(position, -1e6, 1e6, "positions");
  if (position == 0) return;
  const Geometry geometry = line.readouts[0].geometry;
  require(!line.shared_filter && geometry != Geometry::transmission, "positions holds ", position,
          ", but has no meaning in transmission or behind a shared filter. Leave it out.");
  require(geometry == Geometry::notch || (position > 0 && std::abs(std::cos(position)) > 1e-6),
          "positions holds ", position, ". In reflection they count up from the line's open end, ",
          "and no mode couples at a node, an odd multiple of pi/2.");
}

// Only the effective model has more than one mode.
void validate_with_several_modes(const Problem& problem) {
  const char* what = problem.line ? "a Line" : "a Purcell filter";
  require(problem.model == Model::effective, "model='",
          problem.model == Model::paper ? "paper" : "composite",
          "' has one mode, so it cannot honour ", what, ". Use model='effective'.");
  const Line line = problem.line.value_or(line_of(problem.device, problem.readout));
  validate(line);
  double levels = 1;
  for (const Device& device : line.devices) {
    levels *= static_cast<double>(device.levels());
    require(device.kerr == 0 && problem.drives.empty() && problem.fock.size == 0,
            "kerr, drives and fock need the composite model, which cannot honour ", what, ".");
  }
  // System refuses more, and says why.
  if (levels <= kMaxLevels) validate_state(problem.state, static_cast<std::size_t>(levels));
}

}  // namespace

double Pulse::duration() const {
  CompensatedSum total;
  for (const double piece : durations) total.add(piece);
  return total.value();
}

void validate(const Device& device) { validate_device(device, device.purcell_filter); }

void validate(const Readout& readout) {
  validate(readout.pulse);
  require_frequency(readout.detuning, "detuning");
  require_within(readout.eta, 0, 1.0 / static_cast<double>(readout.quadratures()), "eta");
  require_within(std::abs(readout.initial_field), 0, 1e6, "|initial_field|");
  require(std::isfinite(readout.phase), "phase=", readout.phase, " must be a finite number.");
  if (!readout.amplifier) return;
  const Amplifier& amplifier = *readout.amplifier;
  require_within(amplifier.bandwidth, 1 / kMaxFrequency, kMaxFrequency, "bandwidth");
  require_frequency(amplifier.detuning, "The amplifier's detuning");
  require_within(amplifier.later_noise, 0, 1e6, "later_noise");
  require(amplifier.detuning == 0 || readout.quadratures() == 2,
          "The amplifier's detuning=", amplifier.detuning,
          " must be 0 in homodyne detection, whose band is centred on the tone.");
}

void validate(const Line& line) {
  const std::size_t count = line.devices.size();
  require(count >= 1 && count <= kMaxDevices, "The line has ", count, " devices, but needs 1 to ",
          kMaxDevices, ".");
  const auto require_each = [count](std::size_t size, const char* name) {
    require(size == count, "The line has ", count, " devices but ", size, " ", name,
            ". Give one for each.");
  };
  require_each(line.readouts.size(), "readouts");
  require_each(line.resonator_frequencies.size(), "resonator frequencies");
  if (!line.positions.empty()) require_each(line.positions.size(), "positions");
  if (line.shared_filter) require_each(line.shared_filter->couplings.size(), "couplings");
  if (line.oscillator) require_frequency(*line.oscillator, "oscillator");
  for (std::size_t q = 0; q < count; ++q) {
    const Device& device = line.devices[q];
    require(!line.shared_filter || !device.purcell_filter, "Device ", q,
            " has a purcell_filter, and the line a shared_filter. Keep one of the two.");
    validate_device(device, filter_of(line, q));
    require(device.n_thermal == line.devices[0].n_thermal, "Devices 0 and ", q,
            " differ in n_thermal: ", line.devices[0].n_thermal, " and ", device.n_thermal,
            ". All losses of a line have one temperature, so give them the same.");
    validate(line.readouts[q]);
    require_agreement(line.readouts[0], line.readouts[q], q);
    require_frequency(line.resonator_frequencies[q], "resonator_frequency");
  }
  for (const double position : line.positions) validate_position(line, position);
}

std::vector<std::string> needs_composite(const Device& device, bool driven) {
  std::vector<std::string> names;
  if (device.kerr != 0) names.emplace_back("kerr");
  if (device.n_thermal != 0) names.emplace_back("n_thermal");
  if (driven) names.emplace_back("drives");
  return names;
}

void validate(const Problem& problem) {
  if (problem.line || problem.device.purcell_filter) return validate_with_several_modes(problem);
  validate(problem.device);
  validate(problem.readout);
  validate_state(problem.state, problem.device.levels());
  for (const Drive& drive : problem.drives) {
    require(drive.lower < drive.upper && drive.upper < problem.device.levels(),
            "A drive's transition (", drive.lower, ", ", drive.upper,
            ") must be two rising levels of the device, which has ", problem.device.levels(), ".");
    validate(drive.pulse);
    require_frequency(drive.detuning, "A drive's detuning");
  }
  require(problem.fock.size != 1, "fock=1 must be at least 2.");
  require(problem.fock.displaced || problem.readout.initial_field == 0.0,
          "An initial_field needs the displaced frame. Set fock.displaced.");
  if (problem.model == Model::composite) return;
  require(
      needs_composite(problem.device, !problem.drives.empty()).empty() && problem.fock.size == 0,
      "Only the composite model can honour kerr, n_thermal, drives and fock.");
  require(problem.model != Model::paper || problem.readout.detection == Detection::heterodyne,
          "model='paper' has heterodyne detection only. Use model='effective' for homodyne.");
}

void validate_times(std::span<const double> times, double from, double to) {
  for (std::size_t i = 0; i < times.size(); ++i) {
    require(times[i] >= from * (1 - 1e-9) && times[i] <= to * (1 + 1e-9), "times[", i,
            "]=", times[i], " is outside the run, which lasts from ", from, " s to ", to, " s.");
    require(i == 0 || times[i] >= times[i - 1], "times must increase, but times[", i,
            "] does not.");
  }
}

std::size_t sample_count(const Readout& readout, double dt) {
  return sample_count(readout.pulse, dt);
}

std::size_t sample_count(const Pulse& pulse, double dt) {
  require(dt > 0 && std::isfinite(dt), "dt=", dt, " must be a finite number above zero.");
  const double duration = pulse.duration();
  const double samples = std::round(duration / dt);
  require(samples <= static_cast<double>(kMaxSamples), "The pulse's duration=", duration,
          " s at dt=", dt, " s is ", samples, " samples, above the limit of ", kMaxSamples,
          ". Both are in seconds: 3 µs is 3e-6. Shorten the pulse, or raise dt.");
  require(samples >= 1 && std::abs(duration / dt - samples) <= 1e-6,
          "The pulse's duration=", duration, " s is ", std::to_string(duration / dt),
          " samples of dt=", dt, " s. Choose them so that it is a whole number.");
  return static_cast<std::size_t>(samples);
}

std::vector<Complex> normalised_state(const std::vector<Complex>& state, std::size_t levels) {
  require(levels > 0, "A state needs at least one level.");
  Matrix matrix = validate_state(state, levels);
  if (!is_positive(matrix, 1e-14)) {
    const std::vector<std::vector<Complex>> factors = positive_factors(matrix);
    for (std::size_t i = 0; i < state.size(); ++i) {
      matrix.entries[i] = sum_of(factors.size(), [&](std::size_t k) {
        return factors[k][i / levels] * std::conj(factors[k][i % levels]);
      });
    }
  }
  return (1 / real_trace(matrix) * matrix).entries;
}

}  // namespace quditsme
