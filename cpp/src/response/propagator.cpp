#include "response/propagator.hpp"

#include <algorithm>
#include <cmath>

namespace quditsme {
namespace {

// (exp(z) - 1) / z, without the loss of digits near 0.
Complex relative_growth(Complex z) {
  if (std::norm(z) < 1e-32) return 1;
  const Complex half = std::polar(1.0, z.imag() / 2);
  const Complex turned = 2 * half.imag() * Complex(-half.imag(), half.real());  // exp(iy) - 1
  return (std::expm1(z.real()) * (1.0 + turned) + turned) * std::conj(z) / std::norm(z);
}

}  // namespace

template <std::size_t kModes>
Propagator<kModes>::Propagator(const Matrix& drift)
    : drift_(sized<kModes>(drift)),
      negated_(-1.0 * drift_),
      longest_short_(kShortStep / largest_rate(drift_)) {
  terms_[0] = plus_diagonal(Square<kModes>(drift.size), 0.5);
  for (std::size_t n = 1; n < terms_.size(); ++n) {
    terms_[n] = terms_[n - 1] * ((1 / static_cast<double>(n + 2)) * negated_);
  }
  if constexpr (kModes == 1) {
    longest_doubled_ = 4 * longest_short_;
    inverse_(0, 0) = 1.0 / drift_(0, 0);
  } else if constexpr (kModes == 2) {
    const auto [a, b, c, d] = drift_.entries;
    const Complex determinant = a * d - b * c;
    gap_ = -std::sqrt((a - d) * (a - d) + 4.0 * b * c);
    const Complex faster = (a + d - gap_) / 2.0;
    slower_ = faster + gap_;
    // That difference loses the digits of a resonator behind a very broad filter.
    if (std::norm(slower_) < std::norm(faster)) slower_ = determinant / faster;
    const double smallest = std::min(std::abs(slower_), std::abs(faster));
    longest_doubled_ = std::max(4 * longest_short_, 0.05 / smallest);
    inverse_.entries = {d / determinant, -b / determinant, -c / determinant, a / determinant};
  }
}

template <std::size_t kModes>
Square<kModes> Propagator<kModes>::ring_down(double length) const {
  Square<kModes> kept;
  if constexpr (kModes == 1) {
    kept(0, 0) = std::exp(negated_(0, 0) * length);
  } else if constexpr (kModes == 2) {
    const Square<2> rest = plus_diagonal(negated_, slower_);
    kept = std::exp(-slower_ * length) *
           plus_diagonal((length * relative_growth(gap_ * length)) * rest, 1.0);
  } else {
    kept = over(length).kept;
  }
  return kept;
}

template <std::size_t kModes>
FieldStep<kModes> Propagator<kModes>::long_step(double length) const {
  if (length > longest_doubled_) {
    const Square<kModes> kept = ring_down(length);
    const Square<kModes> once = inverse_ * plus_diagonal(-1.0 * kept, 1.0);
    return {kept, once, inverse_ * plus_diagonal(-1.0 * once, length)};
  }
  // Those differences would lose digits here, so a short step is doubled. Its change is kept apart
  // from the identity, beside which a slow mode's would be rounded away.
  double part = length;
  int doublings = 0;
  while (part > longest_short_) {
    part /= 2;
    ++doublings;
  }
  FieldStep<kModes> step = short_step(part);
  Square<kModes> change = negated_ * step.once;
  for (; doublings > 0; --doublings, part *= 2) {
    const Square<kModes> both = plus_diagonal(change, 2.0);
    step.twice = both * step.twice + part * step.once;
    step.once = both * step.once;
    change = both * change;
  }
  step.kept = plus_diagonal(change, 1.0);
  return step;
}

// Each covariance is that of the stationary field, less what the field at the start explains.
// Cholesky's method turns them into independent numbers.
template <std::size_t kModes>
ThermalNoise<kModes> Propagator<kModes>::thermal_noise(double length, std::size_t seen,
                                                       const Square<kModes>& stationary) const {
  const auto [kept, once, twice] = over(length);
  const Square<kModes> lost = drift_ * once;
  const Square<kModes> ends = lost * stationary + kept * stationary * adjoint(lost);
  const Square<kModes> summed = once * stationary;
  const Square<kModes> crossed = adjoint(summed) - summed * adjoint(kept);
  const double negligible = 1e-14 * std::min(1.0, kShortStep * length / longest_short_);
  ThermalNoise<kModes> noise{Square<kModes>(drift_.size), Column<kModes>(drift_.size)};
  const double left = (2.0 * (twice * stationary) - summed * adjoint(once))(seen, seen).real();
  for (std::size_t m = 0; m < drift_.size; ++m) {
    double pivot = ends(m, m).real();
    for (std::size_t k = 0; k < m; ++k) pivot -= std::norm(noise.to_end(m, k));
    if (pivot <= negligible) continue;
    const double root = std::sqrt(pivot);
    const auto factor = [&](Complex covariance, const Complex* row) {
      for (std::size_t k = 0; k < m; ++k) covariance -= row[k] * std::conj(noise.to_end(m, k));
      return covariance / root;
    };
    noise.to_end(m, m) = root;
    for (std::size_t n = m + 1; n < drift_.size; ++n)
      noise.to_end(n, m) = factor(ends(n, m), &noise.to_end(n, 0));
    noise.shared[m] = factor(crossed(seen, m), noise.shared.entries.data());
  }
  noise.to_integral = std::sqrt(std::max(0.0, left - squared_norm(noise.shared)));
  return noise;
}

template class Propagator<0>;
template class Propagator<1>;
template class Propagator<2>;
template class Propagator<3>;

}  // namespace quditsme
