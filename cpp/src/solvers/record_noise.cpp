#include "quditsme/record_noise.hpp"

#include <cmath>

#include "response/amplifier.hpp"

namespace quditsme {
namespace {

void transform_rows(const Readout& readout, double dt, std::span<Complex> rows,
                    void (ColouredNoise::*transform)(std::span<Complex>) const, double scale) {
  validate(readout);
  const std::size_t samples = sample_count(readout.pulse, dt);
  require(rows.size() % samples == 0, "There are ", rows.size(), " entries, but a row has ",
          samples, " samples.");
  if (!readout.amplifier) return;
  const ColouredNoise noise(band_of(*readout.amplifier), dt, samples);
  for (std::size_t start = 0; start < rows.size(); start += samples)
    (noise.*transform)(rows.subspan(start, samples));
  for (Complex& entry : rows) entry *= scale;
}

}  // namespace

void whiten_records(const Readout& readout, double dt, std::span<Complex> records) {
  transform_rows(readout, dt, records, &ColouredNoise::whiten, 1 / std::sqrt(dt));
}

void match_to_noise(const Readout& readout, double dt, std::span<Complex> signals) {
  transform_rows(readout, dt, signals, &ColouredNoise::solve, 1 / dt);
}

double weighted_noise(const Readout& readout, double dt, std::span<const Complex> weights) {
  validate(readout);
  Field window(sample_count(readout.pulse, dt));
  require(weights.size() == window.size, "weights needs ", window.size, " samples.");
  for (std::size_t n = 0; n < window.size; ++n) window[n] = std::conj(weights[n]);
  if (!readout.amplifier) return squared_norm(window);
  const ColouredNoise noise(band_of(*readout.amplifier), dt, 1);
  return noise.covariance(window.entries, 1)(0, 0).real() / dt;
}

}  // namespace quditsme
