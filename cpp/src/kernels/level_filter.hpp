// The effective model's filter, which trajectories and the streaming filter share.
//
// A sample multiplies each level's population by its likelihood, and T1 then moves population
// between the levels. Likelihoods span thousands of decades, and an unlikely level can come back.
// So a population is held as mantissa * 2^exponent. Samples change only the mantissas, and the
// exponents take over the change before a mantissa can overflow. A "bit" is a factor of two.
#pragma once

#include "kernels/effective.hpp"
#include "kernels/math.hpp"

namespace quditsme::QUDITSME_ISA {
namespace {

// Mantissas move by at most twice this between two rebasings, well within a double's 1,022 bits.
inline constexpr double kSafeBits = 200;

// The room for one number a level. kLevels is 0 where their number is known only at run time.
template <std::size_t kLevels>
inline constexpr std::size_t kRoom = kLevels == 0 ? kMaxLevels : kLevels;

// Calls `function` with the kLevels that suits this many levels.
template <class Function>
QUDITSME_INLINE void with_levels(std::size_t levels, const Function& function) {
  if (levels == 2) return function.template operator()<2>();
  if (levels == 3) return function.template operator()<3>();
  if (levels == 4) return function.template operator()<4>();
  function.template operator()<0>();
}

// The bits that the sample y[quadrature] gives to a level.
template <std::size_t kQuadratures>
QUDITSME_INLINE Real log2_gain(const LevelTerms& terms, const Real* y) {
  const Real gain = terms.slope[0] * y[0] + terms.bias;
  return kQuadratures == 1 ? gain : gain + terms.slope[1] * y[kQuadratures - 1];
}

// The sum of y × slope over samples. Its two terms are summed apart, so that they run in parallel.
template <std::size_t kQuadratures>
class CrossSum {
 public:
  QUDITSME_INLINE void add(const LevelTerms& terms, const Real* y) {
    forwards_ += terms.slope[1] * y[0];
    if constexpr (kQuadratures == 2) backwards_ += terms.slope[0] * y[1];
  }
  [[nodiscard]] QUDITSME_INLINE Real value() const { return forwards_ - backwards_; }

 private:
  Real forwards_{};
  Real backwards_{};
};

// Gives each level the exponent of the fullest one that can feed it, so that no flow overflows, and
// writes flow[to][from]: the transitions between the new mantissas. Returns the largest exponent.
QUDITSME_INLINE Real rebase(const Relaxation& t1, std::size_t levels, Real* mantissa,
                            Real* exponent, Real* flow) {
  Real bits[kMaxLevels];
  Real largest = broadcast(kLogOfZero);
  for (std::size_t j = 0; j < levels; ++j) {
    exponent[j] = bits[j] = max(exponent[j] + log2(mantissa[j]), broadcast(kLogOfZero));
    largest = max(largest, bits[j]);
  }
  for (std::size_t to = 0; to < levels; ++to) {
    for (std::size_t from = 0; from < levels; ++from) {
      if (t1.reaches[from * levels + to] != 0) exponent[to] = max(exponent[to], bits[from]);
    }
    mantissa[to] = exp2(bits[to] - exponent[to]);
  }
  for (std::size_t to = 0; to < levels; ++to) {
    for (std::size_t from = 0; from < levels; ++from, ++flow) {
      const double chance = t1.transitions[from * levels + to];
      *flow = from != to && chance > 0 ? chance * exp2(exponent[from] - exponent[to])
                                       : broadcast(chance);
    }
  }
  return largest;
}

// T1 over one sample. Without kRises, levels feed only lower ones, and nothing leaves level 0.
template <bool kRises>
QUDITSME_INLINE void relax(std::size_t levels, const Real* flow, const Real* before, Real* after) {
  for (std::size_t to = 0; to < levels; ++to, flow += levels) {
    // From the top down, so that the level's own term, which is ready last, is added last.
    Real sum = flow[levels - 1] * before[levels - 1];
    for (std::size_t from = levels - 1; from-- > (kRises ? 0 : to);) {
      sum += !kRises && from == 0 ? before[0] : flow[from] * before[from];
    }
    after[to] = sum;
  }
}

// Calls writer.write(j, k, entry) with the density matrix, for j <= k.
//
// A jump destroys coherence, so a coherence comes from the part of each level that never jumped.
// log2_unjumped[level] is what its population would be without T1, and turns[level] the phase that
// the record has given it. The plan holds the rest, which does not depend on the record.
// population(level) and 2^log2_unjumped are normalised by multiplying them with `inverse`.
template <std::size_t kLevels, class Population, class Writer>
QUDITSME_INLINE void write_state(const EffectivePlan& plan, std::size_t levels, std::size_t stop,
                                 const Population& population, Real inverse,
                                 const Real* log2_unjumped, const Real* turns,
                                 const Writer& writer) {
  Pair amplitude[kRoom<kLevels>];
  // All amplitudes come before any writing, so that the processor computes them in parallel.
#pragma GCC unroll 4
  for (std::size_t k = 0; k < levels; ++k) {
    const double survival = plan.log2_survival[stop * levels + k];
    const Real unjumped = exp2(min(log2_unjumped[k] + survival, broadcast(3 * kSafeBits)));
    const Real size = sqrt(min(unjumped, population(k)) * inverse);
    amplitude[k] = k == 0 ? Pair{size, Real{}} : size * phasor(turns[k]);
  }
  for (std::size_t k = 0; k < levels; ++k) {
    writer.write(k, k, {population(k) * inverse, Real{}});
    for (std::size_t j = 0; j < k; ++j) {
      const double* coherence = plan.coherences + 2 * ((stop * levels + j) * levels + k);
      writer.write(j, k, broadcast_pair(coherence) * (amplitude[j] * conj(amplitude[k])));
    }
  }
}

}  // namespace
}  // namespace quditsme::QUDITSME_ISA
