// The linear equation of the resonators and filters on a line.
#pragma once

#include "quditsme/experiment.hpp"

namespace quditsme {

/// The line that holds this device alone, and gives its results.
Line line_of(const Device& device, const Readout& readout);

/// The fields α obey dα/dt = -(drift + iX) α + i Σ input u(t), and the record's mean is
/// output·α + Σ feedthrough u(t). The sums are over the tones, u(t) is 2π times a tone's pulse
/// times exp(-i frequency t), and the diagonal matrix X holds 2π chi of each qudit's level.
///
/// Mode q is the resonator of device q, and the filters follow. All rates are angular, and
/// frequencies count from the line's oscillator.
struct Modes {
  std::size_t count = 0;
  std::vector<Complex> drift;        ///< [mode][mode]
  std::vector<Complex> output;       ///< [mode]
  std::vector<double> frequencies;   ///< [tone]
  std::vector<Complex> inputs;       ///< [tone][mode]
  std::vector<Complex> feedthrough;  ///< [tone]
};
Modes describe_modes(const Line& line);

}  // namespace quditsme
