#include "kernels/liouvillian.hpp"

#include "kernels/across_lanes.hpp"
#include "platform/lanes.hpp"

namespace quditsme::QUDITSME_ISA {
namespace {

template <bool kWarm>
void apply_block(const LiouvillianTables& shared, const BlockTerms& terms, const double* state,
                 double* __restrict rate) {
  // Copies, since the compiler cannot know that no store changes them.
  const LiouvillianTables tables = shared;
  const BlockTerms block = terms;
  const std::size_t padded = tables.padded;
  const std::size_t fock = tables.fock;
  const auto entry = [padded](const double* real) { return Pair{load(real), load(real + padded)}; };
  const LevelHamiltonian row = block.row;
  const LevelHamiltonian column = block.column;
  for (std::size_t i = 0; i < padded; i += kLanes) {
    const double* here = state + block.start + i;
    const Real energy = load(tables.kerr + i) + (row.stark - column.stark) +
                        row.number * load(tables.row_photons + i) -
                        column.number * load(tables.column_photons + i);
    Pair sum = Pair{load(tables.damping + i) - block.decay, -energy} * entry(here) +
               load(tables.loss + i) * entry(here + fock + 1);
    if constexpr (kWarm) sum = sum + load(tables.gain + i) * entry(here - fock - 1);
    // The commutator with force b† + h.c.
    const Pair below = load(tables.ladder.row + i) * entry(here - fock);
    const Pair above = load(tables.ladder.row_above + i) * entry(here + fock);
    const Pair left = load(tables.ladder.column + i) * entry(here - 1);
    const Pair right = load(tables.ladder.column_above + i) * entry(here + 1);
    const Pair real_part = row.force[0] * (below + above) - column.force[0] * (left + right);
    sum = sum + row.force[1] * (below - above) + column.force[1] * (left - right);
    store(rate + block.start + i, sum.re + real_part.im);
    store(rate + block.start + i + padded, sum.im - real_part.re);
  }
}

void add_coupling(std::size_t padded, const Coupling& coupling, const double* state,
                  double* __restrict rate) {
  const Pair coefficient = broadcast_pair(coupling.coefficient);
  const double* source = state + coupling.source;
  double* target = rate + coupling.target;
  for (std::size_t i = 0; i < padded; i += kLanes) {
    const Pair term = coefficient * Pair{load(source + i), load(source + i + padded)};
    const Real element = load(coupling.table + i);
    store(target + i, load(target + i) + element * term.re);
    store(target + i + padded, load(target + i + padded) + element * term.im);
  }
}

template <std::size_t kCount, std::size_t kErrors>
void sum_of(const double* const* vectors, const double* weights, std::size_t count,
            std::size_t size, double* __restrict sum, double* errors) {
  if constexpr (kCount > 1) {
    if (count < kCount)
      return sum_of<kCount - 1, kErrors>(vectors, weights, count, size, sum, errors);
  }
  const double* from[kCount];
  for (std::size_t k = 0; k < kCount; ++k) from[k] = vectors[k];
  Real largest[kErrors + 1]{};
  for (std::size_t i = 0; i < size; i += kLanes) {
    Real totals[kErrors + 1]{};
#pragma GCC unroll 10
    for (std::size_t k = 0; k < kCount; ++k) {
      const Real entry = load(from[k] + i);
      for (std::size_t row = 0; row <= kErrors; ++row)
        totals[row] += weights[row * kMaxSummands + k] * entry;
    }
    store(sum + i, totals[0]);
    for (std::size_t row = 1; row <= kErrors; ++row)
      largest[row] = max(largest[row], abs(totals[row]));
  }
  for (std::size_t row = 1; row <= kErrors; ++row) errors[row - 1] = max_of_lanes(largest[row]);
}

}  // namespace

void apply_liouvillian(const LiouvillianTables& tables, const BlockTerms* blocks,
                       std::size_t block_count, const Coupling* couplings,
                       std::size_t coupling_count, const double* state, double* rate) {
  const auto apply = tables.gain == nullptr ? apply_block<false> : apply_block<true>;
  for (std::size_t i = 0; i < block_count; ++i) apply(tables, blocks[i], state, rate);
  for (std::size_t i = 0; i < coupling_count; ++i) {
    add_coupling(tables.padded, couplings[i], state, rate);
  }
}

void weighted_sum(const double* const* vectors, const double* weights, std::size_t count,
                  std::size_t size, double* sum) {
  sum_of<kMaxSummands, 0>(vectors, weights, count, size, sum, nullptr);
}

void sum_with_errors(const double* const* vectors, const double* weights, std::size_t count,
                     std::size_t size, double* sum, double* errors) {
  sum_of<kMaxSummands, kErrorEstimates>(vectors, weights, count, size, sum, errors);
}

}  // namespace quditsme::QUDITSME_ISA
