// Draws the record of one step from the state at its start.
//
// The field in each level counts as a Gaussian with its true mean and covariance. Each tick is
// drawn with the mean and covariance of that mixture, which then learns from it. That makes
// averages right to second order, and the record a smooth function of the state.
#pragma once

#include "kernels/block_matrix.hpp"
#include "kernels/listed_noise.hpp"

namespace quditsme::QUDITSME_ISA {
namespace {

// The detector's noise, from the place `first` up to `end`.
class TickNoise {
 public:
  TickNoise(std::uint64_t seed, const std::uint64_t* trajectories, std::uint64_t first,
            std::uint64_t end)
      : source_{seed, 0, NoiseKind::record}, trajectories_(trajectories), next_(first), end_(end) {}

  QUDITSME_INLINE Real next() {
    if (next_ >= drawn_) draw();
    return batch_[next_++ - start_];
  }

 private:
  static constexpr std::size_t kBatch = 64;

  [[gnu::noinline]] void draw() {
    start_ = next_ / kNormalsAtOnce * kNormalsAtOnce;
    const std::size_t count =
        min(kBatch, (end_ - start_) / kNormalsAtOnce * kNormalsAtOnce + kNormalsAtOnce);
    draw_listed_normals(source_, trajectories_, start_, count, reinterpret_cast<double*>(batch_));
    drawn_ = start_ + count;
  }

  Real batch_[kBatch];
  NoiseSource source_;
  const std::uint64_t* trajectories_;
  std::uint64_t next_;
  std::uint64_t end_;
  std::uint64_t start_ = 0;
  std::uint64_t drawn_ = 0;
};

// The covariances are normally ordered, so they are zero in a coherent state.
struct LevelField {
  Real weight;
  Pair mean;
  Real variance;
  Pair pseudo_variance;
};

QUDITSME_INLINE LevelField field_in(const BlockMatrix& matrix, std::size_t level, Real trace) {
  const double* inverses = matrix.shape.inverse_squares;
  const Pair* diagonal = matrix.block(level);
  Real weight{};
  Real photons{};
  Pair field{};
  Pair squared{};
  // The zeros beyond the row's end stand for the entries above the cutoff.
  for (std::size_t n = 0; n < matrix.shape.fock; ++n, diagonal += matrix.stride + 1) {
    weight += inverses[n] * diagonal[0].re;
    if (n > 0) photons += inverses[n - 1] * diagonal[0].re;
    field = field + inverses[n] * diagonal[1];
    squared = squared + inverses[n] * diagonal[2];
  }
  // A level that holds only rounding has no field to speak of.
  weight = max(weight, Real{});
  const Real inverse = kLadder / (weight + 1e-14 * trace);
  const Pair mean = inverse * conj(field);
  return {weight, mean, kLadder * inverse * photons - norm(mean),
          kLadder * inverse * conj(squared) - mean * mean};
}

// kLevels is 0 for any number of levels.
template <std::size_t kLevels>
[[gnu::noinline]] void draw_ticks(const BlockMatrix& matrix, const LinearStep& step, bool homodyne,
                                  Real trace, TickNoise& noise, Pair* __restrict ticks) {
  constexpr std::size_t kRoom = kLevels > 0 ? kLevels : kMaxLevels;
  const std::size_t levels = kLevels > 0 ? kLevels : matrix.shape.levels;
  LevelField fields[kRoom];
  for (std::size_t j = 0; j < levels; ++j) fields[j] = field_in(matrix, j, trace);
  const auto detected = [homodyne](Pair z) { return Pair{z.re, homodyne ? Real{} : z.im}; };
  const TickSignal* signals = step.signals;
  Real total = trace;
  for (std::size_t i = 0;; signals += levels) {
    const Pair white{noise.next(), homodyne ? Real{} : noise.next()};
    const Real inverse = 1 / total;
    Pair halves[kRoom];  // of each level's mean record
    Pair mean{};
    for (std::size_t j = 0; j < levels; ++j) {
      halves[j] = broadcast_pair(signals[j].offset);
      accumulate(halves[j], broadcast_pair(signals[j].gain), fields[j].mean);
      mean = mean + fields[j].weight * halves[j];
    }
    mean = inverse * mean;
    // The covariance of b with a record that differs by `surprise` from its mean.
    const auto response = [&](std::size_t j, Pair surprise) {
      const Pair pull = broadcast_pair(signals[j].gain) * conj(surprise);
      Pair change = fields[j].variance * conj(pull);
      accumulate(change, fields[j].pseudo_variance, pull);
      return change;
    };
    Pair wider{};
    for (std::size_t j = 0; j < levels; ++j) {
      const Pair apart = halves[j] - mean;
      Pair part = (2 * (apart.re * white.re + apart.im * white.im)) * apart;
      accumulate(part, broadcast_pair(signals[j].gain), response(j, white));
      wider = wider + fields[j].weight * part;
    }
    const Pair surprise = detected(white + inverse * wider);
    ticks[i] = surprise + 2.0 * detected(mean);
    if (++i == step.ticks) return;

    total = Real{};
    for (std::size_t j = 0; j < levels; ++j) {
      const Pair apart = 2.0 * detected(halves[j] - mean);
      const Real evidence = apart.re * surprise.re + apart.im * surprise.im - 0.5 * norm(apart);
      total += fields[j].weight *=
          exp2_in_range(min(max(kLog2E * evidence, broadcast(-10)), broadcast(10)));
      fields[j].mean = fields[j].mean + response(j, surprise - apart);
    }
  }
}

}  // namespace
}  // namespace quditsme::QUDITSME_ISA
