// What acts between two steps of the linear resonator, and its adjoint.
#pragma once

#include "kernels/block_matrix.hpp"

namespace quditsme::QUDITSME_ISA {
namespace {

// Writes U X U† of the qudit's matrices. kLevels is 0 for any size.
template <std::size_t kLevels>
QUDITSME_INLINE void turn_levels(std::size_t count, const Pair* unitary, const Pair* from, Pair* to,
                                 Pair* __restrict room) {
  const std::size_t levels = kLevels > 0 ? kLevels : count;
  const auto multiply = [levels](Pair* product, const auto& left, const auto& right) {
#pragma GCC unroll 3
    for (std::size_t j = 0; j < levels; ++j) {
#pragma GCC unroll 3
      for (std::size_t k = 0; k < levels; ++k) {
        Pair sum = left[j * levels] * right(0, k);
        for (std::size_t i = 1; i < levels; ++i) accumulate(sum, left[j * levels + i], right(i, k));
        product[j * levels + k] = sum;
      }
    }
  };
  multiply(room, unitary, [&](std::size_t i, std::size_t k) { return from[i * levels + k]; });
  multiply(to, room, [&](std::size_t i, std::size_t k) { return conj(unitary[k * levels + i]); });
}

class Interludes {
 public:
  static std::size_t memory(const MatrixShape& shape) {
    const std::size_t block = shape.fock * row_stride(shape.fock);
    return block > 3 * shape.levels * shape.levels ? block : 3 * shape.levels * shape.levels;
  }

  Interludes(BlockMatrix& matrix, Pair* memory, bool adjoint)
      : matrix_(&matrix), shape_(&matrix.shape), room_(memory), adjoint_(adjoint) {}

  void apply(const Interlude& interlude) const {
    static_assert(kMostTransferLevels == 3);
    if (shape_->levels == 2) {
      act_on_qudit<2>(interlude);
    } else if (shape_->levels == 3) {
      act_on_qudit<3>(interlude);
    } else {
      act_on_qudit<0>(interlude);
    }
    if (interlude.kerr == nullptr && interlude.warming.terms == 0) return;
    for (std::size_t i = 0; i < shape_->block_count; ++i) {
      if (matrix_->has_faded(i)) continue;
      warm(interlude.warming, i);
      if (interlude.kerr == nullptr) continue;
      apply_bands(adjoint_ ? interlude.kerr_adjoint : interlude.kerr, interlude.kerr_reach, i);
      warm(interlude.warming, i);
    }
  }

 private:
  // kLevels is 0 for any number of levels.
  template <std::size_t kLevels>
  void act_on_qudit(const Interlude& interlude) const {
    if (interlude.driving == nullptr) {
      relax<kLevels>(interlude.relaxation);
    } else if constexpr (kLevels > 0) {
      transfer<kLevels>(interlude.driving);
    } else {
      relax<0>(interlude.relaxation);
      turn(interlude.driving);
      relax<0>(interlude.relaxation);
    }
  }

  template <std::size_t kLevels>
  [[gnu::noinline]] void relax(const QuditDecay& relaxation) const {
    if (relaxation.coherences == nullptr) return;
    constexpr std::size_t kRoom = kLevels > 0 ? kLevels : kMaxLevels;
    const std::size_t levels = kLevels > 0 ? kLevels : shape_->levels;
    const std::size_t fock = shape_->fock;
    const std::size_t stride = matrix_->stride;
    const std::size_t area = matrix_->area;
    for (std::size_t i = levels; i < shape_->block_count; ++i) {
      const Real factor = broadcast(relaxation.coherences[i]);
      Pair* row = matrix_->block(i);
      for (std::size_t n = 0; n < fock && !matrix_->has_faded(i); ++n, row += stride) {
        for (std::size_t m = 0; m < fock; ++m) row[m] = factor * row[m];
      }
    }
    if (relaxation.transitions == nullptr) return;
    double chances[kRoom][kRoom];  // [to][from]
    for (std::size_t to = 0; to < levels; ++to) {
      for (std::size_t from = 0; from < levels; ++from)
        chances[to][from] =
            relaxation.transitions[adjoint_ ? to * levels + from : from * levels + to];
    }
    Pair* row = matrix_->block(0);
    for (std::size_t n = 0; n < fock; ++n, row += stride) {
      for (std::size_t m = n; m < fock; ++m) {
        Pair before[kRoom];
        for (std::size_t j = 0; j < levels; ++j) before[j] = row[j * area + m];
        for (std::size_t to = 0; to < levels; ++to) {
          Pair sum = chances[to][0] * before[0];
          for (std::size_t j = 1; j < levels; ++j) sum = sum + chances[to][j] * before[j];
          row[to * area + m] = sum;
        }
      }
    }
  }

  [[gnu::noinline]] void turn(const double* table) const {
    const std::size_t levels = shape_->levels;
    Pair* unitary = room_;
    Pair* entries = unitary + levels * levels;
    for (std::size_t j = 0; j < levels; ++j) {
      for (std::size_t k = 0; k < levels; ++k) {
        unitary[j * levels + k] = adjoint_ ? conj(broadcast_pair(table + 2 * (k * levels + j)))
                                           : broadcast_pair(table + 2 * (j * levels + k));
      }
    }
    change_qudit_matrices(levels, entries, [&] {
      turn_levels<0>(levels, unitary, entries, entries, entries + levels * levels);
    });
  }

  // The qudit's matrix for two different photon numbers is not Hermitian, so its parts are complex.
  template <std::size_t kLevels>
  [[gnu::noinline]] void transfer(const double* table) const {
    constexpr std::size_t kParts = kLevels * kLevels;
    Real weights[kParts][kParts];
    for (std::size_t to = 0; to < kParts; ++to) {
      for (std::size_t from = 0; from < kParts; ++from)
        weights[to][from] = broadcast(table[adjoint_ ? from * kParts + to : to * kParts + from]);
    }
    Pair entries[kParts];
    const auto each_pair = [&entries](const auto& change) {
      for (std::size_t j = 0; j < kLevels; ++j) {
        for (std::size_t k = j + 1; k < kLevels; ++k)
          change(entries[j * kLevels + k], entries[k * kLevels + j]);
      }
    };
    change_qudit_matrices(kLevels, entries, [&] {
      each_pair([](Pair& upper, Pair& lower) {
        const Pair difference = upper - lower;
        upper = upper + lower;
        lower = {difference.im, -difference.re};
      });
      Pair parts[kParts];
      for (std::size_t from = 0; from < kParts; ++from) parts[from] = entries[from];
      for (std::size_t to = 0; to < kParts; ++to) {
        entries[to] = weights[to][0] * parts[0];
        for (std::size_t from = 1; from < kParts; ++from)
          entries[to] = entries[to] + weights[to][from] * parts[from];
      }
      each_pair([](Pair& upper, Pair& lower) {
        const Pair imaginary{-lower.im, lower.re};
        lower = upper - imaginary;
        upper = upper + imaginary;
      });
    });
  }

  // Calls change() with the qudit's matrix for each two photon numbers in `entries`. With drives,
  // all blocks are present, in the order of their rows.
  template <class Change>
  QUDITSME_INLINE void change_qudit_matrices(std::size_t levels, Pair* entries,
                                             const Change& change) const {
    const std::size_t fock = shape_->fock;
    const std::size_t stride = matrix_->stride;
    const std::size_t area = matrix_->area;
    Pair* first = matrix_->block(0);
    for (std::size_t n = 0; n < fock; ++n) {
      for (std::size_t m = n; m < fock; ++m) {
        const auto each_entry = [&](const auto& copy, const auto& copy_conjugate) {
          Pair* coherence = first + levels * area;
          for (std::size_t j = 0; j < levels; ++j) {
            copy(first[j * area + n * stride + m], entries[j * (levels + 1)]);
            for (std::size_t k = j + 1; k < levels; ++k, coherence += area) {
              copy_conjugate(coherence[m * stride + n], entries[k * levels + j]);
              copy(coherence[n * stride + m], entries[j * levels + k]);
            }
          }
        };
        each_entry([](const Pair& held, Pair& entry) { entry = held; },
                   [](const Pair& held, Pair& entry) { entry = conj(held); });
        change();
        each_entry([](Pair& held, const Pair& entry) { held = entry; },
                   [](Pair& held, const Pair& entry) { held = conj(entry); });
      }
    }
  }

  [[gnu::noinline]] void warm(const Warming& warming, std::size_t i) const {
    if (warming.terms == 0) return;
    move_photons<true>(adjoint_ ? warming.gain : warming.loss, warming.terms, i);
    move_photons<false>(adjoint_ ? warming.loss : warming.gain, warming.terms, i);
  }

  template <bool kDown>
  void move_photons(const double* table, std::size_t terms, std::size_t i) const {
    const std::size_t fock = shape_->fock;
    const std::size_t step = matrix_->stride + 1;
    for (std::size_t count = 0; count < fock; ++count) {
      const std::size_t n = kDown ? count : fock - 1 - count;
      const std::size_t first = matrix_->is_hermitian(i) ? n : 0;
      Pair* row = matrix_->block(i) + n * matrix_->stride;
      const Real kept = broadcast(table[n * terms]);
      for (std::size_t m = first; m < fock; ++m) row[m] = (kept * table[m * terms]) * row[m];
      for (std::size_t k = 1; k < min(terms, fock - count); ++k) {
        const std::size_t back = kDown ? 0 : k;
        const Real moved = broadcast(table[(n - back) * terms + k]);
        const Pair* from = kDown ? row + k * step : row - k * step;
        for (std::size_t m = first > back ? first : back; m < fock - k + back; ++m)
          row[m] = row[m] + (moved * table[(m - back) * terms + k]) * from[m];
      }
    }
  }

  // Each pass writes (bands * block)†, so that two give bands * block * bands†.
  void apply_bands(const BandRow* bands, std::size_t reach, std::size_t i) const {
    const std::size_t fock = shape_->fock;
    const bool hermitian = matrix_->is_hermitian(i);
    Pair* block = matrix_->block(i);
    if (hermitian) mirror(block, fock, 2 * reach);
    for (std::size_t n = 0; n < fock; ++n)
      multiply_row(bands[n], block, hermitian ? n - min(n, reach) : 0, fock, room_ + n);
    for (std::size_t n = 0; n < fock; ++n)
      multiply_row(bands[n], room_, 0, hermitian ? n + 1 : fock, block + n);
  }

  [[gnu::noinline]] void multiply_row(const BandRow& band, const Pair* block, std::size_t begin,
                                      std::size_t end, Pair* column) const {
    const std::size_t stride = matrix_->stride;
    for (; begin + kAtOnce <= end; begin += kAtOnce)
      multiply<kAtOnce>(band, block + begin, stride, column + begin * stride);
    if (end - begin == 3) multiply<3>(band, block + begin, stride, column + begin * stride);
    if (end - begin == 2) multiply<2>(band, block + begin, stride, column + begin * stride);
    if (end - begin == 1) multiply<1>(band, block + begin, stride, column + begin * stride);
  }

  template <std::size_t kWidth>
  QUDITSME_INLINE static void multiply(const BandRow& band, const Pair* from, std::size_t stride,
                                       Pair* column) {
    Pair sums[kWidth];
#pragma GCC unroll 4
    for (std::size_t i = 0; i < kWidth; ++i) sums[i] = Pair{};
    from += band.first * stride;
    for (std::size_t k = 0; k < band.count; ++k, from += stride) {
      const Pair element = broadcast_pair(band.elements + 2 * k);
#pragma GCC unroll 4
      for (std::size_t i = 0; i < kWidth; ++i) accumulate(sums[i], element, from[i]);
    }
#pragma GCC unroll 4
    for (std::size_t i = 0; i < kWidth; ++i) column[i * stride] = conj(sums[i]);
  }

  BlockMatrix* matrix_;
  const MatrixShape* shape_;
  Pair* room_;
  bool adjoint_;
};

}  // namespace
}  // namespace quditsme::QUDITSME_ISA
