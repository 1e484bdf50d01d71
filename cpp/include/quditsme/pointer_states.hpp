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

/// The mean record is `field` times the field, plus `drive` times the pulse's amplitude in Hz.
struct RecordGains {
  Complex field;
  Complex drive;
};
RecordGains record_gains(const Device& device, const Readout& readout);

/// Arrays for pointer_states to fill. An empty one is skipped.
struct PointerOutputs {
  std::span<Complex> alpha;            ///< [time][level]
  std::span<double> dephasing_rate;    ///< [time][j][k], in 1/s
  std::span<double> measurement_rate;  ///< [time][j][k], in 1/s
  std::span<double> stark_shift;       ///< [time][j][k], in Hz
};

/// The pointer states at increasing `times` within the run.
void pointer_states(const Device& device, const Readout& readout, std::span<const double> times,
                    const PointerOutputs& outputs, const Execution& execution = {});

/// The most photons that any level's pointer state holds at any time. Kerr is ignored.
double peak_photons(const Device& device, const Readout& readout, const Execution& execution = {});

/// The mean record of a qudit that stays in each level, in 1/sqrt(s), for samples of length `dt`.
/// The geometry's offset is included. `records` is [level][sample][quadrature].
void mean_records(const Device& device, const Readout& readout, double dt,
                  std::span<double> records, const Execution& execution = {});

/// The state of qudit and resonator together, for the effective model without T1.
/// `states` is [time][level][photons][level][photons], with `fock` photon numbers.
void composite_state(const Problem& problem, std::span<const double> times, std::size_t fock,
                     std::span<Complex> states, const Execution& execution = {});

}  // namespace quditsme
