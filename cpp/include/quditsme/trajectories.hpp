// States conditioned on a record, which is drawn or given.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "quditsme/experiment.hpp"
#include "quditsme/fock_space.hpp"
#include "quditsme/runtime.hpp"
#include "quditsme/segment.hpp"

namespace quditsme {

/// The samples in a record. Throws unless the pulse lasts a whole number of them.
std::size_t sample_count(const Readout& readout, double dt);

struct Sampling {
  double dt = 1e-9;                ///< The length of a sample.
  std::vector<std::size_t> saves;  ///< Increasing: states are saved after these many samples.
};

/// Trajectory n depends on the seed and on n, not on the others that run with it.
struct TrajectoryRequest {
  std::size_t trajectories = 1000;
  std::uint64_t seed = 0;
  std::uint64_t first = 0;  ///< The number of the first, so that an ensemble can run in parts.
};
using Ensemble = TrajectoryRequest;

/// Arrays for the solvers to fill. An empty one is skipped. Records are in 1/sqrt(s).
struct TrajectoryOutputs {
  std::span<Complex> mean_states;    ///< [save][j][k]
  std::span<Complex> final_states;   ///< [trajectory][j][k], at the run's end
  std::span<Complex> states;         ///< [trajectory][save][j][k]
  std::span<double> iq;              ///< [trajectory][quadrature]: the record's time average
  std::span<double> records;         ///< [trajectory][sample][quadrature]
  std::span<double> log_likelihood;  ///< [trajectory], relative to noise alone; filtering only
  /// [trajectory][save][level][photons], from solve_sse only. In the effective model there is no
  /// photon axis, and each level is displaced by its pointer state.
  std::span<Complex> kets;
  ResonatorOutputs resonator;  ///< With [trajectory] before [time], except in `frame`.
};

/// Draws records, and follows the stochastic master equation along each.
FockReport solve_sme(const Problem& problem, const Sampling& sampling,
                     const TrajectoryRequest& ensemble, const TrajectoryOutputs& outputs,
                     const Execution& execution = {}, const Segment& segment = {});

/// The same by quantum state diffusion: each channel that is not monitored gets noise of its own,
/// and the state stays pure. The mean state and the records' statistics are those of solve_sme.
FockReport solve_sse(const Problem& problem, const Sampling& sampling,
                     const TrajectoryRequest& ensemble, const TrajectoryOutputs& outputs,
                     const Execution& execution = {}, const Segment& segment = {});

/// Follows the stochastic master equation along `records`, [trajectory][sample][quadrature].
FockReport filter_records(const Problem& problem, const Sampling& sampling,
                          std::span<const double> records, const TrajectoryOutputs& outputs,
                          const Execution& execution = {}, const Segment& segment = {});

/// Fills `log_likelihoods`, [record][level]: filter_records' log_likelihood for a qudit that starts
/// in each level. It takes one pass over each record, and needs the effective model.
void initial_log_likelihoods(const Device& device, const Readout& readout, double dt,
                             std::span<const double> records, std::span<double> log_likelihoods,
                             const Execution& execution = {});

/// The memory that a method's tables take beside its outputs. The composite model's take this for
/// each inner step of a sample, and it refuses to go above 2 GB.
std::size_t table_bytes(const Problem& problem, Method method, double dt, std::size_t saves);

}  // namespace quditsme
