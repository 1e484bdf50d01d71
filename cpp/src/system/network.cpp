#include "system/network.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace quditsme {
namespace {

// In Hz, with the frequency counted from the oscillator.
struct Mode {
  double frequency;
  double kappa;
  double kappa_ext;  // 0 behind a filter
  double position;
};

Mode port_mode(double frequency, double kappa, double kappa_ext, double position) {
  return {frequency, kappa, kappa_ext > 0 ? kappa_ext : kappa, position};
}

// Each resonator's frequency less the oscillator's. Differences come first, to keep their digits.
std::vector<double> resonator_offsets(std::span<const Readout> readouts, const Line& layout) {
  const std::vector<double>& frequencies = layout.resonator_frequencies;
  std::vector<double> offsets(readouts.size());
  for (std::size_t q = 0; q < frequencies.size(); ++q)
    offsets[q] = frequencies[q] - layout.oscillator.value_or(frequencies[0]);
  if (layout.oscillator) return offsets;
  const double tones =
      sum_of(offsets.size(), [&](std::size_t q) { return offsets[q] + readouts[q].detuning; });
  for (double& offset : offsets) offset -= tones / static_cast<double>(offsets.size());
  return offsets;
}

// What the line carries from the mode `from` to the mode `to`, in units of half their ports'
// product. Each field's phase is counted from that of a wave that travels downstream.
Complex carried(Geometry geometry, const Mode& to, const Mode& from) {
  if (geometry == Geometry::reflection) return {1, std::tan(std::max(to.position, from.position))};
  return std::polar(1.0, 2 * std::max(from.position - to.position, 0.0));
}

double passing_in(Geometry geometry) {
  if (geometry == Geometry::transmission) return 0;
  return geometry == Geometry::notch ? 2 : 1;
}

Matrix enlarged(const Matrix& matrix, std::size_t more) {
  Matrix whole(matrix.size + more);
  for (std::size_t m = 0; m < matrix.size; ++m)
    std::copy_n(&matrix.entries[m * matrix.size], matrix.size, &whole(m, 0));
  return whole;
}

// The same pulses, each with an edge wherever any of them has one.
std::vector<Pulse> recut(std::span<const Readout> readouts) {
  const double end = readouts[0].pulse.duration();
  const double sliver = 1e-14 * end;
  std::vector<Pulse> pulses(readouts.size());
  std::vector<std::size_t> pieces(readouts.size());
  std::vector<CompensatedSum> starts(readouts.size());
  for (double time = 0; time < end;) {
    double next = end;
    for (std::size_t q = 0; q < pulses.size(); ++q) {
      const Pulse& pulse = readouts[q].pulse;
      const auto edge = [&] {
        const bool last = pieces[q] + 1 == pulse.durations.size();
        return last ? INFINITY : starts[q].value() + pulse.durations[pieces[q]];
      };
      while (edge() <= time + sliver) starts[q].add(pulse.durations[pieces[q]++]);
      if (edge() < end - sliver) next = std::min(next, edge());
      pulses[q].amplitudes.push_back(pulse.amplitudes[pieces[q]]);
    }
    for (Pulse& pulse : pulses) pulse.durations.push_back(next - time);
    time = next;
  }
  return pulses;
}

// The detector cannot see more photons than leave. With one port, the bounds on eta ensure that.
void require_possible_eta(const Network& network, double eta) {
  const auto allows = [&](double share) {
    Matrix unseen = network.damping;
    const double scale = share * static_cast<double>(network.quadratures) / 4;
    for (std::size_t m = 0; m < unseen.size; ++m) {
      for (std::size_t n = 0; n < unseen.size; ++n)
        unseen(m, n) -= scale * std::conj(network.output[m]) * network.output[n];
    }
    return is_positive(unseen, 1e-9 * largest_rate(network.damping));
  };
  if (allows(1)) return;
  double share = 0;
  for (int bit = 1; bit <= 24; ++bit) {
    if (allows(share + std::ldexp(1.0, -bit))) share += std::ldexp(1.0, -bit);
  }
  refuse("eta=", eta, " is more than this line can have: the detector would see more photons than ",
         "its modes lose. Use at most ", std::floor(1e4 * eta * share + 1e-3) / 1e4, ".");
}

}  // namespace

std::optional<PurcellFilter> filter_of(const Line& line, std::size_t q) {
  if (!line.shared_filter) return line.devices[q].purcell_filter;
  const SharedFilter& shared = *line.shared_filter;
  return PurcellFilter{shared.couplings[q], shared.kappa, shared.kappa_ext, shared.detuning,
                       shared.drive};
}

Network::Network(const Device& device, const Readout& readout) {
  validate(device);
  validate(readout);
  build({&device, 1}, {&readout, 1}, {});
}

Network::Network(const Line& line) {
  validate(line);
  build(line.devices, line.readouts, line);
  if (tones.size() == 1) return;
  require_possible_eta(*this, line.readouts[0].eta);
  recut_pulses_ = std::make_shared<const std::vector<Pulse>>(recut(line.readouts));
  for (std::size_t q = 0; q < tones.size(); ++q) tones[q].pulse = &(*recut_pulses_)[q];
}

void Network::build(std::span<const Device> devices, std::span<const Readout> readouts,
                    const Line& layout) {
  const std::size_t count = devices.size();
  const Readout& detector = readouts[0];
  const std::vector<double> offsets = resonator_offsets(readouts, layout);
  const auto filter_at = [&](std::size_t q) {
    return layout.shared_filter ? filter_of(layout, q) : devices[q].purcell_filter;
  };

  std::vector<Mode> all(count);
  for (std::size_t q = 0; q < count; ++q) {
    const Device& device = devices[q];
    const double position = layout.positions.empty() ? 0 : layout.positions[q];
    const std::optional<PurcellFilter> filter = filter_at(q);
    all[q] = port_mode(offsets[q], device.kappa, device.kappa_ext, position);
    if (filter) all[q].kappa_ext = 0;
    if (filter && (q == 0 || !layout.shared_filter)) {
      const double mean = std::reduce(offsets.begin(), offsets.end()) / static_cast<double>(count);
      all.push_back(port_mode((layout.shared_filter ? mean : offsets[q]) + filter->detuning,
                              filter->kappa, filter->kappa_ext, position));
    }
    qudits.push_back(
        {device.chi, QuditRates(device), kTwoPi * device.kerr, filter ? all.size() - 1 : q});
    for (double& shift : qudits.back().shifts) shift *= kTwoPi;
  }

  double full = 0;
  double external = 0;
  for (const Mode& mode : all) {
    ports.push_back(std::sqrt(kTwoPi * mode.kappa_ext));
    full += mode.kappa_ext > 0 ? mode.kappa : 0;
    external += mode.kappa_ext;
  }
  whole_port = std::sqrt(kTwoPi * external);
  passing = passing_in(detector.geometry);
  if (detector.amplifier) amplifier = band_of(*detector.amplifier);
  quadratures = detector.quadratures();
  n_thermal = devices[0].n_thermal;
  oscillator = std::polar(1.0, -detector.phase);
  gain = 2 * std::sqrt(detector.eta * full / external) * oscillator;
  bare_drift = Matrix(all.size());
  output = initial_field = Field(all.size());
  for (std::size_t m = 0; m < modes(); ++m) {
    output[m] = gain * ports[m];
    for (std::size_t n = 0; n < modes(); ++n) {
      bare_drift(m, n) = m == n
                             ? drift_of(0, all[m].kappa, -all[m].frequency)
                             : ports[m] * ports[n] / 2 * carried(detector.geometry, all[m], all[n]);
    }
  }

  for (std::size_t q = 0; q < count; ++q) {
    const std::size_t port = qudits[q].port;
    const std::optional<PurcellFilter> filter = filter_at(q);
    if (filter) bare_drift(q, port) = bare_drift(port, q) = kI * kTwoPi * filter->coupling;
    initial_field[q] = readouts[q].initial_field;
    Tone tone{&readouts[q].pulse, kTwoPi * (offsets[q] + readouts[q].detuning), q, Field(modes())};
    if (!filter || filter->drive == FilterDrive::line) {
      tone.driven = port;
      for (std::size_t m = 0; m < modes(); ++m) tone.input[m] = ports[m] / ports[port];
      tone.bypass = -kI * passing / ports[port];
      tone.feedthrough = gain * tone.bypass;
    }
    tone.input[tone.driven] = 1;
    tones.push_back(std::move(tone));
  }
  damping = adjoint(bare_drift) + bare_drift;
}

Matrix Network::drift_in(std::span<const std::size_t> levels) const {
  Matrix drift = bare_drift;
  for (std::size_t q = 0; q < qudits.size(); ++q)
    drift(q, q) += Complex(0, qudits[q].shifts[levels[q]]);
  return drift;
}

Matrix Network::with_amplifier(const Matrix& drift) const {
  if (!amplifier) return drift;
  Matrix whole = enlarged(drift, 1);
  whole(modes(), modes()) = amplifier->drift;
  for (std::size_t m = 0; m < modes(); ++m)
    whole(modes(), m) = -amplifier->rate() * ports[m] / whole_port;
  return whole;
}

Matrix Network::with_tones(const Matrix& drift) const {
  Matrix whole = enlarged(drift, tones.size());
  for (std::size_t k = 0, mode = drift.size; k < tones.size(); ++k, ++mode) {
    whole(mode, mode) = kI * tones[k].frequency;
    for (std::size_t m = 0; m < modes(); ++m) whole(m, mode) = -kI * tones[k].input[m];
    if (amplifier && drift.size > modes())
      whole(modes(), mode) = -amplifier->rate() * tones[k].bypass / whole_port;
  }
  return whole;
}

}  // namespace quditsme
