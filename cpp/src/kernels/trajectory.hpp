// What every trajectory kernel is given. Complex arrays are pairs of doubles.
#pragma once

#include "platform/kernel.hpp"

namespace quditsme {

// The same for every trajectory of a run. An output that is not wanted is null.
struct RunPlan {
  std::size_t levels;
  std::size_t quadratures;
  std::size_t samples;
  double dt;
  const std::size_t* stops;  // [stop]: the saves, and then `samples` unless it is the last of them
  std::size_t stop_count;
  std::size_t save_count;
  const double* offsets;  // [sample][quadrature]: what a kernel's record leaves out, or null
  double mean_offset[2];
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

// The trajectories that one call of a kernel runs, one in each lane.
struct Group {
  std::size_t row;      // of lane 0
  std::size_t count;    // the lanes in use
  double* state_sums;   // [save][j][k], added to for j <= k, or null
  double* top_sums;     // [period]: the most that the top Fock state held in each, added to
  Heartbeat heartbeat;  // counts samples of one trajectory
};

}  // namespace quditsme
