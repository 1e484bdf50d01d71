// FieldStep for a length that is new each time, as at a jump, and short against the field's decay.
// The series' coefficients are worked out once, which makes a step much cheaper to set up.
#pragma once

#include <array>

#include "quditsme/experiment.hpp"

namespace quditsme {

class ShortSteps {
 public:
  // The most |decay| * length for which the series is exact to rounding.
  static constexpr double kReach = 0.125;

  struct Step {
    Complex kept;
    Complex once;
    Complex twice;

    [[nodiscard]] Complex end(Complex alpha, Complex drive) const {
      return kept * alpha + once * Complex(-drive.imag(), drive.real());
    }
    [[nodiscard]] Complex integral(Complex alpha, Complex drive) const {
      return once * alpha + twice * Complex(-drive.imag(), drive.real());
    }
  };

  explicit ShortSteps(Complex decay) : decay_(decay), longest_(kReach / std::abs(decay)) {
    Complex term = 0.5;
    for (std::size_t n = 0; n < terms_.size(); ++n) {
      terms_[n] = term;
      term *= -decay / static_cast<double>(n + 3);
    }
  }

  [[nodiscard]] bool covers(double length) const { return length <= longest_; }

  [[nodiscard]] Step over(double length) const {
    const double square = length * length;
    Complex even = terms_[8];
    Complex odd = terms_[9];
    for (std::size_t n = 8; n > 0; n -= 2) {
      even = even * square + terms_[n - 2];
      odd = odd * square + terms_[n - 1];
    }
    const Complex twice = square * (even + length * odd);
    const Complex once = length - decay_ * twice;
    return {1.0 - decay_ * once, once, twice};
  }

 private:
  Complex decay_;
  double longest_;
  std::array<Complex, 10> terms_;  // (-decay)^n / (n + 2)!
};

}  // namespace quditsme
