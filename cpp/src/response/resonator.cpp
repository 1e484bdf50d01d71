#include "response/resonator.hpp"

#include <cmath>

#include "response/pulse_cursor.hpp"

namespace quditsme {

Complex field_decay(double chi, double kappa, double detuning) {
  return kTwoPi * Complex(kappa / 2, chi - detuning);
}

Complex field_decay(const Device& device, const Readout& readout, std::size_t level) {
  return field_decay(device.chi[level], device.kappa, readout.detuning);
}

FieldStep::FieldStep(Complex decay, double length) {
  const Complex z = -decay * length;
  Complex first;   // (exp(z) - 1) / z
  Complex second;  // (first - 1) / z
  if (std::norm(z) < 0.25) {
    // The quotients cancel for a short step, so sum their series.
    second = 1;
    for (int n = 16; n > 2; --n) second = 1.0 + z * second * (1.0 / n);
    second /= 2;
    first = 1.0 + z * second;
    kept_ = 1.0 + z * first;
  } else {
    kept_ = std::exp(z);
    first = (kept_ - 1.0) / z;
    second = (first - 1.0) / z;
  }
  once_ = length * first;
  twice_ = length * length * second;
}

Complex record_gain(const Device& device, const Readout& readout) {
  return std::polar(2 * std::sqrt(readout.eta * kTwoPi * device.kappa), -readout.phase);
}

Complex record_offset_gain(const Device& device, const Readout& readout) {
  if (readout.geometry == Geometry::transmission) return 0;
  const double coupling = kTwoPi * (device.kappa_ext > 0 ? device.kappa_ext : device.kappa);
  const double share = readout.geometry == Geometry::notch ? 2 : 1;
  return record_gain(device, readout) * -kI * share / coupling;
}

}  // namespace quditsme
