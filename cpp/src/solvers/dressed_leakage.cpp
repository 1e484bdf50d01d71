// The master equation of the dressed states, with H = energies - rung·drive - (ε a† + ε* a) and the
// loss κ D[a].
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
  DressedEquation(const NonlinearSystem& nonlinear, std::size_t level, const DressedStates& states)
      : states_(&states),
        size_(states.rung.size()),
        kappa_(nonlinear.system.damping(0, 0).real()),
        kept_(size_),
        leaks_(size_),
        lowered_(size_ * size_),
        raised_(size_ * size_),
        turned_(size_ * size_) {
    const System& system = nonlinear.system;
    const double detuning =
        system.drift[level](0, 0).imag() - kTwoPi * states.energies[states.first_photon];
    for (const auto& element : states.lowering)
      kept_[element.upper] += element.value * element.value;
    const double purcell = kappa_ * states.photons[0];
    for (std::size_t s = 0; s < size_; ++s) {
      const double leaving = kappa_ * std::max(states.photons[s] - kept_[s], 0.0);
      const double own = states.levels[s] == level ? system.rates.out_of(level) - purcell : 0;
      const double energy =
          kTwoPi * states.energies[s] + detuning * static_cast<double>(states.rung[s]);
      drifts_.emplace_back((leaving + std::max(own, 0.0)) / 2, energy);
      // A little loss is the qudit's decay by one level. More is a branch that leaves the set.
      const bool decays = leaving < 0.2 * kappa_ * states.photons[s] || states.photons[s] < 1;
      leaks_[s] = states.levels[s] >= level + (decays ? 3 : 2) ? leaving : 0;
    }
  }

  // The state is the density matrix, and then the leaked population that has left the set.
  [[nodiscard]] std::size_t entries() const { return size_ * size_ + 1; }

  [[nodiscard]] double fastest_rate(double drive) const {
    const auto [lowest, highest] =
        std::ranges::minmax(drifts_, {}, [](Complex d) { return d.imag(); });
    const double most = std::ranges::max(states_->photons);
    return std::hypot((highest - lowest).imag() + 4 * drive * std::sqrt(most), 2 * kappa_ * most);
  }

  // With K = drifts + κ a†a/2 - i(ε a† + ε* a), the rate is X + X† for X = -Kρ + κ aρa†/2.
  void differentiate(Complex drive, const std::vector<Complex>& state, std::vector<Complex>& rate) {
    multiply<false>(state, lowered_);
    for (std::size_t i = 0; i < turned_.size(); ++i)
      turned_[i] = kI * drive * state[i] - kappa_ / 2 * lowered_[i];
    multiply<true>(turned_, raised_);
    mirror(lowered_, [&](std::size_t i, Complex, Complex other) { turned_[i] = other; });
    multiply<false>(turned_, rate);
    double leaking = 0;
    for (std::size_t s = 0; s < size_; ++s) {
      leaking += leaks_[s] * state[s * (size_ + 1)].real();
      for (std::size_t i = s * size_; i < (s + 1) * size_; ++i) {
        raised_[i] +=
            kappa_ / 2 * rate[i] + kI * std::conj(drive) * lowered_[i] - drifts_[s] * state[i];
      }
    }
    mirror(raised_, [&](std::size_t i, Complex own, Complex other) { rate[i] = own + other; });
    rate.back() = leaking;
  }

 private:
  // By a, or by a†, from the left.
  template <bool kRaises>
  void multiply(const std::vector<Complex>& matrix, std::vector<Complex>& product) const {
    const auto add = QUDITSME_SELECT(add_matrix_product);
    std::ranges::fill(product, 0);
    for (const auto& [lower, upper, value] : states_->lowering) {
      add(1, &value, reinterpret_cast<const double*>(&matrix[(kRaises ? lower : upper) * size_]),
          reinterpret_cast<double*>(&product[(kRaises ? upper : lower) * size_]), 1, 1, 2 * size_);
    }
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
  std::vector<double> kept_;   // [state]: the squared elements of a that stay in the set
  std::vector<double> leaks_;  // [state]: its rate of leaving the set as leaked population
  std::vector<Complex> drifts_;
  std::vector<Complex> lowered_;
  std::vector<Complex> raised_;
  std::vector<Complex> turned_;
};

struct DressedOutcome {
  double leaked;
  double top;  // the most that the highest rung held
};

DressedOutcome solve_dressed(const NonlinearSystem& nonlinear, std::size_t level,
                             const DressedStates& states, const std::function<void(double)>& done) {
  [[maybe_unused]] const FlushSubnormals flush;
  const Pulse& pulse = *nonlinear.system.pulse;
  const std::size_t size = states.rung.size();
  require(size <= 3000, "The dressed model would need ", size, " states, above the limit of 3000. ",
          "Lower the pulse's amplitude.");
  DressedEquation equation(nonlinear, level, states);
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
  double top = 0;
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
      top = std::max(
          top, population([&](std::size_t s) { return states.rung[s] == states.rung.back(); }));
      done(length / pulse.duration());
    }
  }
  const double leaked = population([&](std::size_t s) { return states.levels[s] >= level + 2; });
  return {std::clamp(leaked + state.back().real(), 0.0, 1.0), top};
}

}  // namespace

std::vector<double> dressed_leakage(const NonlinearDevice& device, const Readout& readout,
                                    const Execution& execution) {
  const NonlinearSystem nonlinear(device, readout);
  const std::size_t levels = nonlinear.system.levels;
  if (!device.branches) refuse("The dressed model needs a circuit.");
  require(nonlinear.port == 0 && device.device.kerr == 0 && readout.initial_field == 0.0,
          "The dressed model cannot honour a purcell_filter, kerr or an initial field. Leave it ",
          "out, or use model='semiclassical'.");
  std::vector<double> peaks;
  for (std::size_t j = 0; j < levels; ++j)
    peaks.push_back(survey(device, readout, j, execution).peak_photons);
  std::vector<double> leakage(levels);
  const auto solve_level = [&, &circuit = device.branches->circuit()](
                               std::size_t j, double* /*share*/, const Heartbeat& heartbeat) {
    const Execution own{.monitor = [&](double) { heartbeat.beat(heartbeat.context, 0); }};
    Progress polling(own);
    // A wide crossing can hold more photons than the classical field shows.
    double worth = 1;
    for (double photons = peaks[j];; photons = 1.5 * photons + 4, worth = 0) {
      const auto rungs = static_cast<std::size_t>(photons + 5 * std::sqrt(photons) + 6);
      const auto [leaked, top] =
          solve_dressed(nonlinear, j, DressedStates(circuit, j, rungs, polling),
                        [&](double part) { heartbeat.beat(heartbeat.context, worth * part); });
      leakage[j] = leaked;
      if (top < std::max(1e-5, 1e-3 * leaked)) return;
    }
  };
  Progress progress(execution);
  run_tasks({levels, static_cast<double>(levels), 1}, execution.threads, progress, solve_level);
  return leakage;
}

}  // namespace quditsme
