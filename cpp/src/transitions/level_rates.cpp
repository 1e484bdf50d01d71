// A crossing's rate is the golden rule's, weighted by the chance that shot noise gives the field
// the crossing's photon number. The drive displaces the two branches' fields differently, which
// moves that number.
#include "transitions/level_rates.hpp"

#include <algorithm>
#include <cmath>

namespace quditsme {
namespace {

// The photon numbers further than this from a field's mean have a chance below 1e-11.
double shot_noise_reach(double photons) { return 7 * std::sqrt(photons) + 10; }

// ln z! for z >= -1/2, by Stirling's series for a larger number. std::lgamma is slow, and writes to
// a global variable.
double log_factorial(double z) {
  const auto stirling = [](double y) {
    const double inverse = 1 / y;
    return (y + 0.5) * std::log(y) - y + std::log(kTwoPi) / 2 +
           inverse * (1.0 / 12 - inverse * inverse / 360);
  };
  return z > 4 ? stirling(z) : stirling(z + 4) - std::log((z + 1) * (z + 2) * (z + 3) * (z + 4));
}

// A crossing as the level with more photons sees it.
struct Absorption {
  Absorption(const Crossing& crossing, Complex field, Complex push)
      : count(std::abs(crossing.absorbed)),
        centre(crossing.photons - std::min(crossing.absorbed, 0)) {
    const double slope = kTwoPi * (crossing.absorbed < 0 ? -crossing.slope : crossing.slope);
    const double in_phase = (std::conj(field) * push).imag() / std::sqrt(std::norm(field));
    const double moved = count * in_phase / (slope * std::sqrt(centre - count / 2 + 0.5));
    photons = std::max(count - 0.5, centre - moved);
  }

  // The gap grows with the ways to take `count` photons out of these.
  [[nodiscard]] double log_ways(double number) const {
    return log_factorial(number) - log_factorial(number - count);
  }

  double count;
  double centre;
  double photons = 0;
};

}  // namespace

NonlinearSystem::NonlinearSystem(const NonlinearDevice& device, const Readout& readout)
    : system(device.device, readout), branches(device.branches), port(system.qudits[0].port) {
  require(system.n_thermal == 0,
          "The semiclassical model cannot honour n_thermal=", system.n_thermal,
          ". Set it to 0, or use solve_sme with model='composite'.");
  require(!branches || branches->circuit().energies.size() >= system.levels,
          "The circuit has fewer levels than the device.");
  for (std::size_t m = 0; m < system.modes(); ++m) {
    input[m] = system.tones[0].input[m];
    for (std::size_t n = 0; n < system.modes(); ++n) drift(m, n) = system.bare_drift(m, n);
  }
}

std::pair<Complex, Complex> NonlinearSystem::one_mode(double detuning) const {
  const Complex turn = -kI * kTwoPi * detuning;
  const Complex passed = port == 0 ? 0 : drift(0, 1) / (drift(1, 1) + turn);
  return {drift(0, 0) + turn - passed * drift(1, 0), input[0] - passed * input[1]};
}

double NonlinearSystem::decay(std::size_t from, std::size_t to) const {
  const std::size_t top = system.levels - 1;
  if (from <= top) return to <= top ? system.rates.jump(from, to) : 0;
  const double steps = static_cast<double>(from) / static_cast<double>(top);
  return to + 1 == from ? steps * system.rates.out_of(top) : 0;
}

LevelRates::LevelRates(const NonlinearSystem& nonlinear, std::size_t level, const Monitor& poll)
    : nonlinear_(&nonlinear), poll_(&poll), level_(level), kerr_(nonlinear.system.kerr()) {
  const System& system = nonlinear.system;
  const std::size_t top = system.levels - 1;
  for (std::size_t to = 0; to < nonlinear.levels(); ++to) {
    const double rate = nonlinear.decay(level, to);
    if (rate > 0) exits_.push_back({to, rate});
    decay_rate_ += rate;
  }
  decays_ = exits_.size();
  const std::vector<double>& shifts = system.qudits[0].shifts;
  base_ = shifts[level <= top ? level : 0];
  if (!nonlinear.branches) return;
  extend(0);
  if (level > top)
    base_ += kTwoPi * (branch_->pull[0] - nonlinear.branches->follow(0, 0, poll)->pull[0]);
}

void LevelRates::extend(double photons) {
  if (!nonlinear_->branches) return;
  const double needed = photons + shot_noise_reach(photons) + 2;
  require(needed <= kMaxBranchPhotons, "The resonator passes ", std::floor(photons),
          " photons. With their ", "shot noise, that is past the limit of ", kMaxBranchPhotons,
          ". Lower the amplitude.");
  const std::size_t last =
      std::min((static_cast<std::size_t>(needed) / 8 + 1) * 8, kMaxBranchPhotons);
  const Branches& branches = *nonlinear_->branches;
  branch_ = level_ < nonlinear_->system.levels ? branches.follow_named(level_, last, *poll_)
                                               : branches.follow(level_, last, *poll_);
  table_ = branch_->pull.data();
  last_interval_ = static_cast<double>(last - 1);
  covered_ = std::pow(std::sqrt(static_cast<double>(last) + 0.25) - 3.5, 2);  // inverts `needed`
  for (std::size_t i = exits_.size() - decays_; i < branch_->crossings.size(); ++i) {
    const Crossing& crossing = branch_->crossings[i];
    if (crossing.photons > static_cast<double>(last)) break;
    const Absorption centred(crossing, 1, 0);
    const double factor =
        kTwoPi * kTwoPi / 4 * crossing.gap * crossing.gap / std::abs(crossing.slope);
    // A partner is seldom reached, so its far or weak crossings can be left out sooner.
    const double least = level_ < nonlinear_->system.levels ? 1e-12 : 1e-4;
    const double most = factor * nonlinear_->system.pulse->duration();
    exits_.push_back({crossing.partner, factor / std::exp(centred.log_ways(centred.centre)),
                      crossing, 2 * std::log(most / least)});
  }
}

double LevelRates::pull_slope(double photons) const {
  if (!branch_) return 0;
  const double low = std::max(photons - std::sqrt(photons + 1), 0.0);
  const double high = photons + std::sqrt(photons + 1);
  return (pull(high) - pull(low)) / (high - low);
}

double LevelRates::rate(const Exit& exit, Complex field, Complex push) const {
  if (!exit.crossing) return exit.rate;
  const double photons = std::norm(field);
  if (photons < 1e-12 || std::abs(exit.crossing->photons - photons) > shot_noise_reach(photons))
    return 0;
  const Absorption at(*exit.crossing, field, push);
  const bool absorbs = exit.crossing->absorbed >= 0;
  const double own = absorbs ? at.photons : std::max(at.photons - at.count, 0.0);
  if ((own - photons) * (own - photons) > exit.reach * std::max(own, photons)) return 0;
  const double ways =
      absorbs ? -log_factorial(own - at.count) : at.log_ways(at.photons) - log_factorial(own);
  return exit.rate * std::exp(own * std::log(photons) - photons + ways);
}

double LevelRates::total_rate(Complex field, Complex push) const {
  double total = decay_rate_;
  for (std::size_t i = decays_; i < exits_.size(); ++i) total += rate(exits_[i], field, push);
  return total;
}

double LevelRates::gap_factor(const Crossing& crossing, Complex field, Complex push) {
  const Absorption at(crossing, field, push);
  return std::exp(at.log_ways(at.photons) - at.log_ways(at.centre));
}

}  // namespace quditsme
