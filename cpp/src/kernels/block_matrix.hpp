// A composite density matrix in each lane.
#pragma once

#include "kernels/math.hpp"
#include "kernels/matrix_plan.hpp"
#include "kernels/trajectory_io.hpp"

namespace quditsme::QUDITSME_ISA {
namespace {

// The entries of a row that a loop works on at once. One fewer zeros lie between the rows.
inline constexpr std::size_t kAtOnce = 4;

// Adds a * b to `sum` in four fused operations.
QUDITSME_INLINE void accumulate(Pair& sum, Pair a, Pair b) {
  sum.re = (sum.re + a.re * b.re) - a.im * b.im;
  sum.im = (sum.im + a.re * b.im) + a.im * b.re;
}

// An odd stride keeps the entries of a column from competing for the same places in the cache.
constexpr std::size_t row_stride(std::size_t fock) { return (fock + kAtOnce - 1) | 1; }

// Fills `reach` bands below the diagonal of a Hermitian block.
QUDITSME_INLINE void mirror(Pair* block, std::size_t fock, std::size_t reach) {
  const std::size_t stride = row_stride(fock);
  for (std::size_t n = 0; n < fock; ++n, block += stride + 1) {
    block->im = Real{};
    for (std::size_t k = 1; k <= min(reach, fock - 1 - n); ++k) block[k * stride] = conj(block[k]);
  }
}

// Only the entries on and above the whole matrix's diagonal are kept up to date.
class BlockMatrix {
 public:
  BlockMatrix(const MatrixShape& layout, Pair* memory)
      : shape(layout),
        stride(row_stride(layout.fock)),
        area(layout.fock * stride),
        first_(memory + kAtOnce) {}

  static std::size_t memory(const MatrixShape& shape) {
    return kAtOnce + shape.block_count * shape.fock * row_stride(shape.fock);
  }

  [[nodiscard]] Pair* block(std::size_t i) const { return first_ + i * area; }
  [[nodiscard]] bool is_hermitian(std::size_t i) const { return i < shape.levels; }
  [[nodiscard]] bool has_faded(std::size_t i) const { return faded_[i]; }

  // Of the density matrix itself, for j <= k.
  [[nodiscard]] Pair entry(std::size_t j, std::size_t n, std::size_t k, std::size_t m) const {
    const std::size_t place = shape.places[j * shape.levels + k];
    if (place == MatrixShape::kAbsent) return Pair{};
    const Pair* entries = block(place);
    return shape.inverse_roots[n] * shape.inverse_roots[m] *
           (j == k && n > m ? conj(entries[m * stride + n]) : entries[n * stride + m]);
  }

  [[nodiscard]] Real population(std::size_t n) const {
    Real sum{};
    for (std::size_t j = 0; j < shape.levels; ++j) sum += block(j)[n * (stride + 1)].re;
    return shape.inverse_squares[n] * sum;
  }

  [[nodiscard]] Real trace() const {
    Real sum{};
    for (std::size_t n = 0; n < shape.fock; ++n) sum += population(n);
    return sum;
  }

  // The memory must be zero.
  void start(const MatrixPlan& plan) const {
    for (std::size_t i = 0; i < shape.block_count; ++i) {
      for (std::size_t n = 0; n < shape.fock; ++n) {
        block(i)[n * (stride + 1)] =
            plan.thermal[n] * shape.squares[n] * broadcast_pair(plan.state + 2 * i);
      }
    }
  }

  // Without drives, a coherence that has fallen to rounding cannot be expected to return. It is set
  // to zero, and its block costs nothing once that has happened in all lanes.
  void drop_faded_coherences() {
    const Real least = 1e-14 * trace();
    for (std::size_t i = shape.levels; i < shape.block_count; ++i) {
      if (faded_[i]) continue;
      Real size{};
      for (std::size_t n = 0; n < shape.fock; ++n) {
        Real row{};
        for (std::size_t m = 0; m < shape.fock; ++m)
          row += shape.inverse_squares[m] * norm(block(i)[n * stride + m]);
        size += shape.inverse_squares[n] * row;
      }
      const Real kept = size > least * least ? broadcast(1) : Real{};
      if (max_of_lanes(1 - kept) == 0) continue;
      for (std::size_t place = 0; place < area; ++place) block(i)[place] = kept * block(i)[place];
      faded_[i] = max_of_lanes(kept) == 0;
    }
  }

  void copy_from(const BlockMatrix& other) {
    for (std::size_t i = 0; i < shape.block_count; ++i) {
      if (!faded_[i] || !other.faded_[i])
        __builtin_memcpy(block(i), other.block(i), area * sizeof(Pair));
      faded_[i] = other.faded_[i];
    }
    log2_scale = other.log2_scale;
  }

  void carry_over(const Carrier& carrier) {
    carry(carrier, first_, shape.block_count * area);
    carry(carrier, &log2_scale);
  }

  Real log2_scale{};  // of all that has been divided out of it, along a given record
  const MatrixShape& shape;
  std::size_t stride;
  std::size_t area;

 private:
  Pair* first_;
  bool faded_[kMaxLevels * (kMaxLevels + 1) / 2]{};
};

}  // namespace
}  // namespace quditsme::QUDITSME_ISA
