// Shots of a multiplexed line, and how well they tell each qudit's levels apart. Nothing here needs
// time or memory for each joint level.
//
// Qudit q's points are those of shots.hpp, taken from the line's signal after its tone has been
// turned back to rest. That happens before the signal is sampled. Weights are
// [qudit][weight][sample], and points are [qudit][weight][quadrature].
#pragma once

#include "quditsme/shots.hpp"

namespace quditsme {

inline constexpr std::size_t kMaxShotQudits = 32;
inline constexpr std::size_t kMaxChannels = 256;          ///< Qudits times weights.
inline constexpr std::size_t kMaxAssignedTogether = 256;  ///< Joint levels in an assignment matrix.

/// The error that a shot's point may have, in standard deviations of the noise.
inline constexpr double kLineTolerance = 1e-3;

/// Draws shots. `populations` holds one list for each qudit, or a single one over the joint levels.
/// The levels in `outputs` are [shot][qudit], and a record is the line's one wideband record.
/// Returns the largest error that checks against exact integration found.
double sample_line_shots(const Line& line, const std::vector<std::vector<double>>& populations,
                         const Integration& integration, const ShotRequest& shots,
                         const ShotOutputs& outputs, const Execution& execution = {});

/// The memory that they need beside their outputs, for this many weights of each qudit.
std::size_t line_table_bytes(const Line& line, double dt, std::size_t weights, bool records);

/// Each qudit's matched weights under its own tone alone, with the others in level 0. All get the
/// rows that the qudit of most levels needs, and spare rows are constant.
std::vector<Complex> line_matched_weights(const Line& line, double dt,
                                          const Execution& execution = {});

/// Each qudit is assigned from its own points, to the nearest of its jump-free centres. These are
/// means over the other qudits' levels.
struct LineAssessment {
  /// [qudit]. Photons are counted with all others in one level, and `residual_photons` is that of
  /// the qudit's resonator and filter.
  std::vector<Assessment> qudits;
  std::size_t shots = 0;           ///< That were drawn in all.
  std::vector<double> assignment;  ///< Between joint levels. Empty if they are too many.
  /// [a][b]: P(a does not read 0 | b starts in 1) - P(a does not read 0 | b starts in 0)
  std::vector<double> cross_fidelity;
  std::vector<double> cross_fidelity_error;  ///< Its standard error.
  /// [qudit][tone]: the share of the coherence of levels 0 and 1 that the tone alone has taken when
  /// the pulse ends, with the others in level 0.
  std::vector<double> dephasing;
  double expansion_error = 0;  ///< As sample_line_shots returns it.
};

/// Draws at least `shots.count` shots of each level of each qudit, with all joint levels equally
/// likely.
LineAssessment assess_line(const Line& line, const Integration& integration,
                           const ShotRequest& shots, const Execution& execution = {});

}  // namespace quditsme
