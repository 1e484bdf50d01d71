// The modes on a line, compiled into one linear equation for their fields α:
//
//   dα/dt = -Λ α + i Σ input ε(t) exp(-iδt)
//   the record's mean = output·α + Σ feedthrough ε(t) exp(-iδt)
//
// The sums are over the tones, each with a pulse ε and a frequency δ. The matrix Λ, the drift,
// depends on the qudits' levels only through each one's shift of its own resonator. So nothing here
// grows with the number of joint levels. One device is a line with one tone, whose δ is 0.
//
// Mode q is the resonator of qudit q. The filters follow, in their devices' order. All rates are
// angular, and frequencies count from the oscillator that records are referred to.
#pragma once

#include <memory>
#include <numbers>
#include <span>

#include "platform/refusal.hpp"
#include "system/qudit_rates.hpp"

namespace quditsme {

inline constexpr double kTwoPi = 2 * std::numbers::pi;
inline constexpr Complex kI{0, 1};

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

// The drift of a mode that is shifted by `chi`. The arguments are in Hz, and `detuning` is the
// oscillator's frequency less the mode's.
inline Complex drift_of(double chi, double kappa, double detuning) {
  return kTwoPi * Complex(kappa / 2, chi - detuning);
}

// The filter in front of device q: its own, or its view of the shared one.
std::optional<PurcellFilter> filter_of(const Line& line, std::size_t q);

struct Qudit {
  std::vector<double> shifts;  // [level]: of its resonator
  QuditRates rates;
  double kerr;
  std::size_t port;  // the mode through which it touches the line: its filter, or its resonator

  [[nodiscard]] std::size_t levels() const { return shifts.size(); }
};

struct Tone {
  const Pulse* pulse;  // in Hz. All tones' pulses are cut into the same pieces.
  double frequency;    // δ
  std::size_t driven;  // the mode whose drive the pulse states: `input` is 1 there
  Field input;
  Complex bypass;       // its wave that passes the modes, for each unit of ε
  Complex feedthrough;  // that times the gain

  // ε(t) exp(-iδt), at a time within that piece.
  [[nodiscard]] Complex drive(std::size_t piece, double time) const {
    return kTwoPi * pulse->amplitudes[piece] * std::polar(1.0, -frequency * time);
  }
};

// An amplifier's output Y follows its input V as dY/dt = -drift Y + rate() V.
struct Band {
  Complex drift;
  double later_noise;

  [[nodiscard]] double rate() const { return drift.real(); }
  [[nodiscard]] Matrix matrix() const { return {1, {drift}}; }
};

inline Band band_of(const Amplifier& amplifier) {
  return {drift_of(amplifier.detuning, amplifier.bandwidth, 0), amplifier.later_noise};
}

struct Network {
  // Both check their arguments. A lone pulse is not copied, and must outlive this.
  Network(const Device& device, const Readout& readout);
  explicit Network(const Line& line);

  std::vector<Qudit> qudits;
  std::vector<Tone> tones;    // [qudit]
  Matrix bare_drift;          // Λ without any qudit's shift
  Matrix damping;             // Γ = Λ + Λ†: photons leave at the rate α†Γα, in any level
  std::vector<double> ports;  // [mode]: w, the root of its coupling to the line
  double whole_port;          // the length of w
  double passing;  // the multiple of the incoming wave that reaches the detector past the modes
  Complex gain;
  Field output;  // gain times w
  Field initial_field;
  Complex oscillator;  // the phase factor of `gain`, which is known even where eta is 0
  std::size_t quadratures;
  double n_thermal;
  std::optional<Band> amplifier;

  [[nodiscard]] std::size_t modes() const { return bare_drift.size; }

  // Λ while the qudits are in these levels, [qudit].
  [[nodiscard]] Matrix drift_in(std::span<const std::size_t> levels) const;

  // A drift with the amplifier appended as a last mode, which the others feed and do not feel. The
  // record's mean is its field times gain times whole_port.
  [[nodiscard]] Matrix with_amplifier(const Matrix& drift) const;

  // A drift with each tone appended as an undamped mode, whose field is ε(t) exp(-iδt). The longer
  // field then needs no drive while the pulses are constant. If the drift holds the amplifier, the
  // tones' feedthrough enters that. To demodulate any field by exp(iνt), add -iν to its drift's
  // diagonal.
  [[nodiscard]] Matrix with_tones(const Matrix& drift) const;

  // Writes the quadratures that are detected as entry `index` of an array [index][quadrature].
  void write_detected(Complex value, double* array, std::size_t index) const {
    array[index * quadratures] = value.real();
    if (quadratures == 2) array[2 * index + 1] = value.imag();
  }

  [[nodiscard]] Complex read_detected(const double* array, std::size_t index) const {
    return quadratures == 2 ? Complex(array[2 * index], array[2 * index + 1]) : array[index];
  }

  // `what` is the subject of the message.
  void require_linear(const char* what) const {
    for (const Qudit& qudit : qudits) {
      require(qudit.kerr == 0, what, " assume a linear resonator, but kerr=", qudit.kerr / kTwoPi,
              ".");
    }
  }

  // For the solvers that follow a state along a record, unless they hold the resonator too.
  void require_white_noise(bool composite = false) const {
    require(
        composite || n_thermal == 0, "n_thermal=", n_thermal, " needs the composite model to ",
        "follow a record, and that has one mode. Use solve_me or sample_shots, or set it to 0.");
    require(!amplifier, "A state cannot follow a record that an amplifier has filtered. Use ",
            "sample_shots with keep='records' and classify_records, or leave out the amplifier.");
  }

 private:
  // `layout` gives the frequencies, the positions and the shared filter, if there are any.
  void build(std::span<const Device> devices, std::span<const Readout> readouts,
             const Line& layout);

  std::shared_ptr<const std::vector<Pulse>> recut_pulses_;
};

}  // namespace quditsme
