// One step of the resonator's Hamiltonian and noisy channels, for kets.
//
// For each level it is D exp(X) D, where D is diagonal and X changes the photon number by 1 or 2.
#pragma once

#include "kernels/ket_plan.hpp"
#include "kernels/math.hpp"

namespace quditsme::QUDITSME_ISA {
namespace {

QUDITSME_INLINE Pair times_minus_i(Pair z) { return {z.im, -z.re}; }

// Unnormalised expectations in one level.
struct LevelMoments {
  Real weight;
  Real photons;     // b†b
  Pair field;       // b
  Pair squared;     // bb
  Pair kerr_field;  // b†bb
  Real top;         // the population of the top Fock state
};

// entry(n, m) gives that level's density matrix, for n >= m.
template <class Entry>
QUDITSME_INLINE LevelMoments level_moments(const KetPlan& plan, const Entry& entry) {
  LevelMoments moments{};
  moments.weight = entry(0, 0).re;
  double photons = 0;
  for (std::size_t n = 1; n < plan.fock; ++n) {
    const Pair lowered = plan.roots[n] * entry(n, n - 1);
    moments.field = moments.field + lowered;
    moments.kerr_field = moments.kerr_field + photons * lowered;
    photons += 1;
    moments.top = entry(n, n).re;
    moments.weight += moments.top;
    moments.photons += photons * moments.top;
    if (n > 1) {
      moments.squared = moments.squared + plan.roots[n] * plan.roots[n - 1] * entry(n, n - 2);
    }
  }
  return moments;
}

// The mean and the normally ordered covariance of the field in the middle of a step. A record that
// is drawn with both makes the step's statistics right to second order.
struct FieldStatistics {
  Real weight;
  Real top;
  Pair mean;
  Real variance;
  Pair pseudo_variance;

  // The mean field, corrected for half of what the step's own noise, exp(pull b), does to it.
  [[nodiscard]] Pair seen(Pair pull) const {
    return mean + 0.5 * (variance * conj(pull) + pseudo_variance * pull);
  }
};

class ResonatorStep {
 public:
  ResonatorStep(const KetPlan& plan, std::size_t step, bool homodyne)
      : plan_(&plan),
        levels_(plan.hamiltonians + step * plan.occupied_count),
        cubic_(plan.step * times_minus_i(broadcast_pair(plan.frames[step].kerr.cubic))),
        squeeze_(plan.step * times_minus_i(broadcast_pair(plan.frames[step].kerr.squeeze))),
        lower_twice_(-1.0 * conj(squeeze_)),
        has_second_bands_(homodyne || plan.has_kerr_bands) {
    const Pair detector = broadcast_pair(plan.detector);
    // Itô's correction, which cancels between the two quadratures of heterodyne detection.
    if (homodyne) lower_twice_ = lower_twice_ - 0.5 * (detector * detector);
  }

  // moments(i) gives the LevelMoments of the i-th occupied level.
  template <class Moments>
  QUDITSME_INLINE FieldStatistics statistics(const Moments& moments) const {
    LevelMoments sum{};
    Pair change{};
    for (std::size_t i = 0; i < plan_->occupied_count; ++i) {
      const LevelMoments level = moments(i);
      sum = {sum.weight + level.weight,         sum.photons + level.photons,
             sum.field + level.field,           sum.squared + level.squared,
             sum.kerr_field + level.kerr_field, sum.top + level.top};
      change = change + level.weight * kick(i) +
               plan_->step * levels_[i].number * times_minus_i(level.field);
    }
    change =
        change +
        plan_->step * (plan_->kerr * times_minus_i(sum.kerr_field) - plan_->damping * sum.field) +
        2.0 * (squeeze_ * conj(sum.field) + sum.photons * cubic_) - conj(cubic_) * sum.squared;
    const Real inverse = 1 / sum.weight;
    const Pair field = inverse * sum.field;
    return {sum.weight, inverse * sum.top, field + 0.5 * inverse * change,
            inverse * sum.photons - norm(field), inverse * sum.squared - field * field};
  }

  // Writes X for the i-th occupied level as bands[n][shift + 2], the element from n + shift to n.
  // The noise adds `lowering` b + `raising` b†.
  void write_generator(std::size_t i, Pair lowering, Pair raising, Pair (*bands)[5]) const {
    const Pair up = kick(i) + raising;
    const Pair down = lowering - conj(kick(i));
    const double* roots = plan_->roots;
    double photons = 0;
    for (std::size_t n = 0; n < plan_->fock; ++n, photons += 1) {
      bands[n][1] = roots[n] * (up + (photons - 1) * cubic_);
      bands[n][3] = roots[n + 1] * (down - photons * conj(cubic_));
      if (!has_second_bands_) continue;
      bands[n][0] = (n > 0 ? roots[n] * roots[n - 1] : 0) * squeeze_;
      bands[n][4] = roots[n + 1] * roots[n + 2] * lower_twice_;
    }
    // Nothing comes down from beyond the cutoff.
    const std::size_t top = plan_->fock - 1;
    bands[top][3] = bands[top][4] = bands[top - min(top, 1)][4] = Pair{};
  }

  [[nodiscard]] bool has_second_bands() const { return has_second_bands_; }

  // Writes scale * D for the i-th occupied level.
  void write_diagonal(std::size_t i, Real scale, Pair* diagonal) const {
    const double to_turns = -plan_->step / (2 * kTurn);
    const Pair per_photon = phasor(broadcast(to_turns * levels_[i].number));
    Pair factor = scale * phasor(broadcast(to_turns * levels_[i].stark));
    for (std::size_t n = 0; n < plan_->fock; ++n) {
      diagonal[n] = factor * broadcast_pair(plan_->diagonal + 2 * n);
      factor = factor * per_photon;
    }
  }

 private:
  [[nodiscard]] Pair kick(std::size_t i) const {
    return plan_->step * times_minus_i(broadcast_pair(levels_[i].force));
  }

  const KetPlan* plan_;
  const LevelHamiltonian* levels_;
  Pair cubic_;  // these three are the coefficients in X of b†b†b, b†b† and bb
  Pair squeeze_;
  Pair lower_twice_;
  bool has_second_bands_;
};

// Applies a drive to the entries of its two levels.
QUDITSME_INLINE void rotate(double cosine, Pair sine, Pair* lower, Pair* upper, std::size_t count) {
  for (std::size_t i = 0; i < count; ++i) {
    const Pair before = lower[i];
    lower[i] = cosine * before - conj(sine) * upper[i];
    upper[i] = cosine * upper[i] + sine * before;
  }
}

// Calls visit(levels, cosine, sine) for each drive that is on, in mirrored order in the two halves.
template <class Visit>
void for_each_drive(const KetPlan& plan, std::size_t step, std::size_t half, const Visit& visit) {
  for (std::size_t i = 0; i < plan.drive_count; ++i) {
    const std::size_t drive = half == 0 ? i : plan.drive_count - 1 - i;
    const Rotation& rotation = plan.rotations[(2 * step + half) * plan.drive_count + drive];
    if (rotation.sine[0] == 0 && rotation.sine[1] == 0) continue;
    visit(plan.driven[drive], rotation.cosine, broadcast_pair(rotation.sine));
  }
}

}  // namespace
}  // namespace quditsme::QUDITSME_ISA
