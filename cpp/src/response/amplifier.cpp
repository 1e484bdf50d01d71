#include "response/amplifier.hpp"

#include <cmath>

#include "response/propagator.hpp"
#include "response/pulse_cursor.hpp"

namespace quditsme {

std::vector<Complex> amplified_waves(const System& system, double dt, Progress& progress) {
  const std::size_t samples = sample_count(*system.pulse, dt);
  const std::size_t amplifier = system.modes();
  std::vector<Complex> waves(system.levels * samples);
  for (std::size_t j = 0; j < system.levels; ++j) {
    Propagator<0> propagator(system.with_tones(system.with_amplifier(system.drift[j])));
    Field field(propagator.drift().size);
    std::ranges::copy(system.initial_field.entries, field.entries.begin());
    PulseCursor pulse(*system.pulse);
    for (std::size_t n = 0; n < samples; ++n) {
      Complex integral;
      pulse.advance(static_cast<double>(n + 1) * dt, dt, [&](Complex /*first*/, double length) {
        for (std::size_t k = 0; k < system.tones.size(); ++k)
          field[amplifier + 1 + k] = system.tones[k].drive(pulse.piece(), pulse.time());
        const FieldStep<0>& step = propagator.repeat(length);
        integral += step.integral(field, 0, 0, amplifier);
        field = step.kept * field;
        progress.tick();
      });
      waves[j * samples + n] = system.whole_port * integral / dt;
    }
  }
  return waves;
}

ColouredNoise::ColouredNoise(const Band& band, double dt, std::size_t samples) : dt_(dt) {
  const FieldStep<1> step = Propagator<1>(band.matrix()).over(dt);
  const double scale = band.rate() / (dt * dt);
  variance_ = scale * step.twice(0, 0).real() + band.later_noise / dt;
  neighbours_ = scale / 2 * step.once(0, 0) * step.once(0, 0);
  kept_ = step.kept(0, 0);
  require(band.rate() * dt >= 1e-7, "An amplifier's bandwidth=", 2 * band.rate() / kTwoPi,
          " Hz is too narrow for samples of ", dt, " s. The bandwidth is in Hz.");
  double explained = 0;  // the variance of the prediction
  for (double before = -1; surprises_.size() < samples && explained > before;) {
    const double left = variance_ - explained;
    const Complex weight = (neighbours_ - kept_ * explained) / left;
    surprises_.push_back({std::sqrt(left), weight});
    before = explained;
    explained = std::norm(kept_) * explained + std::norm(weight) * left;
  }
}

void ColouredNoise::whiten(std::span<Complex> samples) const {
  Complex predicted;
  for (std::size_t n = 0; n < samples.size(); ++n) {
    const Complex unforeseen = samples[n] - predicted;
    predicted = kept_ * predicted + surprise(n).weight * unforeseen;
    samples[n] = unforeseen / surprise(n).deviation;
  }
}

// Ξ⁻¹ is the whitening followed by its adjoint, which runs backwards.
void ColouredNoise::solve(std::span<Complex> samples) const {
  whiten(samples);
  Complex later;
  for (std::size_t n = samples.size(); n-- > 0;) {
    samples[n] = samples[n] / surprise(n).deviation + std::conj(surprise(n).weight) * later;
    later = std::conj(kept_) * later - samples[n];
  }
}

Matrix ColouredNoise::covariance(std::span<const Complex> windows, std::size_t count) const {
  Matrix half(count);  // over pairs of samples with the second no later than the first
  Field earlier(count);
  for (std::size_t start = 0; start < windows.size(); start += count) {
    for (std::size_t v = 0; v < count; ++v) {
      const Complex now = std::conj(windows[start + v]);
      const Complex felt = variance_ / 2 * now + neighbours_ * earlier[v];
      for (std::size_t w = 0; w < count; ++w) half(w, v) += windows[start + w] * felt;
      earlier[v] = kept_ * earlier[v] + now;
    }
  }
  return dt_ * dt_ * (half + adjoint(half));
}

}  // namespace quditsme
