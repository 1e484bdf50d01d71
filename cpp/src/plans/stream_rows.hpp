// The digitizer and the record's offsets are folded into the effective plan's coefficients, so they
// cost nothing while samples arrive.
#pragma once

#include <array>
#include <cmath>

#include "kernels/stream.hpp"
#include "quditsme/filter.hpp"
#include "system/system.hpp"

namespace quditsme {

// Writes one sample's entries of a StreamPlan.
class StreamRows {
 public:
  StreamRows(const System& system, double dt, const Digitizer& digitizer, double turns_per_bit)
      : levels_(system.levels),
        quadratures_(system.quadratures),
        root_dt_(std::sqrt(dt)),
        turns_per_bit_(turns_per_bit),
        turn_(std::polar(1.0, digitizer.phase) * root_dt_ / digitizer.gain),
        digitizer_(digitizer) {}

  // The numbers in a row.
  [[nodiscard]] std::size_t stride() const { return (quadratures_ + 1) * columns(); }

  // From the sample's terms[level] and offset. Returns its part of the ground's bias.
  double write(const LevelTerms* terms, Complex offset, double* row, double* ground_slopes) const {
    for (std::size_t j = 1; j < levels_; ++j) {
      double* gain = row + j - 1;
      double* turns = gain + levels_ - 1;
      const std::size_t bias = quadratures_ * columns();
      gain[bias] = convert(terms[j].slope, terms[j].bias, offset, gain, columns());
      const std::array across{turns_per_bit_ * terms[j].slope[1],
                              -turns_per_bit_ * terms[j].slope[0]};
      turns[bias] = convert(across.data(), 0, offset, turns, columns());
    }
    return convert(terms[0].slope, terms[0].bias, offset, ground_slopes, 1);
  }

 private:
  [[nodiscard]] std::size_t columns() const { return 2 * (levels_ - 1); }

  // Rewrites slope·y + bias, where y = (V - offset) sqrt(dt), in terms of the sample that the
  // instrument reports. Writes the new slopes `spacing` apart, and returns the new bias.
  double convert(const double* slope, double bias, Complex offset, double* to,
                 std::size_t spacing) const {
    const bool has_q = quadratures_ == 2;
    Complex raw = turn_ * Complex(slope[0], has_q ? slope[1] : 0);
    if (digitizer_.conjugated) raw = std::conj(raw);
    to[0] = raw.real();
    bias -= slope[0] * root_dt_ * offset.real();
    if (has_q) {
      to[spacing] = raw.imag();
      bias -= slope[1] * root_dt_ * offset.imag();
    }
    return bias - (raw.real() * digitizer_.offset.real() + raw.imag() * digitizer_.offset.imag());
  }

  std::size_t levels_;
  std::size_t quadratures_;
  double root_dt_;
  double turns_per_bit_;
  Complex turn_;
  Digitizer digitizer_;
};

}  // namespace quditsme
