// The exact solution of dα/dt = -Λα + iε under a constant drive ε, where Λ is a drift.
//
// kModes is the number of modes, or 0 if that is known only at run time. Nothing here uses
// eigenvectors, which merge where a filter's linewidth is four times its coupling. For a drive that
// turns, see Network::with_tones.
#pragma once

#include <array>

#include "system/system.hpp"

namespace quditsme {

// The solution over one length of time.
template <std::size_t kModes>
struct FieldStep {
  Square<kModes> kept;   // exp(-Λt)
  Square<kModes> once;   // its integral over time
  Square<kModes> twice;  // the integral of that

  // The field at the end, with a drive on the mode `driven`.
  [[nodiscard]] Column<kModes> end(const Column<kModes>& alpha, Complex drive,
                                   std::size_t driven) const {
    Column<kModes> next = kept * alpha;
    const Complex push(-drive.imag(), drive.real());
    for (std::size_t m = 0; m < next.size; ++m) next[m] += once(m, driven) * push;
    return next;
  }

  // The integral of the mode `seen` over that time.
  [[nodiscard]] Complex integral(const Column<kModes>& alpha, Complex drive, std::size_t driven,
                                 std::size_t seen) const {
    return sum_of(alpha.size, [&](std::size_t m) { return once(seen, m) * alpha[m]; }) +
           twice(seen, driven) * Complex(-drive.imag(), drive.real());
  }
};

// What a bath of one thermal photon adds over a step, in terms of independent normal numbers: a
// column z of them, and one more. The field gains to_end z. The integral of one mode gains
// shared·z, and `to_integral` times the last number.
template <std::size_t kModes>
struct ThermalNoise {
  Square<kModes> to_end;
  Column<kModes> shared;
  double to_integral = 0;
};

// Steps with largest_rate(Λ) * length up to this are the cheapest. They sum a series, exact to
// rounding.
inline constexpr double kShortStep = 0.125;

template <std::size_t kModes>
class Propagator {
 public:
  explicit Propagator(const Matrix& drift);

  [[nodiscard]] const Square<kModes>& drift() const { return drift_; }

  [[nodiscard]] FieldStep<kModes> over(double length) const {
    return length <= longest_short_ ? short_step(length) : long_step(length);
  }

  // The same, remembering the last result, since most steps of a run are equally long.
  const FieldStep<kModes>& repeat(double length) {
    if (length != last_length_) last_step_ = over(length);
    last_length_ = length;
    return last_step_;
  }

  // Where a drive on the mode `driven` leaves the field in the end.
  [[nodiscard]] Column<kModes> steady(Complex drive, std::size_t driven) const
    requires(kModes != 0)
  {
    Column<kModes> field;
    for (std::size_t m = 0; m < kModes; ++m) field[m] = inverse_(m, driven) * kI * drive;
    return field;
  }

  // exp(-Λt): what is left of a field after this time without a drive.
  [[nodiscard]] Square<kModes> ring_down(double length) const;

  // For the integral of the mode `seen`. `stationary` is the fields' covariance in the bath, which
  // is the identity unless one of them is an amplifier's.
  [[nodiscard]] ThermalNoise<kModes> thermal_noise(double length, std::size_t seen,
                                                   const Square<kModes>& stationary) const;

 private:
  [[nodiscard]] FieldStep<kModes> short_step(double length) const {
    const double square = length * length;
    Square<kModes> twice(drift_.size);
    for (std::size_t i = 0; i < twice.entries.size(); ++i) {
      Complex even = terms_[8].entries[i];
      Complex odd = terms_[9].entries[i];
      for (std::size_t n = 8; n > 0; n -= 2) {
        even = even * square + terms_[n - 2].entries[i];
        odd = odd * square + terms_[n - 1].entries[i];
      }
      twice.entries[i] = square * (even + length * odd);
    }
    const Square<kModes> once = plus_diagonal(negated_ * twice, length);
    return {plus_diagonal(negated_ * once, 1.0), once, twice};
  }
  [[nodiscard]] FieldStep<kModes> long_step(double length) const;

  Square<kModes> drift_;
  Square<kModes> negated_;
  double longest_short_;
  std::array<Square<kModes>, 10> terms_;  // (-Λ)^n / (n + 2)!
  // With one mode or two there is a closed form. It serves steps longer than `longest_doubled_`.
  double longest_doubled_ = INFINITY;
  Square<kModes> inverse_;
  Complex slower_;  // the eigenvalue that decays more slowly
  Complex gap_;     // that less the other
  double last_length_ = -1;
  FieldStep<kModes> last_step_;
};

extern template class Propagator<0>;
extern template class Propagator<1>;
extern template class Propagator<2>;
extern template class Propagator<3>;

// [level]
template <std::size_t kModes>
std::vector<Propagator<kModes>> propagators_of(const System& system) {
  return {system.drift.begin(), system.drift.end()};
}

// Calls `function` with the kModes of one device: its resonator, and perhaps a filter.
template <class Function>
decltype(auto) with_device_modes(const Network& network, const Function& function) {
  if (network.modes() == 1) return function.template operator()<1>();
  return function.template operator()<2>();
}

// The same with its amplifier, if it has one, as in Network::with_amplifier.
template <class Function>
decltype(auto) with_recorded_modes(const Network& network, const Function& function) {
  if (!network.amplifier) return with_device_modes(network, function);
  if (network.modes() == 1) return function.template operator()<2>();
  return function.template operator()<3>();
}

}  // namespace quditsme
