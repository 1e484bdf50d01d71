// What depends on the photon number in one level: the resonator's shift, and the ways out.
// All rates are angular.
#pragma once

#include "quditsme/semiclassical.hpp"
#include "system/system.hpp"

namespace quditsme {

// The resonator's field, and its filter's or 0.
using TwoFields = Column<2>;

// What the threads of one call share.
struct NonlinearSystem {
  // Keeps a reference to the readout's pulse.
  NonlinearSystem(const NonlinearDevice& device, const Readout& readout);

  System system;
  std::optional<Branches> branches;
  Square<2> drift;  // without the qudit's shift
  TwoFields input;
  std::size_t port;

  // With those above the device's.
  [[nodiscard]] std::size_t levels() const {
    return std::max(system.levels, branches ? branches->circuit().energies.size() : 0);
  }

  // The rate of T1. Above the device's levels, the top one's ladder continues.
  [[nodiscard]] double decay(std::size_t from, std::size_t to) const;

  // The resonator alone, with a filter that follows it at once: its drift without the qudit's
  // shift, and its share of the drive. `detuning` moves the tone.
  [[nodiscard]] std::pair<Complex, Complex> one_mode(double detuning = 0) const;
};

// For one thread. It follows the branch further whenever a field comes near its end.
class LevelRates {
 public:
  // A way out: T1, or a crossing.
  struct Exit {
    std::size_t to;
    double rate;  // of T1, or the factor before a crossing's photon statistics
    std::optional<Crossing> crossing = std::nullopt;
    double reach = 0;  // the squared deviations of shot noise beyond which it does not matter
  };

  // Keeps references to the first and the last.
  LevelRates(const NonlinearSystem& nonlinear, std::size_t level, const Monitor& poll);

  // Must come before the rest, for any higher photon number.
  void reach(double photons) {
    if (photons > covered_) extend(photons);
  }

  [[nodiscard]] double shift(double photons) const {
    return base_ + kerr_ * photons + (branch_ ? pull(photons) : 0);
  }

  // The pull's slope, over the photon numbers that a coherent state holds.
  [[nodiscard]] double pull_slope(double photons) const;

  // T1 first, then the crossings by photon number. The list only grows.
  [[nodiscard]] const std::vector<Exit>& exits() const { return exits_; }

  // `push` is what drives the resonator: the part of dα/dt that does not depend on α.
  [[nodiscard]] double rate(const Exit& exit, Complex field, Complex push) const;
  [[nodiscard]] double total_rate(Complex field, Complex push) const;

  // The squared gap at the photon number where a crossing takes place, over that at its centre.
  [[nodiscard]] static double gap_factor(const Crossing& crossing, Complex field, Complex push);

 private:
  void extend(double photons);

  // Less its value without photons.
  [[nodiscard]] double pull(double photons) const {
    const double place = std::min(photons, last_interval_);
    const auto n = static_cast<std::ptrdiff_t>(place);
    return kTwoPi *
           (table_[n] - table_[0] + (place - static_cast<double>(n)) * (table_[n + 1] - table_[n]));
  }

  const NonlinearSystem* nonlinear_;
  const Monitor* poll_;
  std::size_t level_;
  double base_ = 0;
  double kerr_;
  double covered_ = INFINITY;
  std::shared_ptr<const Branch> branch_;
  const double* table_ = nullptr;  // its pull
  double last_interval_ = 0;
  std::vector<Exit> exits_;
  std::size_t decays_ = 0;  // the first of the exits
  double decay_rate_ = 0;
};

}  // namespace quditsme
