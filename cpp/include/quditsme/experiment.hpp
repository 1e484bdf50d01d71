// What an experiment is made of. Frequencies are in Hz, times in seconds and decay rates in 1/s.
// Matrices are flat and in row-major order.
#pragma once

#include <complex>
#include <optional>
#include <string>
#include <vector>

#include "quditsme/limits.hpp"

namespace quditsme {

using Complex = std::complex<double>;

/// Where a filtered resonator's pulse enters: through the line, or through a port of its own.
enum class FilterDrive { line, resonator };

/// A second mode, between the resonator and the line.
struct PurcellFilter {
  double coupling = 0;   ///< To the resonator.
  double kappa = 0;      ///< The full linewidth.
  double kappa_ext = 0;  ///< Its part that is coupling to the line; 0 for all.
  double detuning = 0;   ///< Its frequency less the resonator's.
  FilterDrive drive = FilterDrive::line;
};

/// A qudit and its resonator.
struct Device {
  std::vector<double> chi;               ///< [level]: the resonator's shift.
  double kappa = 0;                      ///< The full linewidth.
  double kappa_ext = 0;                  ///< Its part that is coupling to the line; 0 for all.
  std::vector<double> transition_rates;  ///< [from][to]: 1/T1. Empty for none.
  std::vector<double> dephasing_rates;   ///< [j][k]: 1/Tphi, symmetric. Empty for none.
  double n_thermal = 0;                  ///< The mean number of thermal photons.
  double kerr = 0;                       ///< The resonator's shift for each photon.
  /// Behind a filter, `kappa` is the resonator's own loss and may be 0, and `kappa_ext` is 0.
  std::optional<PurcellFilter> purcell_filter = std::nullopt;

  [[nodiscard]] std::size_t levels() const { return chi.size(); }
};

/// A piecewise constant pulse.
struct Pulse {
  std::vector<Complex> amplitudes;  ///< [piece]
  std::vector<double> durations;    ///< [piece]

  [[nodiscard]] double duration() const;
};

enum class Detection { heterodyne, homodyne };
enum class Geometry { transmission, reflection, notch };

/// An amplifier with a Lorentzian band, which filters the signal and its noise alike.
struct Amplifier {
  double bandwidth = 0;    ///< Its full width.
  double detuning = 0;     ///< Its centre less the tone, or less a line's oscillator.
  double later_noise = 0;  ///< White noise of later stages, as a share of the amplified noise.

  bool operator==(const Amplifier&) const = default;
};

/// The resonator's drive and the detection of its output. A run lasts as long as the pulse.
struct Readout {
  Pulse pulse;
  double detuning = 0;  ///< The drive's frequency less the resonator's.
  double eta = 0.5;     ///< At most 0.5 in heterodyne detection, and 1 in homodyne.
  double phase = 0;     ///< Of the local oscillator, in radians.
  Detection detection = Detection::heterodyne;
  Geometry geometry = Geometry::transmission;
  Complex initial_field = 0;  ///< The coherent field in the resonator when the run starts.
  /// Shots, mean records and initial_log_likelihoods honour it. Solvers of trajectories refuse it.
  std::optional<Amplifier> amplifier = std::nullopt;

  /// The real numbers in one sample of a record: I and Q, or I alone.
  [[nodiscard]] std::size_t quadratures() const {
    return detection == Detection::heterodyne ? 2 : 1;
  }
};

/// One Purcell filter between all resonators and the line.
struct SharedFilter {
  std::vector<double> couplings;  ///< [device]
  double kappa = 0;
  double kappa_ext = 0;
  double detuning = 0;  ///< Its frequency less the resonators' mean.
  FilterDrive drive = FilterDrive::line;
};

/// Devices on one line, with a tone for each. A joint level counts the first device slowest.
struct Line {
  std::vector<Device> devices;
  /// [device]. They may differ only in their pulses' shapes, detunings and initial fields.
  std::vector<Readout> readouts;
  std::vector<double> resonator_frequencies;  ///< [device]
  /// [device]: propagation phases, in radians. They rise downstream on a notch's line, and count
  /// from the open end in reflection. Empty for zeros.
  std::vector<double> positions;
  std::optional<SharedFilter> shared_filter = std::nullopt;
  /// The frequency that records are referred to. By default it is the tones' mean.
  std::optional<double> oscillator = std::nullopt;
};

/// A drive on one transition of the qudit.
struct Drive {
  std::size_t lower = 0;
  std::size_t upper = 1;
  Pulse pulse;          ///< The Rabi frequency, which is 0 after the pulse's end.
  double detuning = 0;  ///< The drive's frequency less the transition's.
};

enum class Model {
  effective,  ///< The qudit alone. Needs a linear resonator and no drives.
  paper,      ///< The effective equations as printed by Yu et al., for comparison.
  composite,  ///< The qudit and the resonator, in a truncated Fock space.
};

/// The resonator's states in the composite model.
struct FockSpace {
  std::size_t size = 0;   ///< 0 lets the solver choose.
  bool displaced = true;  ///< Count photons from a classical field that follows the pointer states.
};

/// All that a solver needs to know of the physics.
struct Problem {
  Device device;
  Readout readout;
  std::vector<Complex> state;  ///< [j][k]: the qudit's initial density matrix.
  Model model = Model::effective;
  std::vector<Drive> drives;
  FockSpace fock;
  /// If given, it replaces `device` and `readout`, and `state` is over its joint levels.
  std::optional<Line> line = std::nullopt;
};

/// The names of the features that only the composite model can honour. `driven` says whether the
/// qudit has drives.
std::vector<std::string> needs_composite(const Device& device, bool driven);

/// Each throws std::invalid_argument with the cause. The solvers call them too.
void validate(const Device& device);
void validate(const Readout& readout);
void validate(const Line& line);
void validate(const Problem& problem);

/// A density matrix without the small errors that rounding has left in its symmetry, its trace and
/// its eigenvalues. Throws std::invalid_argument if they are above 1e-6.
std::vector<Complex> normalised_state(const std::vector<Complex>& state, std::size_t levels);

}  // namespace quditsme
