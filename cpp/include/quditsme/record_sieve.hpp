// A quick test for records with a glitch or a dropped stretch.
#pragma once

#include "quditsme/trajectories.hpp"

namespace quditsme {

/// The limits that a sound record keeps, once `middle` is taken off it. A list of them holds one
/// for each value, then one for the sum of each two neighbours, then the same for every other one
/// of those sums, and so on while there are two.
struct RecordSieve {
  std::size_t quadratures = 2;
  std::vector<double> middle;  ///< [sample][quadrature]
  std::vector<double> shifts;  ///< [quadrature][list]: on the samples' sizes
  std::vector<double> powers;  ///< [list]: on the squared steps between samples
  double whole_power = 0;      ///< On the sum of all those
};

/// Marks each of `records` that passes a limit, is not finite, or holds a number seven times in a
/// row. A few others may be marked too.
void sieve_records(const RecordSieve& sieve, std::span<const double> records,
                   std::span<bool> suspects, const Execution& execution = {});

/// sieve_records and initial_log_likelihoods, reading each record from memory once. It takes no
/// amplifier. A suspect's likelihoods mean nothing.
void sieved_log_likelihoods(const Device& device, const Readout& readout, double dt,
                            const RecordSieve& sieve, std::span<const double> records,
                            std::span<bool> suspects, std::span<double> log_likelihoods,
                            const Execution& execution = {});

}  // namespace quditsme
