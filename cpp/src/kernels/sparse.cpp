#include "kernels/sparse.hpp"

#include "platform/lanes.hpp"

namespace quditsme::QUDITSME_ISA {
namespace {

QUDITSME_INLINE Pair load_row(const WidestVector* column, std::size_t row, std::size_t lane) {
  return {load(&column[2 * row].lanes[lane]), load(&column[2 * row + 1].lanes[lane])};
}

QUDITSME_INLINE void store_row(WidestVector* column, std::size_t row, std::size_t lane,
                               Pair value) {
  store(&column[2 * row].lanes[lane], value.re);
  store(&column[2 * row + 1].lanes[lane], value.im);
}

// Calls finish(row, product) for each row, on the vector of lanes that starts at `lane`.
template <class Finish>
QUDITSME_INLINE void for_products(SparseRows matrix, const WidestVector* in, std::size_t lane,
                                  const Finish& finish) {
  const SparseEntry* entry = matrix.entries;
  for (std::size_t row = 0; row < matrix.count; ++row) {
    Pair by_real{};
    Pair by_imag{};
    for (const SparseEntry* end = matrix.entries + matrix.ends[row]; entry != end; ++entry) {
      const Pair value = load_row(in, entry->column, lane);
      by_real = by_real + entry->real * value;
      by_imag = by_imag + entry->imag * value;
    }
    finish(row, Pair{by_real.re - by_imag.im, by_real.im + by_imag.re});
  }
}

}  // namespace

void multiply_sparse(const SparseRows& matrix, const WidestVector* in, WidestVector* out) {
  for (std::size_t lane = 0; lane < kMaxLanes; lane += kLanes) {
    for_products(matrix, in, lane,
                 [&](std::size_t row, Pair product) { store_row(out, row, lane, product); });
  }
}

// Horner's scheme.
void follow_flow(const LinearFlow& flow, const WidestVector& lengths, std::size_t terms,
                 WidestVector* x) {
  const std::size_t size = flow.generator.count;
  const std::size_t shifted = flow.shifted;
  const WidestVector* shifts = flow.shifts;
  WidestVector* inner = flow.scratch;
  WidestVector* outer = inner + 2 * (size + flow.helpers.count);
  __builtin_memcpy(inner, x, 2 * size * sizeof(WidestVector));
  for (std::size_t term = terms; term > 0; --term) {
    multiply_sparse(flow.helpers, inner, inner + 2 * size);
    WidestVector* out = term == 1 ? x : outer;
    for (std::size_t lane = 0; lane < kMaxLanes; lane += kLanes) {
      const Real step = load(&lengths.lanes[lane]) * (1 / static_cast<double>(term));
      for_products(flow.generator, inner, lane, [=](std::size_t row, Pair slope) {
        if (row < shifted) {
          const Pair own = load_row(inner, row, lane);
          slope = slope + load(&shifts[row].lanes[lane]) * Pair{own.im, -own.re};
        }
        store_row(out, row, lane, load_row(x, row, lane) + step * slope);
      });
    }
    outer = inner;
    inner = out;
  }
}

}  // namespace quditsme::QUDITSME_ISA
