#include "kernels/liouvillian.hpp"

#include "platform/lanes.hpp"

namespace quditsme::QUDITSME_ISA {
namespace {

// -i (force * raised + conj(force) * lowered), from `raised` and the sum of both. In this form each
// neighbour is read once, which matters since none of them is aligned.
QUDITSME_INLINE Pair push(Pair raised, Pair both, const double (&force)[2]) {
  return {2 * force[1] * raised.re - force[1] * both.re + force[0] * both.im,
          2 * force[1] * raised.im - force[1] * both.im - force[0] * both.re};
}

template <bool kWarm>
void apply_block(const BlockTerms& terms, const double* state, double* __restrict rate,
                 const WeightedSum& next) {
  // Copies, since the compiler cannot know that no store changes them.
  const BlockTerms block = terms;
  const LiouvillianTables tables = *block.tables;
  const std::size_t padded = tables.padded;
  const std::ptrdiff_t both_steps = tables.row_step + tables.column_step;
  const std::size_t summands = next.count;
  const auto entry = [padded](const double* real) { return Pair{load(real), load(real + padded)}; };
  const auto write = [padded](double* real, Pair value) {
    store(real, value.re);
    store(real + padded, value.im);
  };
  const LevelHamiltonian row = block.row;
  const LevelHamiltonian column = block.column;
  const double stark = row.stark - column.stark;
  const double column_force[2]{-column.force[0], column.force[1]};
  for (std::size_t i = 0; i < tables.count; i += kLanes) {
    const std::size_t place = block.start + i;
    const double* here = state + place;
    const EntryTerms& own = tables.entries[i / kMaxLanes];
    const auto of = [i](const EntryTerms::Column& table) { return load(table + i % kMaxLanes); };
    const Real energy = of(own.kerr) + stark * of(own.is_kept) + row.number * of(own.row_photons) -
                        column.number * of(own.column_photons);
    Pair sum = Pair{of(own.damping) - block.decay * of(own.is_kept), -energy} * entry(here) +
               of(own.loss) * entry(here + both_steps);
    if constexpr (kWarm) sum = sum + of(own.gain) * entry(here - both_steps);
    const Pair below = of(own.row) * entry(here - tables.row_step);
    const Pair left = of(own.column) * entry(here - tables.column_step);
    sum = sum + (push(below, below + of(own.row_above) * entry(here + tables.row_step), row.force) +
                 push(left, left + of(own.column_above) * entry(here + tables.column_step),
                      column_force));
    for (std::size_t k = 0; k < block.coupling_count; ++k) {
      const Coupling& coupling = block.couplings[k];
      sum = sum + broadcast_pair(coupling.coefficient) *
                      (load(coupling.table + i) * entry(state + coupling.source + i));
    }
    write(rate + place, sum);
    if (summands == 0) continue;
    Pair total = next.weights[0] * entry(next.vectors[0] + place);
    for (std::size_t k = 1; k + 1 < summands; ++k)
      total = total + next.weights[k] * entry(next.vectors[k] + place);
    write(next.total + place, total + next.weights[summands - 1] * sum);
  }
}

}  // namespace

void apply_liouvillian(const BlockTerms* blocks, std::size_t block_count, const double* state,
                       double* rate, const WeightedSum& next) {
  const auto apply = blocks[0].tables->is_warm ? apply_block<true> : apply_block<false>;
  for (std::size_t i = 0; i < block_count; ++i) apply(blocks[i], state, rate, next);
}

}  // namespace quditsme::QUDITSME_ISA
