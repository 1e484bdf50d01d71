// Exact shots of a linear resonator, with T1 and thermal photons, and how well they tell the levels
// apart. Signals are in 1/sqrt(s).
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "quditsme/experiment.hpp"
#include "quditsme/runtime.hpp"
#include "quditsme/segment.hpp"

namespace quditsme {

/// How a record V becomes IQ points: sum(conj(w) V) / sum(|w|) for each row w of the weights.
struct Integration {
  double dt = 1e-9;              ///< The length of a sample.
  std::vector<Complex> weights;  ///< [weight][sample], real in homodyne. Empty for one constant.
};

/// Shot n depends on the inputs, the seed and n, not on the others that are drawn with it.
struct ShotRequest {
  std::size_t count = 10'000;
  std::uint64_t seed = 0;
  std::uint64_t first = 0;  ///< The number of the first, so that an ensemble can run in parts.
};
using Shots = ShotRequest;

/// One true jump of a shot.
struct LevelJump {
  double time = 0;        ///< From the pulse's start.
  std::size_t level = 0;  ///< Where it leads.
  std::size_t qudit = 0;  ///< On a line.
};

/// Arrays for sample_shots to fill. An empty one is skipped.
struct ShotOutputs {
  std::span<double> iq;                   ///< [shot][weight][quadrature]
  std::span<std::int16_t> initial_level;  ///< [shot]
  std::span<std::int16_t> final_level;    ///< [shot]
  /// [shot][sample][quadrature]. Asking for these keeps each shot's levels and jumps, but draws
  /// other noise, and `iq` is then the integral of these records.
  std::span<double> records;
  /// [shot]: the jumps within its record, in the order of time. They need `records`.
  std::span<std::vector<LevelJump>> jumps;
};

/// Draws shots of a qudit that starts with these `populations`, [level]. Shots that are run in
/// segments are stepped sample by sample, and equal those of an uncut run that keeps its records.
void sample_shots(const Device& device, const Readout& readout, std::span<const double> populations,
                  const Integration& integration, const ShotRequest& shots,
                  const ShotOutputs& outputs, const Execution& execution = {},
                  const Segment& segment = {});

/// The memory that shots need beside their outputs, for this many rows of weights: 0 for constant.
std::size_t shot_table_bytes(const Device& device, const Readout& readout, double dt,
                             std::size_t weights, bool records);

/// [level - 1][sample]: each level's mean record less level 0's, scaled to a peak of 1. Behind an
/// amplifier, the inverse of its noise's covariance multiplies each row first. A level whose record
/// is that of level 0 gets constant weights.
std::vector<Complex> matched_weights(const Device& device, const Readout& readout, double dt,
                                     const Execution& execution = {});

/// How shots of each level are assigned to the nearest jump-free centre, in whitened noise.
struct Assessment {
  std::vector<double> assignment;            ///< [initial level][assigned level]: shares of shots
  std::vector<double> jump_free_assignment;  ///< The same shots' shares, had the qudit not jumped
  std::vector<double> snr;                   ///< [j][k]: the whitened distance between centres
  std::vector<double> centers;               ///< [level][weight][quadrature]
  /// [axis][weight][quadrature]: to axes in which the noise, averaged over the levels, has variance
  /// 1. An axis that repeats earlier ones is zero.
  std::vector<double> whitening;
  double peak_photons = 0;      ///< The most in any level's resonator at any time
  double residual_photons = 0;  ///< The most in any level's modes together at the end
};

/// Draws `shots.count` shots of each level, in memory that does not grow with them.
Assessment assess(const Device& device, const Readout& readout, const Integration& integration,
                  const ShotRequest& shots, const Execution& execution = {});

/// All of an Assessment but its two assignment matrices. It draws no shots.
Assessment describe_clusters(const Device& device, const Readout& readout,
                             const Integration& integration, const Execution& execution = {});

/// The logarithm of the mean error that assess would find, for an optimiser: it is free of sampling
/// noise, continuous in the inputs, and resolves errors far too rare to count. The noise is
/// integrated out, and a fixed set of jumps stands for all, which is good to about 1 % of the
/// error.
double log_assignment_error(const Device& device, const Readout& readout,
                            const Integration& integration, const Execution& execution = {});

}  // namespace quditsme
