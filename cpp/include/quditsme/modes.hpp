// The steady response of the resonators and filters on a line. Mode q is the resonator of device q,
// and the filters follow. Frequencies are in Hz.
#pragma once

#include <span>

#include "quditsme/experiment.hpp"

namespace quditsme {

/// The line that holds this device alone, and gives its results.
Line line_of(const Device& device, const Readout& readout);

/// [detuning]: the field that a constant amplitude of 1 Hz leaves in one mode of a device.
std::vector<Complex> steady_fields(const Device& device, std::size_t level, std::size_t mode,
                                   std::span<const double> detunings);

/// [frequency]: the share of a weak wave that the line passes, or reflects, while its qudits are in
/// these `levels`, [device]. The frequencies count from the line's oscillator.
std::vector<Complex> spectrum(const Line& line, std::span<const std::size_t> levels,
                              std::span<const double> frequencies);

/// [detuning]: the decay in 1/s of a transition that lies this far above the resonator, and couples
/// to it with 1 Hz. It grows as the square of the coupling.
std::vector<double> purcell_rates(const Device& device, std::span<const double> detunings);

/// The full linewidth of the field that rings for longest, with all qudits in any one level.
double slowest_linewidth(const Line& line);

}  // namespace quditsme
