#include "response/propagator.hpp"

#include <algorithm>
#include <cmath>

namespace quditsme {

Propagator::Propagator(Complex drift) : drift_(drift), longest_short_(kShort / std::abs(drift)) {
  terms_[0] = 0.5;
  for (std::size_t n = 1; n < terms_.size(); ++n) {
    terms_[n] = terms_[n - 1] * (drift * (-1 / static_cast<double>(n + 2)));
  }
}

FieldStep Propagator::long_step(double length) const {
  if (length > 4 * longest_short_) {
    const Complex kept = ring_down(1, length);
    const Complex once = (1.0 - kept) / drift_;
    return {kept, once, (length - once) / drift_};
  }
  // Those differences would lose digits here, so a short step is doubled twice.
  FieldStep step = short_step(length / 4);
  for (const double half : {length / 4, length / 2}) {
    const Complex both = 1.0 + step.kept;
    step = {step.kept * step.kept, both * step.once, both * step.twice + half * step.once};
  }
  return step;
}

// Each covariance is that of the stationary field, less what the field at the start explains.
ThermalNoise Propagator::thermal_noise(double length) const {
  const auto [kept, once, twice] = over(length);
  const double to_end = std::sqrt(-std::expm1(-2 * drift_.real() * length));
  const Complex shared = to_end > 0 ? (std::conj(once) - once * std::conj(kept)) / to_end : 0;
  return {to_end, shared,
          std::sqrt(std::max(0.0, 2 * twice.real() - std::norm(once) - std::norm(shared)))};
}

double Propagator::peak_photons(Field alpha, Complex drive, double length) const {
  // The field spirals in to its steady state, so no later turn reaches further than the first.
  const double span = std::min({length, kTwoPi / std::abs(drift_.imag()), 40 / drift_.real()});
  const int probes = static_cast<int>(4 * std::abs(drift_) * span) + 1;
  const double stride = span / probes;
  const auto growth = [&](Field field) {
    return (std::conj(field) * (kI * drive - drift_ * field)).real();
  };
  const FieldStep step = over(stride);
  double peak = 0;
  for (int probe = 0; probe < probes; ++probe) {
    const Field next = step.end(alpha, drive);
    if (growth(alpha) * stride > 1e-13 * std::norm(alpha) && growth(next) < 0) {
      for (int halvings = 1; halvings <= 24; ++halvings) {
        const Field ahead = over(std::ldexp(stride, -halvings)).end(alpha, drive);
        if (growth(ahead) > 0) alpha = ahead;
      }
    }
    peak = std::max({peak, std::norm(alpha), std::norm(next)});
    alpha = next;
  }
  return peak;
}

}  // namespace quditsme
