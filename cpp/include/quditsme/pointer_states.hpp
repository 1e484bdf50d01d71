// The coherent state that each level gives a linear resonator, in closed form.
#pragma once

#include <span>

#include "quditsme/experiment.hpp"
#include "quditsme/runtime.hpp"

namespace quditsme {

/// The field that a constant drive leaves when the resonator is shifted by `chi`.
Complex steady_field(Complex amplitude, double detuning, double chi, double kappa);

/// The response to a drive that starts at time 0, averaged from `start` to `stop`, and scaled so
/// that the steady response on resonance is 1. An infinite `start` gives the steady response.
Complex line_shape(double detuning, double chi, double kappa, double start, double stop);

/// The same for the field of a filter in front of that resonator, whose `kappa` is then its own
/// loss. It is scaled as the filter would be alone, and `detuning` still counts from the resonator.
Complex filtered_line_shape(double detuning, double chi, double kappa, const PurcellFilter& filter,
                            double start, double stop);

/// The mean record is `field` times the field of the mode that touches the line, plus `drive` times
/// the pulse's amplitude in Hz.
struct RecordGains {
  Complex field;
  Complex drive;
};
RecordGains record_gains(const Device& device, const Readout& readout);

/// Arrays for pointer_states to fill. An empty one is skipped.
struct PointerOutputs {
  std::span<Complex> alpha;            ///< [time][level]: the resonator's field
  std::span<double> dephasing_rate;    ///< [time][j][k], in 1/s
  std::span<double> measurement_rate;  ///< [time][j][k], in 1/s
  std::span<double> stark_shift;       ///< [time][j][k], in Hz
  std::span<Complex> modes = {};       ///< [time][level][mode]: the resonator's, then any filter's
};

/// The pointer states at increasing `times` within the run.
void pointer_states(const Device& device, const Readout& readout, std::span<const double> times,
                    const PointerOutputs& outputs, const Execution& execution = {});

/// The most photons that any level's pointer state puts in the resonator at any time. Kerr is
/// ignored.
double peak_photons(const Device& device, const Readout& readout, const Execution& execution = {});

/// The mean record of a qudit that stays in each level, in 1/sqrt(s), for samples of length `dt`.
/// The geometry's offset is included. `records` is [level][sample][quadrature].
void mean_records(const Device& device, const Readout& readout, double dt,
                  std::span<double> records, const Execution& execution = {});

/// The same two for a line. Levels are joint ones, and `alpha` is [time][level][device].
void line_pointer_states(const Line& line, std::span<const double> times,
                         const PointerOutputs& outputs, const Execution& execution = {});
void line_mean_records(const Line& line, double dt, std::span<double> records,
                       const Execution& execution = {});

/// The state of qudit and resonator together, for the effective model without T1.
/// `states` is [time][level][photons][level][photons], with `fock` photon numbers.
void composite_state(const Problem& problem, std::span<const double> times, std::size_t fock,
                     std::span<Complex> states, const Execution& execution = {});

}  // namespace quditsme
