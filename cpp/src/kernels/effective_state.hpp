// The effective model's conditioned state, one in each lane.
//
// T1 feeds populations only. So the coherences need nothing but running sums of the record, and
// without T1 nor do the populations. With T1 each population is a mantissa times a power of two of
// its own, because likelihoods span thousands of decades and an unlikely level can come back.
#pragma once

#include "kernels/across_lanes.hpp"
#include "kernels/level_terms.hpp"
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
      const double decay = -log2(broadcast(plan.transitions[j * (levels + 1)]))[0];
      decay_bits_ = decay > decay_bits_ ? decay : decay_bits_;
      for (std::size_t k = j + 1; k < levels; ++k) rises_ |= plan.transitions[j * levels + k] > 0;
    }
    if (plan.relaxes) rescale();
  }

  // The most samples that update() takes at once.
  [[nodiscard]] std::size_t longest() const { return min(kLongest, kGains / (levels() - 1)); }

  // Takes in y[sample - first][quadrature]. It first calls visit(terms, y) with each sample, which
  // may change it: one pass over the record is quicker than two.
  template <class Visit>
  QUDITSME_INLINE void update(std::size_t first, std::size_t count, Real* y, const Visit& visit) {
    if (count == 0) return;
    if (plan_->relaxes) {
      relax(count, weigh<true>(first, count, y, visit));
    } else {
      weigh<false>(first, count, y, visit);
    }
  }

  // [quadrature]: of all samples so far.
  [[nodiscard]] const Real* record_sums() const { return record_sums_; }

  // Calls writer.write(j, k, entry) for j <= k.
  template <class Writer>
  void write(std::size_t stop, const Writer& writer) {
    if (!plan_->relaxes) {
      for (std::size_t j = 0; j < levels(); ++j) exponent_[j] = unjumped_[j];
      take_out(lower_exponents());
    }
    const Real inverse = 1 / trace();
    Pair amplitude[kRoom];
    // No branch of the writer's comes between the levels, so that their long chains overlap.
    const std::size_t count = levels();
#pragma GCC unroll 4
    for (std::size_t k = 0; k < count; ++k) {
      const double survival = plan_->log2_survival[stop * levels() + k];
      const Real unjumped = exp2(min(unjumped_[k] + survival, broadcast(3 * kSafeBits)));
      const Real size = sqrt(min(unjumped, mantissa_[k] * scale_[k]) * inverse);
      amplitude[k] = k == 0 ? Pair{size, Real{}} : size * phasor(turns_[k]);
    }
    for (std::size_t k = 0; k < levels(); ++k) {
      writer.write(k, k, {mantissa_[k] * scale_[k] * inverse, Real{}});
      for (std::size_t j = 0; j < k; ++j) {
        const double* coherence = plan_->coherences + 2 * ((stop * levels() + j) * levels() + k);
        writer.write(j, k, broadcast_pair(coherence) * (amplitude[j] * conj(amplitude[k])));
      }
    }
  }

  // The natural logarithm, relative to level 0's and as of the last write.
  [[nodiscard]] Real log_likelihood() const { return kLn2 * (common_ + log2(trace())); }

 private:
  static constexpr std::size_t kRoom = kLevels == 0 ? kMaxLevels : kLevels;
  // Mantissas drift by at most twice this between two rescalings, well within a double's range.
  static constexpr double kSafeBits = 150;
  static constexpr std::size_t kLongest = 64;
  static constexpr std::size_t kGains = kLevels == 0 ? 512 : kLongest * (kLevels - 1);

  [[nodiscard]] std::size_t levels() const { return kLevels == 0 ? levels_ : kLevels; }

  [[nodiscard]] Real trace() const {
    Real sum{};
    for (std::size_t j = 0; j < levels(); ++j) sum += mantissa_[j] * scale_[j];
    return sum;
  }

  template <bool kDownOnly>
  QUDITSME_INLINE void transfer(const Real* from, Real* to) const {
    for (std::size_t k = 0; k < levels(); ++k) {
      // From the top down, so that the level's own term, which the next sample awaits, comes last.
      Real sum = flow_[k][levels() - 1] * from[levels() - 1];
      for (std::size_t j = levels() - 1; j > (kDownOnly ? k : 0); --j) {
        // Nothing leaves level 0 unless it can rise.
        sum += kDownOnly && j == 1 ? from[0] : flow_[k][j - 1] * from[j - 1];
      }
      to[k] = sum;
    }
  }

  // Turns the phases. With T1 it leaves each sample's gains in gains_, and returns the largest in
  // size. Without T1 their sum is all that counts.
  template <bool kRelaxes, class Visit>
  QUDITSME_INLINE double weigh(std::size_t first, std::size_t count, Real* record,
                               const Visit& visit) {
    const LevelTerms* terms = plan_->terms + first * levels();
    Real bits[kRoom];
    CrossSum<kQuadratures> cross[kRoom];
    for (std::size_t j = 1; j < levels(); ++j) bits[j] = Real{};
    Real sums[kQuadratures]{};
    Real largest{};
    Real* gains = gains_;
    for (std::size_t n = 0; n < count; ++n, terms += levels(), record += kQuadratures) {
      Real y[kQuadratures];
      for (std::size_t q = 0; q < kQuadratures; ++q) y[q] = record[q];
      visit(terms, y);
      for (std::size_t q = 0; q < kQuadratures; ++q) sums[q] += y[q];
      Real here{};
      for (std::size_t j = 1; j < levels(); ++j) {
        cross[j].add(terms[j], y);
        const Real gain = log2_gain<kQuadratures>(terms[j], y);
        if (kRelaxes) {
          *gains++ = gain;
          here = j == 1 ? abs(gain) : max(here, abs(gain));
        } else {
          bits[j] += gain;
        }
      }
      largest = max(largest, here);
      for (std::size_t q = 0; q < kQuadratures; ++q) record[q] = y[q];
    }
    for (std::size_t q = 0; q < kQuadratures; ++q) record_sums_[q] += sums[q];
    for (std::size_t j = 1; j < levels(); ++j) {
      if (!kRelaxes) unjumped_[j] += bits[j];
      turns_[j] += plan_->turns_per_bit * cross[j].value() - round(turns_[j]);
    }
    return max_of_lanes(largest);
  }

  // `swing` is the most bits that one of these samples gave to a level, or took.
  void relax(std::size_t count, double swing) {
    const double drift = (swing + decay_bits_) * static_cast<double>(count);
    if (drift > kSafeBits) return relax_in_logarithms(count);
    if (drift_ > kSafeBits) rescale();
    drift_ += drift;
    if (rises_) return relax_mantissas<exp2_in_range, false>(count);
    if (swing > kSmallBits) return relax_mantissas<exp2_in_range, true>(count);
    relax_mantissas<exp2_of_small, true>(count);
  }

  // Each sample's factors, and then T1 over that sample.
  template <Real (*kExp2)(Real), bool kDownOnly>
  void relax_mantissas(std::size_t count) {
    const Real* gains = gains_;
    Real mantissa[kRoom];
    Real factor[kRoom];
    Real bits[kRoom];
    for (std::size_t j = 0; j < levels(); ++j) mantissa[j] = mantissa_[j];
    for (std::size_t j = 1; j < levels(); ++j) {
      bits[j] = *gains++;
      factor[j] = kExp2(bits[j]);
    }
    // The factors are made one sample ahead, so that the mantissas never wait for them.
    for (std::size_t n = 1; n < count; ++n) {
      Real weighted[kRoom];
      weighted[0] = mantissa[0];
      for (std::size_t j = 1; j < levels(); ++j, ++gains) {
        weighted[j] = factor[j] * mantissa[j];
        bits[j] += *gains;
        factor[j] = kExp2(*gains);
      }
      transfer<kDownOnly>(weighted, mantissa);
    }
    factor[0] = mantissa[0];
    for (std::size_t j = 1; j < levels(); ++j) factor[j] *= mantissa[j];
    transfer<kDownOnly>(factor, mantissa_);
    for (std::size_t j = 1; j < levels(); ++j) unjumped_[j] += bits[j];
  }

  // For a measurement so strong that a few samples could overflow a mantissa.
  void relax_in_logarithms(std::size_t count) {
    const Real* gains = gains_;
    Real common{};
    for (std::size_t n = 0; n < count; ++n) {
      for (std::size_t j = 1; j < levels(); ++j, ++gains) {
        exponent_[j] += *gains;
        unjumped_[j] += *gains;
      }
      common += rebase_mantissas();
      Real before[kRoom];
      for (std::size_t j = 0; j < levels(); ++j) before[j] = mantissa_[j];
      transfer<false>(before, mantissa_);
    }
    take_out(common);
    drift_ = 0;
  }

  void rescale() {
    take_out(rebase_mantissas());
    drift_ = 0;
  }

  // To be called when the exponents have been lowered by `common`.
  void take_out(Real common) {
    common_ += common;
    for (std::size_t j = 0; j < levels(); ++j) {
      unjumped_[j] -= common;
      scale_[j] = exp2(exponent_[j]);
    }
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
  Real mantissa_[kRoom]{};
  Real unjumped_[kRoom]{};  // the logarithm of the population had there been no T1
  Real turns_[kRoom]{};     // the phase that the record has given
  Real common_{};
  Real record_sums_[kQuadratures]{};
  Real exponent_[kRoom]{};
  Real scale_[kRoom]{};      // 2^exponent
  Real flow_[kRoom][kRoom];  // [to][from]: the transitions, between mantissas
  Real gains_[kGains];       // [sample][level - 1]: in bits
  const EffectivePlan* plan_;
  std::size_t levels_;
  double decay_bits_ = 0;  // the most that T1 takes from a level in one sample
  double drift_ = 0;    // a bound on the bits that the mantissas have moved since their rescaling
  bool rises_ = false;  // whether any transition leads up
};

}  // namespace
}  // namespace quditsme::QUDITSME_ISA
