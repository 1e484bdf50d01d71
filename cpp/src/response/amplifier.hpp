// What an amplifier of finite bandwidth makes of a record: its mean, and its noise.
#pragma once

#include <span>
#include <vector>

#include "platform/progress.hpp"
#include "system/system.hpp"

namespace quditsme {

// [level][sample]: the amplifier's mean output while the qudits stay in each level, over
// Network::gain. It is complex in homodyne detection too.
std::vector<Complex> amplified_waves(const System& system, double dt, Progress& progress);

// The noise of a record's samples. In each quadrature, a sample has the variance Ξ_0, and its
// covariance with one that lies k earlier is Ξ_1 kept^(k-1). The amplifier has been on for long.
//
// Each sample is then a part that the earlier ones predict, plus an independent surprise. One
// number carries the prediction, so all that follows takes a time linear in the samples.
class ColouredNoise {
 public:
  ColouredNoise(const Band& band, double dt, std::size_t samples);

  // Turns a normal number, or a pair of them, into this sample's noise. `predicted` starts at 0.
  Complex colour(std::size_t sample, Complex normal, Complex& predicted) const {
    const Surprise& now = surprise(sample);
    const Complex noise = predicted + now.deviation * normal;
    predicted = kept_ * predicted + now.weight * (noise - predicted);
    return noise;
  }

  // The inverse: afterwards the samples' noise is independent, and of variance 1.
  void whiten(std::span<Complex> samples) const;

  // Multiplies them by Ξ⁻¹.
  void solve(std::span<Complex> samples) const;

  // [window][window]: half of the complex covariance of the sums Σ window·sample·dt. `windows` is
  // [sample][window].
  [[nodiscard]] Matrix covariance(std::span<const Complex> windows, std::size_t count) const;

 private:
  struct Surprise {
    double deviation;
    Complex weight;  // in the next prediction
  };

  [[nodiscard]] const Surprise& surprise(std::size_t sample) const {
    return surprises_[std::min(sample, surprises_.size() - 1)];
  }

  double dt_;
  double variance_;                  // Ξ_0
  Complex neighbours_;               // Ξ_1
  Complex kept_;                     // of the amplifier's field, over a sample
  std::vector<Surprise> surprises_;  // [sample], until they stop changing
};

}  // namespace quditsme
