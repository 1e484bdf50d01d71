// The effective model's conditioned state, with one trajectory in each lane.
//
// Coherences need only running sums of the record. Without T1, the same holds for populations.
#pragma once

#include "kernels/level_filter.hpp"
#include "kernels/trajectory_io.hpp"

namespace quditsme::QUDITSME_ISA {
namespace {

template <std::size_t kLevels, std::size_t kQuadratures>
class EffectiveState {
 public:
  EffectiveState(const RunPlan& run, const EffectivePlan& plan, const Group& group)
      : plan_(&plan), levels_(run.levels) {
    for (std::size_t j = 0; j < levels(); ++j) {
      unjumped_[j] = exponent_[j] = log2(broadcast(plan.populations[j]));
      mantissa_[j] = broadcast(1);
    }
    carry_over(group.restore);
    for (Real& sum : record_sums_) sum = run.first == 0 ? Real{} : sum;
    if (plan.t1.relaxes) rescale();
  }

  void carry_over(const Carrier& carrier) {
    Real* const by_level[] = {mantissa_, exponent_, unjumped_, turns_};
    for (Real* variables : by_level) carry(carrier, variables, levels());
    carry(carrier, &common_);
    carry(carrier, &record_sums_);
  }

  // The most samples that update() takes at once.
  [[nodiscard]] std::size_t longest() const { return min(kLongest, kGains / (levels() - 1)); }

  // Filters y[sample - first][quadrature]. visit(terms, y) sees each sample first, and may add a
  // signal to it. That saves a separate pass over the record.
  template <class Visit>
  QUDITSME_INLINE void update(std::size_t first, std::size_t count, Real* y, const Visit& visit) {
    if (count == 0) return;
    if (plan_->t1.relaxes) {
      filter(count, weigh<true>(first, count, y, visit));
    } else {
      weigh<false>(first, count, y, visit);
    }
  }

  // The same for the populations alone, through samples that go forwards or backwards by `step`.
  // Returns the bits that they give to level 0.
  Real update_populations(std::size_t first, std::size_t count, const Real* y,
                          std::ptrdiff_t step) {
    const LevelTerms* terms = plan_->terms + first * levels();
    Real ground{};
    Real largest{};
    Real* gains = gains_;
    for (std::ptrdiff_t n = 0; n != step * static_cast<std::ptrdiff_t>(count); n += step) {
      const LevelTerms* own = terms + n * static_cast<std::ptrdiff_t>(levels());
      const Real* sample = y + n * static_cast<std::ptrdiff_t>(kQuadratures);
      ground += log2_gain<kQuadratures>(own[0], sample);
      Real here{};
      for (std::size_t j = 1; j < levels(); ++j)
        here = max(here, abs(*gains++ = log2_gain<kQuadratures>(own[j], sample)));
      largest = max(largest, here);
    }
    if (plan_->t1.relaxes) {
      filter(count, max_of_lanes(largest));
      return ground;
    }
    for (std::size_t j = 1; j < levels(); ++j) {
      Real bits{};
      for (std::size_t n = 0; n < count; ++n) bits += gains_[n * (levels() - 1) + j - 1];
      unjumped_[j] += bits;
    }
    return ground;
  }

  // [quadrature]: of the pulse so far.
  [[nodiscard]] const Real* record_sums() const { return record_sums_; }

  // Calls writer.write(j, k, entry) for j <= k.
  template <class Writer>
  void write(std::size_t stop, const Writer& writer) {
    if (!plan_->t1.relaxes) {
      Real largest = unjumped_[0];
      for (std::size_t j = 0; j < levels(); ++j)
        largest = max(largest, exponent_[j] = unjumped_[j]);
      take_out(lower_exponents(largest));
    }
    const auto population = [this](std::size_t j) { return mantissa_[j] * scale_[j]; };
    write_state<kLevels>(*plan_, levels(), stop, population, 1 / trace(), unjumped_, turns_,
                         writer);
  }

  // The natural logarithm, relative to level 0's and as of the last write.
  [[nodiscard]] Real log_likelihood() const { return kLn2 * (common_ + log2(trace())); }

  // Not normalised, and without a factor that all levels share.
  [[nodiscard]] Real log2_population(std::size_t j) const {
    return plan_->t1.relaxes ? exponent_[j] + log2(mantissa_[j]) : unjumped_[j];
  }
  [[nodiscard]] Real log2_common() const { return common_; }

 private:
  static constexpr std::size_t kLongest = 64;
  static constexpr std::size_t kGains = kLevels == 0 ? 512 : kLongest * (kLevels - 1);

  [[nodiscard]] std::size_t levels() const { return kLevels == 0 ? levels_ : kLevels; }

  [[nodiscard]] Real trace() const {
    Real sum{};
    for (std::size_t j = 0; j < levels(); ++j) sum += mantissa_[j] * scale_[j];
    return sum;
  }

  // Adds the samples to the running sums. With T1 it also keeps the bits that each sample gives to
  // each level in gains_, and returns the largest in size.
  template <bool kRelaxes, class Visit>
  QUDITSME_INLINE double weigh(std::size_t first, std::size_t count, Real* record,
                               const Visit& visit) {
    const LevelTerms* terms = plan_->terms + first * levels();
    Real bits[kRoom<kLevels>];
    CrossSum<kQuadratures> cross[kRoom<kLevels>];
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

  // Applies gains_ and T1, in the quickest way that cannot overflow. `swing` is the largest gain.
  void filter(std::size_t count, double swing) {
    const double drift = (swing + plan_->t1.leak) * static_cast<double>(count);
    if (drift > kSafeBits) return relax_in_logarithms(count);
    if (drift_ > kSafeBits) rescale();
    drift_ += drift;
    if (plan_->t1.rises) return relax_mantissas<exp2_in_range, true>(count);
    if (swing > kSmallBits) return relax_mantissas<exp2_in_range, false>(count);
    relax_mantissas<exp2_of_small, false>(count);
  }

  // Each sample's factors, and then T1 over that sample.
  template <Real (*kExp2)(Real), bool kRises>
  void relax_mantissas(std::size_t count) {
    const Real* gains = gains_;
    Real mantissa[kRoom<kLevels>];
    Real factor[kRoom<kLevels>];
    Real bits[kRoom<kLevels>];
    mantissa[0] = mantissa_[0];
    for (std::size_t j = 1; j < levels(); ++j) {
      mantissa[j] = mantissa_[j];
      bits[j] = *gains++;
      factor[j] = kExp2(bits[j]);
    }
    // The next sample's factors are computed in parallel with this sample's update.
    for (std::size_t n = 1; n < count; ++n) {
      Real weighted[kRoom<kLevels>];
      weighted[0] = mantissa[0];
      for (std::size_t j = 1; j < levels(); ++j, ++gains) {
        weighted[j] = factor[j] * mantissa[j];
        bits[j] += *gains;
        factor[j] = kExp2(*gains);
      }
      relax<kRises>(levels(), flow_, weighted, mantissa);
    }
    factor[0] = mantissa[0];
    for (std::size_t j = 1; j < levels(); ++j) factor[j] *= mantissa[j];
    relax<kRises>(levels(), flow_, factor, mantissa_);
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
      Real before[kRoom<kLevels>];
      for (std::size_t j = 0; j < levels(); ++j) before[j] = mantissa_[j];
      relax<true>(levels(), flow_, before, mantissa_);
    }
    take_out(common);
  }

  void rescale() { take_out(rebase_mantissas()); }

  // Moves a factor 2^common, which the exponents have already lost, into common_.
  void take_out(Real common) {
    common_ += common;
    drift_ = 0;
    for (std::size_t j = 0; j < levels(); ++j) {
      unjumped_[j] -= common;
      scale_[j] = exp2(exponent_[j]);
    }
  }

  Real lower_exponents(Real by) {
    for (std::size_t j = 0; j < levels(); ++j) exponent_[j] -= by;
    return by;
  }

  // Makes the largest exponent zero, and returns what it was.
  Real rebase_mantissas() {
    return lower_exponents(rebase(plan_->t1, levels(), mantissa_, exponent_, flow_));
  }

  // All logarithms are to base 2, and leave out the factor 2^common_.
  Real mantissa_[kRoom<kLevels>]{};
  Real unjumped_[kRoom<kLevels>]{};  // the logarithm of the population had there been no T1
  Real turns_[kRoom<kLevels>]{};     // the phase that the record has given
  Real common_{};
  Real record_sums_[kQuadratures]{};
  Real exponent_[kRoom<kLevels>]{};
  Real scale_[kRoom<kLevels>]{};                // 2^exponent
  Real flow_[kRoom<kLevels> * kRoom<kLevels>];  // [to][from]: the transitions, between mantissas
  Real gains_[kGains];                          // [sample][level - 1]: in bits
  const EffectivePlan* plan_;
  std::size_t levels_;
  double drift_ = 0;  // a bound on the bits that the mantissas have moved since their rescaling
};

}  // namespace
}  // namespace quditsme::QUDITSME_ISA
