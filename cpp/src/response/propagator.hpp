// The exact solution of dα/dt = -λα + iε under a constant drive ε, where λ is a level's drift.
#pragma once

#include <array>

#include "system/system.hpp"

namespace quditsme {

// The solution over one length of time.
struct FieldStep {
  Complex kept = 1;   // exp(-λt)
  Complex once = 0;   // its integral over time
  Complex twice = 0;  // the integral of that

  [[nodiscard]] Field end(Field alpha, Complex drive) const {
    return kept * alpha + once * Complex(-drive.imag(), drive.real());
  }
  [[nodiscard]] Field integral(Field alpha, Complex drive) const {
    return once * alpha + twice * Complex(-drive.imag(), drive.real());
  }
};

// What a bath of one thermal photon adds over a step, in terms of two independent normal numbers.
// The first adds `to_end` times itself to the field, and `shared` times itself to the field's
// integral. The second adds `to_integral` times itself to the integral.
struct ThermalNoise {
  double to_end = 0;
  Complex shared;
  double to_integral = 0;
};

class Propagator {
 public:
  // Steps with |λ| * length up to this are the cheapest. They sum a series, exact to rounding.
  static constexpr double kShort = 0.125;

  explicit Propagator(Complex drift);

  [[nodiscard]] FieldStep over(double length) const {
    return length <= longest_short_ ? short_step(length) : long_step(length);
  }

  // The same, remembering the last result, since most steps of a run are equally long.
  const FieldStep& repeat(double length) {
    if (length != last_length_) last_step_ = over(length);
    last_length_ = length;
    return last_step_;
  }

  // What is left of a field after this time without a drive.
  [[nodiscard]] Field ring_down(Field alpha, double length) const {
    return alpha * std::exp(-drift_ * length);
  }

  [[nodiscard]] ThermalNoise thermal_noise(double length) const;

  // The most photons at any time while `drive` acts on `alpha` for `length`.
  [[nodiscard]] double peak_photons(Field alpha, Complex drive, double length) const;

 private:
  [[nodiscard]] FieldStep short_step(double length) const {
    const double square = length * length;
    Complex even = terms_[8];
    Complex odd = terms_[9];
    for (std::size_t n = 8; n > 0; n -= 2) {
      even = even * square + terms_[n - 2];
      odd = odd * square + terms_[n - 1];
    }
    const Complex twice = square * (even + length * odd);
    const Complex once = length - drift_ * twice;
    return {1.0 - drift_ * once, once, twice};
  }
  [[nodiscard]] FieldStep long_step(double length) const;

  Complex drift_;
  double longest_short_;
  std::array<Complex, 10> terms_;  // (-λ)^n / (n + 2)!
  double last_length_ = 0;
  FieldStep last_step_;
};

// [level]
inline std::vector<Propagator> propagators_of(const System& system) {
  return {system.drift.begin(), system.drift.end()};
}

}  // namespace quditsme
