// The effective model's conditioned state, one in each lane.
//
// T1 feeds populations only. So the coherences need nothing but running sums of the record, and
// without T1 nor do the populations. With T1 each population is a mantissa times a power of two of
// its own, because likelihoods span thousands of decades and an unlikely level can come back.
#pragma once

#include "kernels/effective.hpp"
#include "kernels/math.hpp"

namespace quditsme::QUDITSME_ISA {
namespace {

// kLevels is 0 for a number of levels that is known only at run time.
template <std::size_t kLevels, std::size_t kQuadratures>
class EffectiveState {
 public:
  EffectiveState(const EffectivePlan& plan, std::size_t levels) : plan_(&plan), levels_(levels) {
    for (std::size_t j = 0; j < levels; ++j) {
      unjumped_[j] = exponent_[j] = log2(broadcast(plan.populations[j]));
      mantissa_[j] = broadcast(1);
    }
    if (plan.relaxes) rescale();
  }

  // Takes in y[sample - first][quadrature].
  void update(std::size_t first, std::size_t count, const Real* y) {
    const LevelTerms* terms = plan_->terms + first * levels();
    const double swing = add_running_sums(terms, count, y);
    if (!plan_->relaxes) return;
    const double reach = swing * static_cast<double>(count);
    if (drift_ + reach > kSafeBits && drift_ > 0) rescale();
    if (reach > kSafeBits) {
      relax_in_logarithms(terms, count, y);
    } else if (swing <= 0.5) {
      relax<exp2_near_zero>(terms, count, y);
    } else {
      relax<exp2_in_range>(terms, count, y);
    }
    drift_ += reach;
  }

  // Adds what level 0 contributes to the likelihood, which the state does not depend on.
  void add_common_likelihood(std::size_t first, std::size_t count, const Real* y) {
    Real sum{};
    for (std::size_t n = 0; n < count; ++n) {
      sum += log2_gain(plan_->terms[(first + n) * levels()], y + n * kQuadratures);
    }
    common_ += sum;
  }

  // Calls writer.write(j, k, entry) for j <= k, and returns the natural log-likelihood.
  template <class Writer>
  QUDITSME_INLINE Real write(std::size_t stop, const Writer& writer) {
    if (plan_->relaxes) {
      rescale();
    } else {
      for (std::size_t j = 0; j < levels(); ++j) exponent_[j] = unjumped_[j];
      take_out(lower_exponents());
    }
    Real population[kRoom];
    Real trace{};
    for (std::size_t j = 0; j < levels(); ++j) {
      population[j] = mantissa_[j] * exp2(exponent_[j]);
      trace += population[j];
    }
    const Real inverse = 1 / trace;
    Pair amplitude[kRoom];
    for (std::size_t k = 0; k < levels(); ++k) {
      const double survival = plan_->log2_survival[stop * levels() + k];
      const Real unjumped = exp2(min(unjumped_[k] + survival, broadcast(64)));
      const Real size = sqrt(min(unjumped, population[k]) * inverse);
      amplitude[k] = k == 0 ? Pair{size, Real{}} : size * phasor(turns_[k]);
      writer.write(k, k, {population[k] * inverse, Real{}});
      for (std::size_t j = 0; j < k; ++j) {
        const double* coherence = plan_->coherences + 2 * ((stop * levels() + j) * levels() + k);
        writer.write(j, k, broadcast_pair(coherence) * (amplitude[j] * conj(amplitude[k])));
      }
    }
    return kLn2 * (common_ + log2(trace));
  }

 private:
  static constexpr std::size_t kRoom = kLevels == 0 ? kMostLevels : kLevels;
  // How far mantissas may drift between two rescalings, well within a double's 1,022 bits.
  static constexpr double kSafeBits = 200;

  [[nodiscard]] std::size_t levels() const { return kLevels == 0 ? levels_ : kLevels; }

  QUDITSME_INLINE static Real log2_gain(const LevelTerms& terms, const Real* y) {
    const Real gain = terms.slope[0] * y[0] + terms.bias;
    return kQuadratures == 1 ? gain : terms.slope[1] * y[kQuadratures - 1] + gain;
  }

  // Returns the most bits that one sample gave to any level, or took from it.
  double add_running_sums(const LevelTerms* terms, std::size_t count, const Real* y) {
    Real largest{};
    for (std::size_t j = 1; j < levels(); ++j) {
      Real gains{};
      Real turns[kQuadratures]{};
      for (std::size_t n = 0; n < count; ++n) {
        const LevelTerms& level = terms[n * levels() + j];
        const Real gain = log2_gain(level, y + n * kQuadratures);
        gains += gain;
        largest = max(largest, abs(gain));
#pragma GCC unroll 2
        for (std::size_t q = 0; q < kQuadratures; ++q) {
          turns[q] += level.turns[q] * y[n * kQuadratures + q];
        }
      }
      unjumped_[j] += gains;
      for (const Real& part : turns) turns_[j] += part;
      turns_[j] -= round(turns_[j]);
    }
    return max_of_lanes(largest);
  }

  QUDITSME_INLINE void transfer(const Real* from, Real* to) const {
    for (std::size_t k = 0; k < levels(); ++k) {
      Real sum = flow_[k][0] * from[0];
      for (std::size_t j = 1; j < levels(); ++j) sum += flow_[k][j] * from[j];
      to[k] = sum;
    }
  }

  template <Real (*kExp2)(Real)>
  void relax(const LevelTerms* terms, std::size_t count, const Real* y) {
    Real mantissa[kRoom];
    Real weighted[kRoom];
    for (std::size_t j = 0; j < levels(); ++j) mantissa[j] = mantissa_[j];
    for (std::size_t n = 0; n < count; ++n, terms += levels(), y += kQuadratures) {
      weighted[0] = mantissa[0];
      for (std::size_t j = 1; j < levels(); ++j) {
        weighted[j] = mantissa[j] * kExp2(log2_gain(terms[j], y));
      }
      transfer(weighted, mantissa);
    }
    for (std::size_t j = 0; j < levels(); ++j) mantissa_[j] = mantissa[j];
  }

  // For a measurement so strong that a few samples could overflow a mantissa.
  void relax_in_logarithms(const LevelTerms* terms, std::size_t count, const Real* y) {
    Real common{};
    for (std::size_t n = 0; n < count; ++n, terms += levels(), y += kQuadratures) {
      for (std::size_t j = 1; j < levels(); ++j) exponent_[j] += log2_gain(terms[j], y);
      common += rebase_mantissas();
      Real before[kRoom];
      for (std::size_t j = 0; j < levels(); ++j) before[j] = mantissa_[j];
      transfer(before, mantissa_);
    }
    take_out(common);
  }

  void rescale() {
    take_out(rebase_mantissas());
    drift_ = 0;
  }

  void take_out(Real common) {
    common_ += common;
    for (std::size_t j = 0; j < levels(); ++j) unjumped_[j] -= common;
  }

  // Makes the largest exponent zero, and returns what it was.
  Real lower_exponents() {
    Real largest = exponent_[0];
    for (std::size_t j = 1; j < levels(); ++j) largest = max(largest, exponent_[j]);
    for (std::size_t j = 0; j < levels(); ++j) exponent_[j] -= largest;
    return largest;
  }

  // Gives each level the size of the fullest one that can feed it, so that no flow overflows.
  // Returns the common factor that it took out.
  Real rebase_mantissas() {
    Real size[kRoom];
    for (std::size_t j = 0; j < levels(); ++j) {
      size[j] = max(exponent_[j] + log2(mantissa_[j]), broadcast(kLogOfZero));
    }
    for (std::size_t k = 0; k < levels(); ++k) {
      exponent_[k] = size[k];
      for (std::size_t j = 0; j < levels(); ++j) {
        if (plan_->reaches[j * levels() + k] != 0) exponent_[k] = max(exponent_[k], size[j]);
      }
      mantissa_[k] = exp2(size[k] - exponent_[k]);
    }
    for (std::size_t k = 0; k < levels(); ++k) {
      for (std::size_t j = 0; j < levels(); ++j) {
        const double chance = plan_->transitions[j * levels() + k];
        const bool crosses = j != k && chance > 0;
        flow_[k][j] = crosses ? chance * exp2(exponent_[j] - exponent_[k]) : broadcast(chance);
      }
    }
    return lower_exponents();
  }

  // All logarithms are to base 2, and leave out the factor 2^common_.
  Real common_{};
  Real unjumped_[kRoom]{};  // log of the population had there been no T1
  Real turns_[kRoom]{};     // the phase that the record has given
  Real exponent_[kRoom]{};
  Real mantissa_[kRoom]{};
  Real flow_[kRoom][kRoom];  // [to][from]: the transitions, between mantissas
  const EffectivePlan* plan_;
  std::size_t levels_;
  double drift_ = 0;  // a bound on the bits that the mantissas have moved since their rescaling
};

}  // namespace
}  // namespace quditsme::QUDITSME_ISA
