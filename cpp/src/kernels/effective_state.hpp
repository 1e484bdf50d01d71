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
      now_.unjumped[j] = exponent_[j] = log2(broadcast(plan.populations[j]));
      now_.mantissa[j] = broadcast(1);
      const double decay = -log2(broadcast(plan.transitions[j * (levels + 1)]))[0];
      decay_bits_ = decay > decay_bits_ ? decay : decay_bits_;
      for (std::size_t k = j + 1; k < levels; ++k) rises_ |= plan.transitions[j * levels + k] > 0;
    }
    if (plan.relaxes) rescale();
  }

  // Takes in y[sample - first][quadrature].
  void update(std::size_t first, std::size_t count, const Real* y) {
    const LevelTerms* terms = plan_->terms + first * levels();
    if (!plan_->relaxes) {
      attempt<Flow::none>(terms, count, y, kUnbounded);
      return;
    }
    // Each way is cheaper than the next, and is tried if it would have served last time.
    const double most = kSafeBits / static_cast<double>(count) - decay_bits_;
    const double weak = most < 0.5 ? most : 0.5;
    if (drift_ > kSafeBits) rescale();
    if ((swing_ <= weak && !rises_ && attempt<Flow::weak_and_down>(terms, count, y, weak)) ||
        (swing_ <= most && attempt<Flow::any>(terms, count, y, most))) {
      drift_ += (swing_ + decay_bits_) * static_cast<double>(count);
    } else {
      attempt<Flow::none>(terms, count, y, kUnbounded);
      relax_in_logarithms(terms, count, y);
    }
  }

  // Adds what level 0 contributes to the likelihood, which the state does not depend on.
  void add_common_likelihood(std::size_t first, std::size_t count, const Real* y) {
    Real sum{};
    for (std::size_t n = 0; n < count; ++n) {
      sum += log2_gain(plan_->terms[(first + n) * levels()], y + n * kQuadratures);
    }
    common_ += sum;
  }

  // Calls writer.write(j, k, entry) for j <= k.
  template <class Writer>
  void write(std::size_t stop, const Writer& writer) {
    if (!plan_->relaxes) {
      for (std::size_t j = 0; j < levels(); ++j) exponent_[j] = now_.unjumped[j];
      take_out(lower_exponents());
    }
    const Real inverse = 1 / trace();
    Pair amplitude[kRoom];
    for (std::size_t k = 0; k < levels(); ++k) {
      const Real population = now_.mantissa[k] * scale_[k];
      const double survival = plan_->log2_survival[stop * levels() + k];
      const Real unjumped = exp2(min(now_.unjumped[k] + survival, broadcast(3 * kSafeBits)));
      const Real size = sqrt(min(unjumped, population) * inverse);
      amplitude[k] = k == 0 ? Pair{size, Real{}} : size * phasor(now_.turns[k]);
      writer.write(k, k, {population * inverse, Real{}});
      for (std::size_t j = 0; j < k; ++j) {
        const double* coherence = plan_->coherences + 2 * ((stop * levels() + j) * levels() + k);
        writer.write(j, k, broadcast_pair(coherence) * (amplitude[j] * conj(amplitude[k])));
      }
    }
  }

  // The natural logarithm, as of the last write.
  [[nodiscard]] Real log_likelihood() const { return kLn2 * (common_ + log2(trace())); }

 private:
  static constexpr std::size_t kRoom = kLevels == 0 ? kMostLevels : kLevels;
  // Mantissas drift by at most twice this between two rescalings, well within a double's range.
  static constexpr double kSafeBits = 150;
  static constexpr double kUnbounded = 1e300;

  // How the populations follow T1: not at all; downwards only, with gains below half a bit; or in
  // any way that keeps the mantissas in range.
  enum class Flow : std::uint8_t { none, weak_and_down, any };

  // All logarithms are to base 2, and leave out the factor 2^common_.
  struct Running {
    Real mantissa[kRoom];
    Real unjumped[kRoom];  // the logarithm of the population had there been no T1
    Real turns[kRoom];     // the phase that the record has given
  };

  [[nodiscard]] std::size_t levels() const { return kLevels == 0 ? levels_ : kLevels; }

  [[nodiscard]] Real trace() const {
    Real sum{};
    for (std::size_t j = 0; j < levels(); ++j) sum += now_.mantissa[j] * scale_[j];
    return sum;
  }

  QUDITSME_INLINE static Real dot(const double* factors, const Real* y) {
    return kQuadratures == 1 ? factors[0] * y[0]
                             : factors[0] * y[0] + factors[1] * y[kQuadratures - 1];
  }

  QUDITSME_INLINE static Real log2_gain(const LevelTerms& terms, const Real* y) {
    const Real gain = terms.slope[0] * y[0] + terms.bias;
    return kQuadratures == 1 ? gain : terms.slope[1] * y[kQuadratures - 1] + gain;
  }

  template <bool kDownOnly>
  QUDITSME_INLINE void transfer(const Real* from, Real* to) const {
    for (std::size_t k = 0; k < levels(); ++k) {
      const std::size_t lowest = kDownOnly ? k : 0;
      Real sum = flow_[k][lowest] * from[lowest];
      for (std::size_t j = lowest + 1; j < levels(); ++j) sum += flow_[k][j] * from[j];
      to[k] = sum;
    }
  }

  // The hot loop. It changes nothing if any sample gives a level, or takes, more than `most` bits.
  template <Flow kFlow>
  bool attempt(const LevelTerms* terms, std::size_t count, const Real* y, double most) {
    Running next;
    for (std::size_t j = 0; j < levels(); ++j) {
      next.mantissa[j] = now_.mantissa[j];
      next.unjumped[j] = next.turns[j] = Real{};
    }
    Real largest{};
    Real weighted[kRoom];
    for (std::size_t n = 0; n < count; ++n, terms += levels(), y += kQuadratures) {
      weighted[0] = next.mantissa[0];
      for (std::size_t j = 1; j < levels(); ++j) {
        const Real gain = log2_gain(terms[j], y);
        next.unjumped[j] += gain;
        next.turns[j] += dot(terms[j].turns, y);
        largest = max(largest, gain * gain);
        if (kFlow == Flow::weak_and_down) weighted[j] = next.mantissa[j] * exp2_near_zero(gain);
        if (kFlow == Flow::any) weighted[j] = next.mantissa[j] * exp2_in_range(gain);
      }
      if (kFlow != Flow::none) transfer<kFlow == Flow::weak_and_down>(weighted, next.mantissa);
    }
    swing_ = __builtin_sqrt(max_of_lanes(largest));
    if (swing_ > most) return false;
    for (std::size_t j = 0; j < levels(); ++j) {
      now_.mantissa[j] = next.mantissa[j];
      now_.unjumped[j] += next.unjumped[j];
      now_.turns[j] += next.turns[j] - round(now_.turns[j]);
    }
    return true;
  }

  // For a measurement so strong that a few samples could overflow a mantissa.
  void relax_in_logarithms(const LevelTerms* terms, std::size_t count, const Real* y) {
    Real common{};
    for (std::size_t n = 0; n < count; ++n, terms += levels(), y += kQuadratures) {
      for (std::size_t j = 1; j < levels(); ++j) exponent_[j] += log2_gain(terms[j], y);
      common += rebase_mantissas();
      Real before[kRoom];
      for (std::size_t j = 0; j < levels(); ++j) before[j] = now_.mantissa[j];
      transfer<false>(before, now_.mantissa);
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
      now_.unjumped[j] -= common;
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
      size[j] = max(exponent_[j] + log2(now_.mantissa[j]), broadcast(kLogOfZero));
    }
    for (std::size_t k = 0; k < levels(); ++k) {
      exponent_[k] = size[k];
      for (std::size_t j = 0; j < levels(); ++j) {
        if (plan_->reaches[j * levels() + k] != 0) exponent_[k] = max(exponent_[k], size[j]);
      }
      now_.mantissa[k] = exp2(size[k] - exponent_[k]);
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

  Running now_{};
  Real common_{};
  Real exponent_[kRoom]{};
  Real scale_[kRoom]{};      // 2^exponent
  Real flow_[kRoom][kRoom];  // [to][from]: the transitions, between mantissas
  const EffectivePlan* plan_;
  std::size_t levels_;
  double decay_bits_ = 0;  // the most that T1 takes from a level in one sample
  double swing_ = 0;       // the most bits that one sample gave or took in the last attempt
  double drift_ = 0;    // a bound on the bits that the mantissas have moved since their rescaling
  bool rises_ = false;  // whether any transition leads up
};

}  // namespace
}  // namespace quditsme::QUDITSME_ISA
