// The right-hand side of the composite master equation, and sums of its Runge-Kutta stages.
//
// Here the lanes run along the entries of one block. A block is [real or imaginary][n * fock + m],
// padded to a multiple of kMaxLanes. Its neighbours in n and m are then at fixed distances, and
// tables of the same layout hold the operators' elements, with zeros where a neighbour is missing.
#pragma once

#include "kernels/hamiltonian.hpp"
#include "platform/kernel.hpp"

namespace quditsme {

// An operator that raises the photon number by s. For the entry (n, m), the tables hold its matrix
// elements that lead to n, n + s, m and m + s.
struct BandTables {
  const double* row;
  const double* row_above;
  const double* column;
  const double* column_above;
};

struct LiouvillianTables {
  std::size_t fock;
  std::size_t padded;
  const double* row_photons;
  const double* column_photons;
  const double* damping;  // the real part of the diagonal
  const double* kerr;     // its imaginary part, apart from the levels' own
  const double* loss;     // from (n + 1, m + 1)
  const double* gain;     // from (n - 1, m - 1), or null in a cold bath
  BandTables ladder;      // b†
};

struct BlockTerms {
  std::size_t start;
  double decay;
  LevelHamiltonian row;
  LevelHamiltonian column;
};

// rate[target + i] += coefficient * table[i] * state[source + i], over one block.
struct Coupling {
  std::size_t target;
  std::size_t source;
  const double* table;
  double coefficient[2];
};

QUDITSME_KERNEL(void apply_liouvillian(const LiouvillianTables& tables, const BlockTerms* blocks,
                                       std::size_t block_count, const Coupling* couplings,
                                       std::size_t coupling_count, const double* state,
                                       double* rate))

inline constexpr std::size_t kMaxSummands = 10;

// Writes the weighted sum of `count` vectors, whose size is a multiple of kMaxLanes.
QUDITSME_KERNEL(void weighted_sum(const double* const* vectors, const double* weights,
                                  std::size_t count, std::size_t size, double* sum))

inline constexpr std::size_t kErrorEstimates = 2;

// The same, and in the same pass two estimates of its error. `weights` is [1 + estimate][vector],
// with kMaxSummands in a row. Writes the largest size of an entry of each estimate.
QUDITSME_KERNEL(void sum_with_errors(const double* const* vectors, const double* weights,
                                     std::size_t count, std::size_t size, double* sum,
                                     double* errors))

}  // namespace quditsme
