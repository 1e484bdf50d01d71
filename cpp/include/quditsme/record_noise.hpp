// The detector's noise in a record, which an amplifier colours. With Ξ its covariance between
// samples, in each quadrature, C = Ξ dt is the identity where there is no amplifier.
#pragma once

#include <span>

#include "quditsme/experiment.hpp"

namespace quditsme {

/// Gives records, [record][sample], the white noise of a readout without an amplifier. Each sample
/// draws only on earlier ones.
void whiten_records(const Readout& readout, double dt, std::span<Complex> records);

/// Multiplies signals, [signal][sample], by C⁻¹, which makes them the best weights to detect them.
void match_to_noise(const Readout& readout, double dt, std::span<Complex> signals);

/// w† C w, for one row of weights, [sample].
double weighted_noise(const Readout& readout, double dt, std::span<const Complex> weights);

}  // namespace quditsme
