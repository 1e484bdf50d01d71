// The Floquet modes of a driven transmon, with one drive frequency in each lane. All is in Hz.
#pragma once

#include "kernels/small_matrices.hpp"

namespace quditsme {

// A followed level changes sides at a crossing whose gap is below this many times its slope, and
// below kWidestGap. It goes around a wider one.
inline constexpr double kNarrowPhotons = 5;
inline constexpr double kWidestGap = 1e8;

inline constexpr std::size_t kMostNodes = 256;

// A photon number on the way up.
struct FloquetStop {
  double photons;
  std::size_t output;  // its place among the wanted ones, or beyond them
};

struct FloquetPlan {
  std::size_t size;         // the bare levels: a multiple of 4
  const double* energies;   // [level]
  const double* charges;    // [i]: the couplings' eigenvalues
  const double* to_charge;  // [level][i]: their eigenvectors
  const double* to_energy;  // [i][level]
  std::size_t steps;        // in half of a period
  std::size_t nodes;        // the drives at which the propagator is computed
  const FloquetStop* stops;
  std::size_t stop_count;
  std::size_t wanted;  // photon numbers
  std::size_t levels;  // that are followed
  const double* frequencies;
  double* quasienergies;  // [frequency][photons][level]
  double* mixing;
};

// The vectors of memory that floquet_modes needs.
QUDITSME_KERNEL(std::size_t floquet_memory(const FloquetPlan& plan))

// For `count` frequencies from `first` on. The heartbeat counts stops and nodes.
QUDITSME_KERNEL(void floquet_modes(const FloquetPlan& plan, std::size_t first, std::size_t count,
                                   const Heartbeat& heartbeat, void* memory))

}  // namespace quditsme
