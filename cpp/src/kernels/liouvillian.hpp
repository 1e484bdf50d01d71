// The right-hand side of the composite master equation.
//
// Here the lanes run along the entries of one block, which is [real or imaginary][entry]. An
// entry's neighbours in n and m are at fixed distances (plans/block_tables.hpp), and tables of the
// same layout hold the operators' elements, with zeros where a neighbour is missing.
#pragma once

#include "kernels/hamiltonian.hpp"
#include "kernels/weighted_sum.hpp"

namespace quditsme {

// The resonator's terms for kMaxLanes entries (n, m) in a row.
struct alignas(WidestVector) EntryTerms {
  using Column = double[kMaxLanes];
  Column is_kept;  // 1, or 0 beyond the last entry
  Column row_photons;
  Column column_photons;
  Column damping;  // the real part of the diagonal
  Column kerr;     // its imaginary part, apart from the levels' own
  Column loss;     // from (n + 1, m + 1)
  Column gain;     // from (n - 1, m - 1)
  // The elements of b† that lead to n, n + 1, m and m + 1.
  Column row;
  Column row_above;
  Column column;
  Column column_above;
};

struct LiouvillianTables {
  std::size_t count;           // of the entries
  std::size_t padded;          // from the real parts to the imaginary ones; a multiple of kMaxLanes
  std::ptrdiff_t row_step;     // from (n, m) to (n + 1, m)
  std::ptrdiff_t column_step;  // and to (n, m + 1)
  bool is_warm;
  const EntryTerms* entries;
};

// Adds coefficient * table[i] * state[source + i] to the rate of each entry i of a block.
struct Coupling {
  std::size_t source;
  const double* table;
  double coefficient[2];
};

struct BlockTerms {
  const LiouvillianTables* tables;
  std::size_t start;
  double decay;
  LevelHamiltonian row;
  LevelHamiltonian column;
  const Coupling* couplings;
  std::size_t coupling_count;
};

// Writes the blocks' rates, and their part of `next`, whose last vector must be `rate` unless it
// has none.
QUDITSME_KERNEL(void apply_liouvillian(const BlockTerms* blocks, std::size_t block_count,
                                       const double* state, double* rate, const WeightedSum& next))

}  // namespace quditsme
