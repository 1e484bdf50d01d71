// The experiment, compiled into a linear system for each level j of the qudit:
//
//   dα/dt = -drift[j] α + iε(t)          the record's mean = output α + feedthrough ε(t)
//
// α is the resonator's field and ε the pulse. The rest of the core builds its physics from this
// struct, and never sees a Device or a Readout. All rates are angular.
#pragma once

#include <numbers>
#include <span>

#include "platform/refusal.hpp"
#include "system/qudit_rates.hpp"

namespace quditsme {

inline constexpr double kTwoPi = 2 * std::numbers::pi;
inline constexpr Complex kI{0, 1};

// One complex amplitude for each mode of the resonator, which has one.
using Field = Complex;

// Beyond this many standard deviations of the noise, a sample of a record is in other units.
inline constexpr double kLargestDeviation = 1e9;

// Kahan's sum, so that the edges of a million pieces still fall on the grid of samples.
class CompensatedSum {
 public:
  void add(double term) {
    const double corrected = term - lost_;
    const double next = sum_ + corrected;
    lost_ = (next - sum_) - corrected;
    sum_ = next;
  }
  [[nodiscard]] double value() const { return sum_; }

 private:
  double sum_ = 0;
  double lost_ = 0;
};

// The rates at which photons leave and enter the resonator.
struct Channels {
  double monitored;  // the loss that the detector sees
  double lost;       // the rest of the loss
  double gained;     // from the warm bath
};

struct System {
  // Both check their arguments. The pulse and the drives are not copied, and must outlive this.
  System(const Device& device, const Readout& readout);
  explicit System(const Problem& problem);

  QuditRates rates;
  std::size_t levels;
  std::size_t quadratures;

  const Pulse* pulse;
  Field initial_field;
  std::vector<Complex> drift;  // [level]
  std::vector<double> pull;    // [level]: how far it shifts the resonator from level 0's frequency
  double damping;              // the net rate at which photons leave
  Channels channels{};
  double n_thermal;
  double kerr;
  Complex oscillator;  // the phase factor of `output`, which is known even where eta is 0
  Complex output;
  Complex feedthrough;

  // These come from a Problem.
  std::vector<Complex> state;
  Model model = Model::effective;
  std::span<const Drive> drives;
  FockSpace fock;

  [[nodiscard]] double population(std::size_t j) const { return state[j * (levels + 1)].real(); }

  // The levels that the initial state, T1 and the drives can fill.
  [[nodiscard]] std::vector<std::size_t> occupied_levels() const;

  // Writes the quadratures that are detected as entry `index` of an array [index][quadrature].
  void write_detected(Complex value, double* array, std::size_t index) const {
    array[index * quadratures] = value.real();
    if (quadratures == 2) array[2 * index + 1] = value.imag();
  }

  // `what` is the subject of the message.
  void require_linear(const char* what) const {
    require(kerr == 0, what, " assume a linear resonator, but kerr=", kerr / kTwoPi, ".");
  }
};

// The drift of a resonator that is shifted by `chi`. The arguments are in Hz.
inline Complex drift_of(double chi, double kappa, double detuning) {
  return kTwoPi * Complex(kappa / 2, chi - detuning);
}

// They must increase, and lie within the part of the pulse that is run.
void validate_times(std::span<const double> times, double from, double to);

// The public sample_count, for a pulse alone.
std::size_t sample_count(const Pulse& pulse, double dt);

}  // namespace quditsme
