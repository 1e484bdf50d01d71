// The exact step of the linear, cold resonator along a record, and its adjoint.
#pragma once

#include "kernels/block_series.hpp"

namespace quditsme::QUDITSME_ISA {
namespace {

// kFock is as in BlockSeries. The adjoint acts on an effect, whose entries are held divided by σσ.
template <std::size_t kFock, bool kAdjoint>
class LinearMap {
 public:
  static std::size_t memory(const MatrixShape& shape) { return (shape.levels + 1) * shape.fock; }

  LinearMap(BlockMatrix& matrix, const LinearStep& step, Pair* memory)
      : matrix_(&matrix), shape_(&matrix.shape), step_(&step), factors_(memory) {}

  // Multiplies the result by 1 / `weight`. Returns the logarithm of what else it divided out.
  Real apply(const Pair* ticks, std::size_t quadratures, Real weight) {
    const Real largest = read(ticks, quadratures);
    const Real scale = 1 / sqrt(weight);
    lost_ = Length{};
    for (std::size_t j = 0; j < shape_->levels; ++j) {
      const LevelMotion& motion = step_->levels[j];
      const Real bits = max(kLog2E * (exponents_[j].re - largest), broadcast(-kWrongUnits));
      Pair factor = scale * exp2_in_range(bits) * phasor(exponents_[j].im * (1 / kTurn));
      for (std::size_t n = 0; n < fock(); ++n) {
        factors_[j * fock() + n] = shape_->inverse_squares[n] * adjoint(factor);
        factor = factor * broadcast_pair(motion.shrink);
      }
      if constexpr (kFock == 0) choose_lengths(j);
    }
    for (std::size_t i = 0; i < shape_->levels; ++i) apply_to<true>(i);
    for (std::size_t i = shape_->levels; i < shape_->block_count; ++i) {
      if (!matrix_->has_faded(i)) apply_to<false>(i);
    }
    return 2 * largest;
  }

 private:
  // Each lane has its own number of terms, so that no trajectory depends on its neighbours.
  struct Length {
    Real own;
    std::size_t most;
  };

  [[nodiscard]] std::size_t fock() const { return kFock > 0 ? kFock : shape_->fock; }
  static Pair adjoint(Pair value) { return kAdjoint ? conj(value) : value; }

  // Sums the record for each level, and returns the largest real exponent.
  Real read(const Pair* ticks, std::size_t quadratures) {
    Real largest = broadcast(kLogOfZero);
    for (std::size_t j = 0; j < shape_->levels; ++j) {
      Pair pull{};
      Pair exponent{};
      const TickSignal* signal = step_->signals + j;
      for (std::size_t i = 0; i < step_->ticks && quadratures > 0; ++i, signal += shape_->levels) {
        accumulate(pull, broadcast_pair(signal->gain), conj(ticks[i]));
        accumulate(exponent, broadcast_pair(signal->offset), conj(ticks[i]));
      }
      const auto bounded = [](Real x) {
        return min(max(x, broadcast(-kWrongUnits)), broadcast(kWrongUnits));
      };
      pulls_[j] = {bounded(pull.re), bounded(pull.im)};
      exponents_[j] = exponent;
      largest = max(largest, exponent.re);
    }
    return largest;
  }

  // Counts terms for as long as size(k), which is called for rising k, is above `least`.
  template <class Size>
  QUDITSME_INLINE Length count_terms(Real least, const Size& size) const {
    Length length{};
    Real going = broadcast(1);
    for (; length.most < min(kMaxSeries, fock() - 1); ++length.most) {
      going = size(length.most + 1) > least ? going : Real{};
      if (max_of_lanes(going) == 0) break;
      length.own += going;
    }
    return length;
  }

  // A term's squared norm follows from the level's populations. An effect may meet any state, so
  // all photon numbers count alike for it.
  void choose_lengths(std::size_t j) {
    const double* squares = shape_->squares;
    const double* inverses = shape_->inverse_squares;
    Pair* diagonal = factors_ + shape_->levels * fock();
    for (std::size_t n = 0; n < fock(); ++n) {
      const Real entry =
          kAdjoint ? broadcast(squares[n]) : matrix_->block(j)[n * (matrix_->stride + 1)].re;
      diagonal[n] = {entry, inverses[n] * (inverses[n] * entry)};
    }
    Real lowered[kMaxSeries + 1];  // the squared norm after k shifts down
    std::size_t known = 0;
    const auto norm_after = [&](std::size_t k) {
      for (; known <= k; ++known) {
        lowered[known] = Real{};
        for (std::size_t n = known; n < fock(); ++n)
          lowered[known] += inverses[n - known] * diagonal[n].re;
      }
      return lowered[k];
    };
    const Real least = step_->tolerance * abs(norm_after(0));
    constexpr double kSquare = kLadder * kLadder;
    const auto squared = [](const double* z) { return kSquare * (z[0] * z[0] + z[1] * z[1]); };

    double size = 1;
    const double raise = squared(step_->levels[j].raise);
    raised_[j] = count_terms(step_->tolerance * least, [&](std::size_t k) {
      Real sum{};
      for (std::size_t n = k; n < fock(); ++n) sum += squares[n] * diagonal[n - k].im;
      return (size *= raise / static_cast<double>(k * k)) * sum;
    });

    // The record's terms add up in squares over the steps, so they may be larger than steady ones.
    const Real pull = kSquare * norm(pulls_[j] + broadcast_pair(step_->blocks[j].left));
    const double twice = 2 * kLadder * __builtin_sqrt(squared(step_->levels[j].squared));
    Real random = broadcast(1);
    size = 1;
    lowered_[j] = count_terms(kRandomError * least, [&](std::size_t k) {
      const auto order = static_cast<double>(k);
      random *= (pull + twice * order) * (1 / (order * order));
      size *= raise / (order * order);
      return max(random, broadcast(size * kRandomError / step_->tolerance)) * norm_after(k);
    });

    size = 1;
    const Length lost = count_terms(least, [&](std::size_t k) {
      return (size *= kSquare * step_->blocks[j].loss[0] / static_cast<double>(k)) * norm_after(k);
    });
    lost_ = {max(lost_.own, lost.own), lost.most > lost_.most ? lost.most : lost_.most};
  }

  // The series of exp(linear x + squared x²).
  template <bool kSquared>
  QUDITSME_INLINE void expand(Series& series, Pair linear, Pair squared,
                              const Length& length) const {
    series.count = kFock > 0 ? kFock - 1 : length.most;
    Pair before{broadcast(1), Real{}};
    Pair term = linear;
    for (std::size_t k = 1; k <= series.count; ++k) {
      series.terms[k - 1] = term;
      if constexpr (kFock == 0) {
        const auto is_kept = length.own >= static_cast<double>(k);
        series.terms[k - 1] = {is_kept ? term.re : Real{}, is_kept ? term.im : Real{}};
      }
      Pair next = linear * term;
      if constexpr (kSquared) accumulate(next, 2.0 * squared, before);
      before = term;
      term = kInverses.of[k + 1] * next;
    }
  }

  QUDITSME_INLINE void expand_lowering(Series& series, std::size_t j, const double* steady,
                                       bool conjugated) const {
    const Pair linear = kLadder * (pulls_[j] + broadcast_pair(steady));
    const Pair squared = kLadder * kLadder * broadcast_pair(step_->levels[j].squared);
    expand<true>(series, conjugated ? conj(linear) : linear, conjugated ? conj(squared) : squared,
                 lowered_[j]);
  }

  QUDITSME_INLINE void expand_raising(Series& series, std::size_t j, bool conjugated) const {
    const Pair raise = kLadder * broadcast_pair(step_->levels[j].raise);
    expand<false>(series, conjugated ? conj(raise) : raise, Pair{}, raised_[j]);
  }

  template <bool kHermitian>
  [[gnu::noinline]] void apply_to(std::size_t i) const {
    const std::size_t j = shape_->blocks[i].row;
    const std::size_t k = kHermitian ? j : shape_->blocks[i].column;
    const BlockMotion& motion = step_->blocks[i];
    const BlockSeries<kFock, kHermitian> block(matrix_->block(i), fock());
    Series rows;
    Series columns;
    const auto conjugate_rows = [&] {
      columns.count = rows.count;
      for (std::size_t n = 0; n < rows.count; ++n) columns.terms[n] = conj(rows.terms[n]);
    };
    const auto lower = [&](const auto& finish) {
      expand_lowering(rows, j, motion.left, kAdjoint);
      if constexpr (kHermitian) {
        conjugate_rows();
      } else {
        expand_lowering(columns, k, motion.right, !kAdjoint);
      }
      block.template shift<!kAdjoint>(rows, columns, [](std::size_t) {});
      rows.count = 0;
      if (motion.loss[0] != 0)
        expand<false>(rows, kLadder * kLadder * adjoint(broadcast_pair(motion.loss)), Pair{},
                      lost_);
      block.template shift_both<!kAdjoint>(rows, finish);
    };
    const auto raise = [&](const auto& finish) {
      expand_raising(rows, j, kAdjoint);
      if constexpr (kHermitian) {
        conjugate_rows();
      } else {
        expand_raising(columns, k, !kAdjoint);
      }
      block.template shift<kAdjoint>(rows, columns, finish);
    };
    // This also divides the entries by σ²σ², so that b† shifts them, and restore() undoes that.
    const auto shrink = [&](std::size_t n) {
      block.scale(n, adjoint(broadcast_pair(motion.factor)) * factors_[j * fock() + n],
                  factors_ + k * fock());
    };
    const auto restore = [&](std::size_t n) { block.scale(n, shape_->squares); };
    if constexpr (kAdjoint) {
      for (std::size_t n = 0; n < fock(); ++n) restore(n);
      raise(shrink);
      lower([](std::size_t) {});
    } else {
      lower(shrink);
      raise(restore);
    }
  }

  // Only a record in the wrong units takes an exponent this far. Stopping there keeps states
  // finite.
  static constexpr double kWrongUnits = 100;
  // The error that random terms may leave within the resonator's lifetime.
  static constexpr double kRandomError = 1e-5;

  struct Inverses {
    double of[kMaxSeries + 2]{};
    constexpr Inverses() {
      for (std::size_t k = 1; k < kMaxSeries + 2; ++k) of[k] = 1 / static_cast<double>(k);
    }
  };
  static constexpr Inverses kInverses{};

  Pair pulls_[kMaxLevels];
  Pair exponents_[kMaxLevels];
  Length raised_[kMaxLevels];
  Length lowered_[kMaxLevels];
  Length lost_;
  BlockMatrix* matrix_;
  const MatrixShape* shape_;
  const LinearStep* step_;
  Pair* factors_;  // [level][n], and then room for one more level
};

}  // namespace
}  // namespace quditsme::QUDITSME_ISA
