// The digitizer and the record's offsets are folded into the effective plan's coefficients, so they
// cost nothing while samples arrive.
#include <array>
#include <cmath>

#include "plans/plans.hpp"

namespace quditsme {

StreamPlan plan_stream(Planner& planner, const Digitizer& digitizer) {
  PointerState pointers;
  const EffectivePlan plan = plan_effective(planner, pointers);
  const std::size_t levels = planner.system.levels;
  const std::size_t quadratures = planner.system.quadratures;
  const std::size_t samples = planner.range.count;
  const std::size_t columns = 2 * (levels - 1);
  const std::size_t stride = (quadratures + 1) * columns;
  const double root_dt = std::sqrt(planner.range.dt);
  const Complex turn = std::polar(1.0, digitizer.phase) * root_dt / digitizer.gain;
  std::vector<double> rows(samples * stride + kMaxLanes);
  std::vector<double> ground_slopes(samples * quadratures);
  std::vector<double> ground_biases{0};
  for (std::size_t n = 0; n < samples; ++n) {
    // Rewrites slope·y + bias, where y = (V - offset) sqrt(dt), in terms of the sample that the
    // instrument reports. Writes the new slopes `spacing` apart, and returns the new bias.
    const auto convert = [&](const double* slope, double bias, double* to, std::size_t spacing) {
      Complex raw = turn * Complex(slope[0], quadratures == 2 ? slope[1] : 0);
      if (digitizer.conjugated) raw = std::conj(raw);
      for (std::size_t q = 0; q < quadratures; ++q) {
        to[q * spacing] = q == 0 ? raw.real() : raw.imag();
        bias -= slope[q] * root_dt * planner.offsets[n * quadratures + q];
      }
      return bias - (raw * std::conj(digitizer.offset)).real();
    };
    const LevelTerms* terms = plan.terms + n * levels;
    for (std::size_t j = 1; j < levels; ++j) {
      double* gain = &rows[n * stride + j - 1];
      double* turns = gain + levels - 1;
      gain[quadratures * columns] = convert(terms[j].slope, terms[j].bias, gain, columns);
      const std::array across{plan.turns_per_bit * terms[j].slope[1],
                              -plan.turns_per_bit * terms[j].slope[0]};
      turns[quadratures * columns] = convert(across.data(), 0, turns, columns);
    }
    const double bias = convert(terms[0].slope, terms[0].bias, &ground_slopes[n * quadratures], 1);
    ground_biases.push_back(ground_biases.back() + bias);
    planner.progress.tick();
  }
  return {levels,
          quadratures,
          samples,
          planner.keep(std::move(rows)),
          planner.keep(std::move(ground_slopes)),
          planner.keep(std::move(ground_biases)),
          plan};
}

}  // namespace quditsme
