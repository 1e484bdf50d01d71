#include "model/effective_tables.hpp"

#include <algorithm>
#include <cmath>

#include "model/kraus_vectors.hpp"
#include "model/qudit_rates.hpp"

namespace quditsme {
namespace {

LevelTerms level_terms(const KrausVectors& level, const KrausVectors& reference) {
  const Complex a = level.a - reference.a;
  const Complex b = (level.b - reference.b) / kTwoPi;
  const double bias = -dot(a, level.a + reference.a) / 2;
  constexpr double kBits = std::numbers::log2e;
  return {{kBits * a.real(), kBits * a.imag()}, kBits * bias, {b.real(), b.imag()}};
}

}  // namespace

EffectiveTables::EffectiveTables(const Problem& problem, double dt,
                                 const std::vector<std::size_t>& saves, Progress& progress)
    : levels_(problem.device.levels()),
      relaxes_(has_transitions(problem.device)),
      transitions_(transition_probabilities(problem.device, dt)),
      reaches_(reachability(problem.device)) {
  for (std::size_t j = 0; j < levels_; ++j) {
    populations_.push_back(std::max(0.0, problem.state[j * (levels_ + 1)].real()));
  }
  terms_.reserve(saves.back() * levels_);
  coherences_.reserve(saves.size() * levels_ * levels_);
  KrausCursor cursor(problem, dt, progress);
  std::vector<Complex> log_mean_products(levels_ * levels_);
  for (const std::size_t save : saves) {
    while (cursor.samples() < save) {
      const std::vector<KrausVectors>& vectors = cursor.advance();
      for (std::size_t k = 0; k < levels_; ++k) {
        terms_.push_back(level_terms(vectors[k], k == 0 ? KrausVectors{} : vectors[0]));
        for (std::size_t j = 0; j < k; ++j) {
          log_mean_products[j * levels_ + k] += log_mean_product(vectors[j], vectors[k]);
        }
      }
    }
    std::vector<Complex> log_factors = cursor.pointers().log_coherence_factors(problem.model);
    for (std::size_t i = 0; i < log_factors.size(); ++i) log_factors[i] -= log_mean_products[i];
    add_save(problem, static_cast<double>(save) * dt, log_factors);
  }
}

void EffectiveTables::add_save(const Problem& problem, double time,
                               const std::vector<Complex>& log_factors) {
  for (std::size_t j = 0; j < levels_; ++j) {
    log2_survival_.push_back(-std::numbers::log2e * rate_out(problem.device, j) * time);
    for (std::size_t k = 0; k < levels_; ++k) {
      const double scale = std::sqrt(populations_[j]) * std::sqrt(populations_[k]);
      Complex coherence = 0;
      if (j < k && scale > 0) {
        Complex exponent =
            log_factors[j * levels_ + k] - pure_dephasing(problem.device, j, k) * time;
        // Only rounding can make a coherence exceed what its populations allow.
        exponent.real(std::min(exponent.real(), 0.0));
        const Complex initial = problem.state[j * levels_ + k];
        coherence = initial / std::max(scale, std::abs(initial)) * std::exp(exponent);
      }
      coherences_.push_back(coherence);
    }
  }
}

EffectivePlan EffectiveTables::plan() const {
  return {.terms = terms_.data(),
          .populations = populations_.data(),
          .relaxes = relaxes_,
          .transitions = transitions_.data(),
          .reaches = reaches_.data(),
          .log2_survival = log2_survival_.data(),
          .coherences = reinterpret_cast<const double*>(coherences_.data())};
}

std::vector<double> record_offsets(const Device& device, const Readout& readout, double dt,
                                   std::size_t samples) {
  std::vector<double> offsets;
  if (readout.geometry == Geometry::transmission) return offsets;
  offsets.reserve(samples * readout.quadratures());
  const Complex gain = record_offset_gain(device, readout) / dt;
  PulseCursor pulse(readout.pulse);
  for (std::size_t n = 0; n < samples; ++n) {
    Complex offset = 0;
    pulse.advance(static_cast<double>(n + 1) * dt, dt,
                  [&](Complex drive, double length) { offset += gain * drive * length; });
    offsets.push_back(offset.real());
    if (readout.quadratures() == 2) offsets.push_back(offset.imag());
  }
  return offsets;
}

}  // namespace quditsme
