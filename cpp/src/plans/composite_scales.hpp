// What the composite state is made of, how fast it moves, and so how it must be stepped.
#pragma once

#include <algorithm>
#include <cmath>

#include "kernels/hamiltonian.hpp"
#include "quditsme/fock_space.hpp"
#include "response/frame.hpp"

namespace quditsme {

// The blocks that can be other than zero: those with j <= k, and with drives all the rest too.
inline std::vector<BlockIndex> active_blocks(const System& system) {
  const std::vector<std::size_t> levels = system.occupied_levels();
  std::vector<BlockIndex> blocks;
  for (const std::size_t j : levels) {
    for (const std::size_t k : levels) {
      const bool coherent = j < k && system.state[j * system.levels + k] != 0.0;
      if (j == k || coherent || !system.drives.empty()) blocks.push_back({j, k});
    }
  }
  return blocks;
}

// [photons]: the resonator's equilibrium, cut off and normalised.
inline std::vector<double> thermal_populations(double n_thermal, std::size_t fock) {
  std::vector<double> populations(fock);
  double total = 0;
  double weight = 1;
  for (double& population : populations) {
    total += population = weight;
    weight *= n_thermal / (1 + n_thermal);
  }
  for (double& population : populations) population /= total;
  return populations;
}

class CompositeScales {
 public:
  CompositeScales(const System& system, const Frame& frame, std::size_t fock)
      : rates_(system.channels()),
        fock_(static_cast<double>(fock)),
        kerr_(std::abs(system.kerr())) {
    const FrameBounds& bounds = frame.start().bounds;
    const double expected = bounds.distance * bounds.distance + system.n_thermal;
    // A large cutoff is a sign of photons that the classical fields do not show.
    photons_ = std::min(fock_, 1 + std::max(expected, frame.is_displaced() ? fock_ / 8 : 0));
    turning_ = bounds.detuning + kerr_ * photons_;
    force_ =
        bounds.force + kerr_ * bounds.origin * (photons_ + bounds.origin * std::sqrt(photons_) / 2);

    const double field = bounds.origin + std::sqrt(photons_);
    const auto coherence_rate = [&](std::size_t j, std::size_t k, double photons) {
      return std::abs(system.pull[j] - system.pull[k]) * photons + system.rates.decoherence(j, k);
    };
    for (const std::size_t j : frame.levels()) {
      jumping_ = std::max(jumping_, system.rates.out_of(j));
      for (const std::size_t k : frame.levels()) {
        qudit_ = std::max(qudit_, coherence_rate(j, k, bounds.origin * bounds.origin));
      }
    }
    double rabi = 0;
    for (const Drive& drive : system.drives) {
      double peak = 0;
      for (const Complex amplitude : drive.pulse.amplitudes)
        peak = std::max(peak, std::abs(amplitude));
      rabi += kTwoPi * peak;
      driving_ = std::max(driving_, kTwoPi * std::abs(drive.detuning) +
                                        coherence_rate(drive.lower, drive.upper, field * field));
    }
    driving_ += rabi;
  }

  // Roughly the largest eigenvalue of the master equation, which limits an explicit step.
  [[nodiscard]] double fastest_rate() const {
    return (damping() + 2 * rates_.gained + turning_ + kerr_ * fock_ / 2) * fock_ +
           4 * force_ * std::sqrt(fock_) + std::max(qudit_, driving_);
  }

  // The top Fock state's population has no peak that is much narrower than this time.
  [[nodiscard]] double peak_width() const {
    return std::min(8 / fastest_rate(), 1 / ((turning_ + force_) * std::sqrt(fock_) + driving_));
  }

  // The steps that state diffusion needs in a sample of length dt.
  [[nodiscard]] double inner_steps(double dt) const {
    // Each rate is divided by the largest angle that one step may cover at that rate. The error is
    // of second order in those angles.
    const double rate =
        std::max({damping() / 0.05, turning_ / 0.1, driving_ / 0.1, jumping_ / 0.02,
                  damping() * photons_ / 0.06, 2 * force_ * std::sqrt(fock_) / 0.5});
    return std::max(1.0, std::ceil(rate * dt));
  }

  // The order of the Taylor series in one of those steps.
  [[nodiscard]] std::size_t series_order(double step) const {
    const double kick = force_ * step * std::sqrt(photons_);
    const double noise = std::sqrt(damping() * step * photons_);
    // Noise adds in squares over the time that a measurement takes, and a steady kick adds up
    // over the time in which it turns the state by a radian.
    const auto kick_error = [&](double n) { return std::pow(2 * kick, n) / factorial(n + 1); };
    const auto noise_error = [&](double n) {
      return std::pow(noise + kick, n) / std::sqrt(factorial(n + 1));
    };
    return std::max(fewest_terms(2, kick_error), fewest_terms(3, noise_error));
  }

 private:
  static constexpr std::size_t kMaxTerms = 10;

  // The error that a series which is cut short may leave in the state, over a whole run.
  static constexpr double kSeriesError = 1e-4;

  // The fewest terms, from `least`, for which error(terms) is small enough.
  template <class Error>
  static std::size_t fewest_terms(std::size_t least, const Error& error) {
    std::size_t terms = least;
    while (terms < kMaxTerms && error(static_cast<double>(terms)) > kSeriesError) ++terms;
    return terms;
  }

  static double factorial(double n) { return std::tgamma(n + 1); }

  [[nodiscard]] double damping() const { return rates_.monitored + rates_.lost + rates_.gained; }

  Channels rates_;
  double fock_;
  double photons_;  // the largest typical photon number, plus one
  double turning_;  // the rate at which a field's phase turns
  double force_;    // the size of the terms that add or remove a photon
  double kerr_;
  double jumping_ = 0;  // the fastest T1 rate
  double driving_ = 0;  // the rate of the drives, and of all that does not commute with them
  double qudit_ = 0;    // the rate of the qudit's fastest coherence
};

}  // namespace quditsme
