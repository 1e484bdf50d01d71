// What every trajectory kernel is given. Complex arrays are pairs of doubles.
//
// A call advances a group of trajectories, one in each lane, over one segment of a run. Samples,
// stops and records count from the segment's start. A "row" is a trajectory's index in the outputs.
// A "stop" is a number of samples after which the state is written.
#pragma once

#include "platform/kernel.hpp"

namespace quditsme {

// The same for every trajectory of a run. An output that is not wanted is null.
struct RunPlan {
  std::size_t levels;
  std::size_t quadratures;
  std::size_t samples;
  std::size_t first;    // the samples of this pulse before the segment
  std::size_t earlier;  // the samples of the whole run before it, which offset the noise
  bool ends_pulse;
  double dt;
  const std::size_t* stops;  // [stop]: the saves, and then `samples` unless it is the last of them
  std::size_t stop_count;
  std::size_t save_count;
  const double* offsets;  // [sample][quadrature]: a known signal that kernels take off the record
  double mean_offset[2];  // its mean over the pulse so far
  const double* given_records;  // [row][sample][quadrature], or null to draw them
  std::uint64_t seed;
  std::uint64_t first_trajectory;  // the one in row 0

  double* final_states;      // [row][j][k]
  double* states;            // [row][save][j][k]
  double* iq;                // [row][quadrature]
  double* records;           // [row][sample][quadrature]
  double* log_likelihood;    // [row]
  double* kets;              // [row][save][level][photons]
  double* resonator_states;  // [row][save][n][m]
  double* joint_states;      // [row][save][j][n][k][m]
};

// The top of the Fock space is watched in this many equal periods of a run.
inline constexpr std::size_t kPeriods = 64;

// Copies a kernel's variables, one after another, out of a checkpoint or into one.
struct Carrier {
  void (*copy)(void* context, void* variable, std::size_t bytes);  // null if there is none
  void* context;
};

// The trajectories that one call of a kernel runs.
struct Group {
  std::size_t row;      // of lane 0
  std::size_t count;    // the lanes in use
  double* state_sums;   // [save][j][k], added to for j <= k, or null
  double* top_sums;     // [period]: the most that the top Fock state held in each, added to
  Heartbeat heartbeat;  // counts samples of one trajectory
  Carrier restore;      // from the last segment
  Carrier save;         // for the next
};

}  // namespace quditsme
