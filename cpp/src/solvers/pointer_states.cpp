#include "quditsme/pointer_states.hpp"

#include <algorithm>
#include <cmath>

#include "quditsme/trajectories.hpp"
#include "response/pointer_cursor.hpp"
#include "system/checks.hpp"

namespace quditsme {
namespace {

void validate_linear(const Device& device, const Readout& readout) {
  validate(device);
  validate(readout);
  require(device.kerr == 0, "Pointer states assume a linear resonator, but kerr=", device.kerr,
          ".");
}

// The most photons while a constant drive acts on `alpha` for `length`.
double peak_in_piece(Complex decay, Complex alpha, Complex drive, double length) {
  // The field spirals in to its steady state, so no later turn reaches further than the first.
  const double span = std::min({length, kTwoPi / std::abs(decay.imag()), 40 / decay.real()});
  const int probes = static_cast<int>(4 * std::abs(decay) * span) + 1;
  const double stride = span / probes;
  const auto growth = [&](Complex field) {
    return (std::conj(field) * (kI * drive - decay * field)).real();
  };
  const FieldStep step(decay, stride);
  double peak = 0;
  for (int probe = 0; probe < probes; ++probe) {
    const Complex next = step.end(alpha, drive);
    if (growth(alpha) * stride > 1e-13 * std::norm(alpha) && growth(next) < 0) {
      for (int halvings = 1; halvings <= 24; ++halvings) {
        const Complex ahead = FieldStep(decay, std::ldexp(stride, -halvings)).end(alpha, drive);
        if (growth(ahead) > 0) alpha = ahead;
      }
    }
    peak = std::max({peak, std::norm(alpha), std::norm(next)});
    alpha = next;
  }
  return peak;
}

}  // namespace

Complex steady_field(Complex amplitude, double detuning, double chi, double kappa) {
  return kI * kTwoPi * amplitude / field_decay(chi, kappa, detuning);
}

void pointer_states(const Device& device, const Readout& readout, std::span<const double> times,
                    const PointerOutputs& outputs, const Execution& execution) {
  validate_linear(device, readout);
  validate_times(times, readout);
  const std::size_t levels = device.levels();
  require_size(outputs.alpha, times.size() * levels, "alpha");
  for (const auto rates : {outputs.dephasing_rate, outputs.measurement_rate, outputs.stark_shift}) {
    require_size(rates, times.size() * levels * levels, "An array of rates");
  }
  const auto put = [](auto output, std::size_t index, auto value) {
    if (!output.empty()) output[index] = value;
  };
  Progress progress(execution);
  PointerCursor pointers(device, readout, progress);
  for (std::size_t t = 0; t < times.size(); ++t) {
    pointers.advance_to(times[t]);
    for (std::size_t j = 0; j < levels; ++j) {
      put(outputs.alpha, t * levels + j, pointers.alpha(j));
      for (std::size_t k = 0; k < levels; ++k) {
        const Complex a = pointers.alpha(j);
        const Complex b = pointers.alpha(k);
        const Complex shift = (device.chi[k] - device.chi[j]) * a * std::conj(b);
        const std::size_t index = (t * levels + j) * levels + k;
        put(outputs.dephasing_rate, index, kTwoPi * shift.imag());
        put(outputs.measurement_rate, index, kTwoPi * device.kappa * std::norm(a - b));
        put(outputs.stark_shift, index, shift.real());
      }
    }
  }
}

double peak_photons(const Device& device, const Readout& readout, const Execution& execution) {
  validate(device);
  validate(readout);
  Progress progress(execution);
  double peak = 0;
  for (std::size_t j = 0; j < device.levels(); ++j) {
    const Complex decay = field_decay(device, readout, j);
    Complex alpha = 0;
    for (std::size_t piece = 0; piece < readout.pulse.durations.size(); ++piece) {
      const Complex drive = kTwoPi * readout.pulse.amplitudes[piece];
      const double length = readout.pulse.durations[piece];
      peak = std::max(peak, peak_in_piece(decay, alpha, drive, length));
      alpha = FieldStep(decay, length).end(alpha, drive);
      progress.tick();
    }
  }
  return peak;
}

void mean_records(const Device& device, const Readout& readout, double dt,
                  std::span<double> records, const Execution& execution) {
  validate_linear(device, readout);
  const std::size_t samples = sample_count(readout, dt);
  const std::size_t quadratures = readout.quadratures();
  require_size(records, device.levels() * samples * quadratures, "records");
  if (records.empty()) return;
  const Complex gain = record_gain(device, readout) / dt;
  const Complex offset_gain = record_offset_gain(device, readout) / dt;
  Progress progress(execution);
  PointerCursor pointers(device, readout, progress);
  for (std::size_t n = 0; n < samples; ++n) {
    pointers.advance_over_sample(n, dt);
    for (std::size_t j = 0; j < device.levels(); ++j) {
      const Complex mean =
          gain * pointers.field_integral(j) + offset_gain * pointers.drive_integral();
      records[(j * samples + n) * quadratures] = mean.real();
      if (quadratures == 2) records[(j * samples + n) * 2 + 1] = mean.imag();
    }
  }
}

}  // namespace quditsme
