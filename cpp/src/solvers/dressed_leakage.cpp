// The master equation of the dressed states, with H = energies - rung·drive - (ε a† + ε* a) and the
// loss κ D[a]. What decays out of their set is kept as plain populations of the qudit's levels.
#include <algorithm>
#include <cmath>
#include <numeric>

#include "kernels/small_matrices.hpp"
#include "platform/dispatch.hpp"
#include "platform/subnormals.hpp"
#include "platform/team.hpp"
#include "transitions/dressed_states.hpp"
#include "transitions/level_rates.hpp"

namespace quditsme {
namespace {

// Runge and Kutta's steps are stable up to 2.8 radians. Only far coherences come near that, and
// they follow the slow ones, which the steps then give exactly.
constexpr double kDressedRadians = 2.4;
// Multiplications of an entry by an element of a. This is about half an hour.
constexpr double kMostDressedWork = 2e12;

class DressedEquation {
 public:
  DressedEquation(const NonlinearSystem& nonlinear, std::size_t level, const DressedStates& states,
                  std::span<const double> dressing)
      : states_(&states),
        size_(states.rung.size()),
        kappa_(nonlinear.system.damping(0, 0).real()),
        levels_(nonlinear.levels()),
        lowered_(size_ * size_),
        raised_(size_ * size_),
        turned_(size_ * size_) {
    const System& system = nonlinear.system;
    const double detuning =
        system.drift[level](0, 0).imag() - kTwoPi * states.energies[states.first_photon];
    std::vector<double> lost = states.photons;
    for (const auto& element : states.lowering)
      lost[element.upper] -= element.value * element.value;
    for (std::size_t s = 0; s < size_; ++s) {
      // A little loss is the qudit's decay by one level. More is a branch that leaves the set.
      const std::size_t own = states.levels[s];
      const bool decays = own > 0 && lost[s] < std::max(0.2 * states.photons[s], 0.5);
      const double loss = kappa_ * std::max(lost[s], 0.0);
      decays_.push_back({s * (size_ + 1), decays ? own - 1 : own, loss});
      // A ladder of levels that stay far from the resonator holds no surprise on the way down.
      const auto is_resonant = [](double photons) { return photons > 0.1; };
      if (own >= level + 2 &&
          std::ranges::any_of(dressing.subspan(level + 1, own - level), is_resonant))
        decays_.push_back({s * (size_ + 1), levels_, loss});
      const double rate = loss + add_t1(nonlinear, s * (size_ + 1), own, loss);
      const double energy =
          kTwoPi * states.energies[s] + detuning * static_cast<double>(states.rung[s]);
      drifts_.emplace_back(rate / 2, energy);
    }
    for (std::size_t k = 0; k < levels_; ++k) {
      const std::size_t own = size_ * size_ + k;
      const double purcell = kappa_ * dressing[k];
      if (k > 0) decays_.push_back({own, k - 1, purcell});
      decays_.push_back({own, k, -purcell - add_t1(nonlinear, own, k, purcell)});
    }
  }

  // The state is the density matrix, the plain populations, and the sum of all that leaked states
  // have lost through the resonator.
  [[nodiscard]] std::size_t entries() const { return size_ * size_ + levels_ + 1; }

  [[nodiscard]] double fastest_rate(double drive) const {
    const auto [lowest, highest] =
        std::ranges::minmax(drifts_, {}, [](Complex d) { return d.imag(); });
    const double most = std::ranges::max(states_->photons);
    const double decay = -std::ranges::min(decays_, {}, &Flow::share).share;
    return std::hypot((highest - lowest).imag() + 4 * drive * std::sqrt(most),
                      2 * (kappa_ * most + decay));
  }

  // With K = drifts + κ a†a/2 - i(ε a† + ε* a), the rate is X + X† for X = -Kρ + κ aρa†/2.
  void differentiate(Complex drive, const std::vector<Complex>& state, std::vector<Complex>& rate) {
    multiply<false>(state, lowered_);
    for (std::size_t i = 0; i < turned_.size(); ++i)
      turned_[i] = kI * drive * state[i] - kappa_ / 2 * lowered_[i];
    multiply<true>(turned_, raised_);
    mirror(lowered_, [&](std::size_t i, Complex, Complex other) { turned_[i] = other; });
    multiply<false>(turned_, rate);
    for (std::size_t s = 0; s < size_; ++s) {
      for (std::size_t i = s * size_; i < (s + 1) * size_; ++i) {
        raised_[i] +=
            kappa_ / 2 * rate[i] + kI * std::conj(drive) * lowered_[i] - drifts_[s] * state[i];
      }
    }
    mirror(raised_, [&](std::size_t i, Complex own, Complex other) { rate[i] = own + other; });
    for (const Flow& flow : decays_) rate[size_ * size_ + flow.to] += flow.share * state[flow.from];
  }

 private:
  // Adds T1 out of one entry of the state, and returns its total rate. The device's T1 holds the
  // decay through the resonator, which is `counted` already.
  double add_t1(const NonlinearSystem& nonlinear, std::size_t entry, std::size_t level,
                double counted) {
    double total = 0;
    for (std::size_t to = 0; to < levels_; ++to) {
      const double rate = nonlinear.decay(level, to) - (to + 1 == level ? counted : 0);
      if (rate <= 0) continue;
      decays_.push_back({entry, to, rate});
      total += rate;
    }
    return total;
  }

  // By a, or by a†, from the left.
  template <bool kRaises>
  void multiply(const std::vector<Complex>& matrix, std::vector<Complex>& product) const {
    std::ranges::fill(product, 0);
    for (const auto& [lower, upper, value] : states_->lowering)
      add_row(value, matrix, kRaises ? lower : upper, product, kRaises ? upper : lower);
  }

  void add_row(double factor, const std::vector<Complex>& from, std::size_t row,
               std::vector<Complex>& to, std::size_t target) const {
    static const auto kKernel = QUDITSME_SELECT(add_matrix_product);
    kKernel(1, &factor, reinterpret_cast<const double*>(&from[row * size_]),
            reinterpret_cast<double*>(&to[target * size_]), 1, 1, 2 * size_);
  }

  // Calls visit(index, entry, that of the adjoint), in tiles that stay in the cache.
  template <class Visit>
  void mirror(const std::vector<Complex>& matrix, const Visit& visit) const {
    for (std::size_t first = 0; first < size_; first += 16) {
      for (std::size_t j = 0; j < size_; ++j) {
        for (std::size_t k = first; k < std::min(first + 16, size_); ++k)
          visit(j * size_ + k, matrix[j * size_ + k], std::conj(matrix[k * size_ + j]));
      }
    }
  }

  const DressedStates* states_;
  std::size_t size_;
  double kappa_;
  std::size_t levels_;
  std::vector<Flow> decays_;  // from an entry of the state to a plain population, with a rate
  std::vector<Complex> drifts_;
  std::vector<Complex> lowered_;
  std::vector<Complex> raised_;
  std::vector<Complex> turned_;
};

struct DressedOutcome {
  // At the end of each of kPeriods equal parts of the pulse.
  static constexpr std::size_t kPeriods = 64;
  std::vector<double> leaked;                // [period]
  std::vector<double> crossed;               // [period]: the part of that above the device's levels
  std::vector<std::vector<double>> decayed;  // [period][level]: the plain populations
  double unfollowed = 0;
  double top = 0;  // the most that the highest rung held
};

// A qudit that has jumped to another of the device's levels leaks as that level then does.
double leakage_of(const std::vector<DressedOutcome>& outcomes, std::size_t level) {
  double leaked = outcomes[level].leaked.back();
  for (std::size_t k = 0; k < std::min(outcomes.size(), level + 2); ++k) {
    for (std::size_t period = 1; period < DressedOutcome::kPeriods; ++period) {
      leaked += outcomes[level].decayed[period - 1][k] *
                (outcomes[k].crossed[period] - outcomes[k].crossed[period - 1]);
    }
  }
  return std::clamp(leaked, 0.0, 1.0);
}

DressedOutcome solve_dressed(const NonlinearSystem& nonlinear, std::size_t level,
                             const DressedStates& states, std::span<const double> dressing,
                             const std::function<void(double)>& done) {
  [[maybe_unused]] const FlushSubnormals flush;
  const Pulse& pulse = *nonlinear.system.pulse;
  const std::size_t size = states.rung.size();
  require(size <= 3000, "The dressed model would need ", size, " states, above the limit of 3000. ",
          "Lower the pulse's amplitude.");
  DressedEquation equation(nonlinear, level, states, dressing);
  const double strongest =
      std::abs(std::ranges::max(pulse.amplitudes, {}, [](Complex a) { return std::norm(a); }));
  const double longest = kDressedRadians / equation.fastest_rate(kTwoPi * strongest);
  const double all_steps = pulse.duration() / longest + static_cast<double>(pulse.durations.size());
  require(all_steps * 12 * static_cast<double>(size * (states.lowering.size() + 4 * size)) <
              kMostDressedWork,
          "The dressed model would take over half an hour, with ", size, " states for ",
          pulse.duration(), " s. Shorten the pulse, or lower its amplitude.");
  std::vector<Complex> state(equation.entries());
  std::vector<Complex> trial(state);
  std::vector<Complex> rate(state);
  state[0] = 1;
  const auto population = [&](const auto& counts) {
    double sum = 0;
    for (std::size_t s = 0; s < size; ++s) sum += counts(s) ? state[s * (size + 1)].real() : 0;
    return sum;
  };
  DressedOutcome outcome;
  const auto note_period = [&] {
    std::vector<double>& decayed = outcome.decayed.emplace_back();
    for (std::size_t i = size * size; i + 1 < state.size(); ++i) decayed.push_back(state[i].real());
    const auto from_level = [&](std::size_t first) {
      return population([&](std::size_t s) { return states.levels[s] >= first; }) +
             std::reduce(decayed.begin() + static_cast<std::ptrdiff_t>(first), decayed.end());
    };
    outcome.leaked.push_back(from_level(level + 2));
    outcome.crossed.push_back(from_level(std::max(level + 2, nonlinear.system.levels)));
  };
  double share = 0;  // of the pulse
  for (std::size_t piece = 0; piece < pulse.durations.size(); ++piece) {
    const auto steps = static_cast<std::size_t>(pulse.durations[piece] / longest) + 1;
    const double length = pulse.durations[piece] / static_cast<double>(steps);
    for (std::size_t step = 0; step < steps; ++step) {
      // For a constant linear equation, the method is Taylor's series, summed by Horner's rule.
      for (int order = 4; order > 0; --order) {
        equation.differentiate(kTwoPi * pulse.amplitudes[piece], order == 4 ? state : trial, rate);
        for (std::size_t i = 0; i < state.size(); ++i)
          trial[i] = state[i] + length / order * rate[i];
      }
      state.swap(trial);
      const auto is_top = [&](std::size_t s) { return states.rung[s] == states.rung.back(); };
      outcome.top = std::max(outcome.top, population(is_top));
      share += length / pulse.duration();
      while (static_cast<double>(outcome.leaked.size() + 1) <=
             (share + 1e-6) * DressedOutcome::kPeriods)
        note_period();
      done(length / pulse.duration());
    }
  }
  outcome.unfollowed = state.back().real();
  return outcome;
}

}  // namespace

DressedLeakage dressed_leakage(const NonlinearDevice& device, const Readout& readout,
                               const Execution& execution) {
  const NonlinearSystem nonlinear(device, readout);
  const std::size_t levels = nonlinear.system.levels;
  if (!device.branches) refuse("The dressed model needs a circuit.");
  require(
      nonlinear.port == 0 && device.device.kerr == 0,
      "The dressed model cannot honour a purcell_filter or kerr. Solve the device without them, ",
      "with the linewidth that the filter gives as its kappa.");
  require(readout.initial_field == 0.0, "The dressed model starts from an empty resonator.");
  std::vector<double> peaks(levels);
  for (std::size_t j = 0; j < levels; ++j)
    peaks[j] = survey(device, readout, j, execution).peak_photons;
  Progress progress(execution);
  const std::vector<double> dressing = dressing_photons(device.branches->circuit(), progress);
  std::vector<DressedOutcome> outcomes(levels);
  const auto solve_level = [&, &circuit = device.branches->circuit()](
                               std::size_t j, double* /*share*/, const Heartbeat& heartbeat) {
    const Execution own{.monitor = [&](double) { heartbeat.beat(heartbeat.context, 0); }};
    Progress polling(own);
    // A wide crossing can hold more photons than the classical field shows.
    double worth = 1;
    for (double photons = peaks[j];; photons = 1.5 * photons + 4, worth = 0) {
      const auto rungs = static_cast<std::size_t>(photons + 5 * std::sqrt(photons) + 6);
      outcomes[j] =
          solve_dressed(nonlinear, j, DressedStates(circuit, j, rungs, polling), dressing,
                        [&](double part) { heartbeat.beat(heartbeat.context, worth * part); });
      if (outcomes[j].top < std::max(1e-5, 1e-3 * outcomes[j].leaked.back())) return;
    }
  };
  run_tasks({levels, static_cast<double>(levels), 1}, execution.threads, progress, solve_level);
  DressedLeakage leakage;
  for (std::size_t j = 0; j < levels; ++j) {
    leakage.probability.push_back(leakage_of(outcomes, j));
    leakage.unfollowed.push_back(outcomes[j].unfollowed);
  }
  return leakage;
}

}  // namespace quditsme
