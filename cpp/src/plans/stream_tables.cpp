#include "plans/stream_tables.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "system/checks.hpp"
#include "system/qudit_rates.hpp"

namespace quditsme {
namespace {

// Beyond this many standard deviations of the noise, a record is in other units.
constexpr double kLargestDeviation = 1e9;

void validate(const Digitizer& digitizer, const Readout& readout) {
  const double gain = std::abs(digitizer.gain);
  require(gain >= 1e-30 && gain <= 1e30, "gain=", digitizer.gain,
          " must be from 1e-30 to 1e30 in size.");
  require(std::isfinite(digitizer.phase), "The digitizer's phase=", digitizer.phase,
          " must be a finite number.");
  require(std::abs(digitizer.offset) <= 1e30, "offset=", digitizer.offset,
          " must be at most 1e30 in size.");
  require(readout.quadratures() == 2 || (digitizer.phase == 0 && digitizer.offset.imag() == 0),
          "Homodyne samples are real, so their digitizer has no phase and a real offset. The "
          "measured quadrature is the readout's phase.");
}

std::size_t checked_samples(const Problem& problem, double dt, const FilterOptions& options) {
  validate(problem);
  require(problem.model != Model::composite,
          "A Filter follows the effective model. For the composite one, use filter_records.");
  if (options.digitizer) validate(*options.digitizer, problem.readout);
  if (options.threshold) {
    const double confidence = options.threshold->confidence;
    require(confidence > 0.5 && confidence < 1, "confidence=", confidence,
            " must be a probability above 0.5 and below 1, such as 0.99.");
  }
  const std::size_t samples = sample_count(problem.readout, dt);
  const std::size_t most = kMaxFilterEntries / problem.state.size();
  require(samples <= most, "The pulse lasts ", samples, " samples, but a Filter of ",
          problem.device.levels(), " levels takes at most ", most,
          ". Shorten the pulse, or raise dt.");
  return samples;
}

std::vector<std::size_t> every_stop(std::size_t samples) {
  std::vector<std::size_t> stops(samples + 1);
  std::iota(stops.begin(), stops.end(), 0);
  return stops;
}

}  // namespace

StreamTables::StreamTables(const Problem& problem, double dt, const FilterOptions& options,
                           Progress& progress)
    : samples_(checked_samples(problem, dt, options)),
      effective_(problem, dt, every_stop(samples_), progress),
      effective_plan_(effective_.plan()),
      has_digitizer_(options.digitizer.has_value()) {
  const Digitizer digitizer = options.digitizer.value_or(Digitizer{});
  largest_sample_ =
      kLargestDeviation * std::abs(digitizer.gain) / std::sqrt(dt) + std::abs(digitizer.offset);
  fill_rows(problem, dt, digitizer, progress);

  const std::size_t levels = problem.device.levels();
  double least_kept = 1;
  bool rises = false;
  for (std::size_t j = 0; j < levels; ++j) {
    least_kept = std::min(least_kept, effective_plan_.transitions[j * (levels + 1)]);
    for (std::size_t k = j + 1; k < levels; ++k) rises |= transition_rate(problem.device, j, k) > 0;
  }
  const Threshold threshold = options.threshold.value_or(Threshold{.confidence = 0});
  plan_ = {.levels = levels,
           .quadratures = problem.readout.quadratures(),
           .rows = rows_.data(),
           .ground_slopes = ground_slopes_.data(),
           .populations = effective_plan_.populations,
           .relaxes = effective_plan_.relaxes,
           .rises = rises,
           .transitions = effective_plan_.transitions,
           .reaches = effective_plan_.reaches,
           .leak = -std::log2(std::max(least_kept, 1e-300)),
           .confidence = threshold.confidence,
           .watches_initial = threshold.watch == Watch::initial};
}

void StreamTables::fill_rows(const Problem& problem, double dt, const Digitizer& digitizer,
                             Progress& progress) {
  const std::size_t levels = problem.device.levels();
  const std::size_t quadratures = problem.readout.quadratures();
  const std::size_t columns = 2 * (levels - 1);
  const std::size_t stride = (quadratures + 1) * columns;
  const std::vector<double>& offsets = effective_.offsets();
  const double root_dt = std::sqrt(dt);
  const Complex turn = std::polar(1.0, digitizer.phase) * root_dt / digitizer.gain;
  rows_.resize(samples_ * stride + kMaxLanes);
  ground_slopes_.resize(samples_ * quadratures);
  for (std::size_t n = 0; n < samples_; ++n) {
    // From slope·y + bias, with y = (V - offset) sqrt(dt), to the reported sample.
    // Writes the slopes `spacing` apart, and returns the bias.
    const auto convert = [&](const double* slope, double bias, double* to, std::size_t spacing) {
      Complex raw = turn * Complex(slope[0], quadratures == 2 ? slope[1] : 0);
      if (digitizer.conjugated) raw = std::conj(raw);
      for (std::size_t q = 0; q < quadratures; ++q) {
        to[q * spacing] = q == 0 ? raw.real() : raw.imag();
        bias -= slope[q] * root_dt * offsets[n * quadratures + q];
      }
      return bias - (raw * std::conj(digitizer.offset)).real();
    };
    const LevelTerms* terms = effective_plan_.terms + n * levels;
    for (std::size_t j = 1; j < levels; ++j) {
      double* gain = &rows_[n * stride + j - 1];
      double* turns = gain + levels - 1;
      gain[quadratures * columns] = convert(terms[j].slope, terms[j].bias, gain, columns);
      const std::array across{effective_plan_.turns_per_bit * terms[j].slope[1],
                              -effective_plan_.turns_per_bit * terms[j].slope[0]};
      turns[quadratures * columns] = convert(across.data(), 0, turns, columns);
    }
    const double bias = convert(terms[0].slope, terms[0].bias, &ground_slopes_[n * quadratures], 1);
    ground_biases_.push_back(ground_biases_.back() + bias);
    progress.tick();
  }
}

}  // namespace quditsme
