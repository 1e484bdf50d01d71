// A linear resonator under a constant drive, and what the detector sees of it.
#pragma once

#include "quditsme/experiment.hpp"

namespace quditsme {

// λ in dα/dt = -λα + iε, for a resonator shifted by `chi`.
Complex field_decay(double chi, double kappa, double detuning);
Complex field_decay(const Device& device, const Readout& readout, std::size_t level);

// The exact solution of that equation over one length of time.
class FieldStep {
 public:
  FieldStep() = default;
  FieldStep(Complex decay, double length);

  [[nodiscard]] Complex end(Complex alpha, Complex drive) const {
    return kept_ * alpha + once_ * times_i(drive);
  }
  [[nodiscard]] Complex integral(Complex alpha, Complex drive) const {
    return once_ * alpha + twice_ * times_i(drive);
  }

 private:
  static Complex times_i(Complex z) { return {-z.imag(), z.real()}; }

  Complex kept_ = 1;   // exp(-λt)
  Complex once_ = 0;   // its integral
  Complex twice_ = 0;  // the integral of that
};

// The record's mean is this times the field.
Complex record_gain(const Device& device, const Readout& readout);

// The geometry adds this times the angular drive amplitude to the record.
Complex record_offset_gain(const Device& device, const Readout& readout);

// The logarithm of the overlap <b|a> of two coherent states.
inline Complex log_overlap(Complex a, Complex b) {
  return {-std::norm(a - b) / 2, (a * std::conj(b)).imag()};
}

}  // namespace quditsme
