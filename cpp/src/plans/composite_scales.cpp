#include "plans/composite_scales.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/composite.hpp"
#include "response/pulse_cursor.hpp"
#include "system/qudit_rates.hpp"

namespace quditsme {
namespace {

// The error that a series which is cut short may leave in the state, over a whole run.
constexpr double kSeriesError = 1e-4;

// The fewest terms, from `least`, for which error(terms) is small enough.
template <class Error>
std::size_t fewest_terms(std::size_t least, const Error& error) {
  std::size_t terms = least;
  while (terms < kMaxTerms && error(static_cast<double>(terms)) > kSeriesError) ++terms;
  return terms;
}

double factorial(double n) { return std::tgamma(n + 1); }

}  // namespace

ResonatorRates::ResonatorRates(const Problem& problem) {
  const double kappa = kTwoPi * problem.device.kappa;
  monitored = static_cast<double>(problem.readout.quadratures()) * problem.readout.eta * kappa;
  gained = kappa * problem.device.n_thermal;
  lost = std::max(0.0, kappa - monitored) + gained;
}

CompositeScales::CompositeScales(const Problem& problem, const Frame& frame, std::size_t fock)
    : rates_(problem),
      has_kerr_bands_(problem.device.kerr != 0 && problem.fock.displaced),
      fock_(static_cast<double>(fock)),
      kerr_(kTwoPi * std::abs(problem.device.kerr)) {
  const Device& device = problem.device;
  const FrameBounds& bounds = frame.bounds();
  const double expected = bounds.distance * bounds.distance + device.n_thermal;
  // A cutoff that had to grow shows photons that the classical fields do not.
  photons_ = std::min(fock_, 1 + std::max(expected, problem.fock.displaced ? fock_ / 8 : 0));
  turning_ = bounds.detuning + kerr_ * photons_;
  force_ =
      bounds.force + kerr_ * bounds.origin * (photons_ + bounds.origin * std::sqrt(photons_) / 2);

  const double field = bounds.origin + std::sqrt(photons_);
  const auto coherence_rate = [&](std::size_t j, std::size_t k, double photons) {
    return kTwoPi * std::abs(device.chi[j] - device.chi[k]) * photons +
           coherence_decay(device, j, k);
  };
  for (const std::size_t j : frame.levels()) {
    jumping_ = std::max(jumping_, rate_out(device, j));
    for (const std::size_t k : frame.levels()) {
      qudit_ = std::max(qudit_, coherence_rate(j, k, bounds.origin * bounds.origin));
    }
  }
  double rabi = 0;
  for (const Drive& drive : problem.drives) {
    double peak = 0;
    for (const Complex amplitude : drive.pulse.amplitudes)
      peak = std::max(peak, std::abs(amplitude));
    rabi += kTwoPi * peak;
    driving_ = std::max(driving_, kTwoPi * std::abs(drive.detuning) +
                                      coherence_rate(drive.lower, drive.upper, field * field));
  }
  driving_ += rabi;
}

double CompositeScales::fastest_rate() const {
  const double damping = rates_.monitored + rates_.lost + 3 * rates_.gained;
  return (damping + turning_ + kerr_ * fock_ / 2) * fock_ + 4 * force_ * std::sqrt(fock_) +
         std::max(qudit_, driving_);
}

double CompositeScales::noisy_rate(Method method) const {
  return rates_.monitored + (method == Method::state_diffusion ? rates_.lost + rates_.gained : 0);
}

double CompositeScales::inner_steps(Method method, double dt) const {
  const double damping = rates_.monitored + rates_.lost + rates_.gained;
  // Each rate over the most radians that a step may take of it. The step's error is of second
  // order in these.
  const double rate = std::max({damping / 0.05, turning_ / 0.1, driving_ / 0.1, jumping_ / 0.02,
                                damping * photons_ / 0.5, noisy_rate(method) * photons_ / 0.06,
                                2 * force_ * std::sqrt(fock_) / 0.5});
  return std::max(1.0, std::ceil(rate * dt));
}

SeriesLengths CompositeScales::series_lengths(Method method, double step) const {
  const double kick = force_ * step * std::sqrt(photons_);
  const double noise = std::sqrt(noisy_rate(method) * step * photons_);
  // Noise adds in squares over the time that a measurement takes, and a steady kick adds up
  // over the time in which it turns the state by a radian.
  const auto kick_error = [&](double n) { return std::pow(2 * kick, n) / factorial(n + 1); };
  const auto noise_error = [&](double n) {
    return std::pow(noise + kick, n) / std::sqrt(factorial(n + 1));
  };
  const auto jumps = [&](double rate) {
    const double mean = rate * step * photons_;
    return rate == 0
               ? 0
               : fewest_terms(2, [&](double n) { return std::pow(mean, n) / factorial(n + 1); });
  };
  const std::size_t kicks = fewest_terms(2, kick_error);
  const std::size_t order = std::max(kicks, fewest_terms(3, noise_error));
  const std::size_t raising = has_kerr_bands_ ? 2 * kicks : kicks;
  return {order, std::max(order, raising), raising, jumps(rates_.lost), jumps(rates_.gained)};
}

}  // namespace quditsme
