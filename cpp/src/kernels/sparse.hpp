// Sparse complex matrices, applied to kMaxLanes columns side by side.
//
// Columns are stored as [row][real, imaginary][lane]. No lane's result depends on another lane.
#pragma once

#include "platform/kernel.hpp"

namespace quditsme {

struct SparseEntry {
  double real;
  double imag;
  std::size_t column;
};

struct SparseRows {
  std::size_t count;
  const std::size_t* ends;  // [row]: where its entries end
  const SparseEntry* entries;
};

QUDITSME_KERNEL(void multiply_sparse(const SparseRows& matrix, const WidestVector* in,
                                     WidestVector* out))

// dx/dt = generator (x, helpers x) - i shift x. Helpers are sums that many rows share. Each may
// use the earlier ones.
struct LinearFlow {
  SparseRows helpers;
  SparseRows generator;
  std::size_t shifted;         // the first rows, which have shifts
  const WidestVector* shifts;  // [row]
  WidestVector* scratch;       // room for two columns with their helpers
};

// Moves each lane on by its own length of time, with this many terms of the exponential's series.
QUDITSME_KERNEL(void follow_flow(const LinearFlow& flow, const WidestVector& lengths,
                                 std::size_t terms, WidestVector* x))

}  // namespace quditsme
