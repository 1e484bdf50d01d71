#include "plans/effective_tables.hpp"

#include <algorithm>
#include <cmath>

#include "plans/kraus_vectors.hpp"
#include "system/qudit_rates.hpp"

namespace quditsme {
namespace {

constexpr double kBits = std::numbers::log2e;

// For a record that counts from `origin`.
LevelTerms level_terms(const KrausVectors& level, Complex origin) {
  const double bias = dot(level.a, origin) - std::norm(level.a) / 2;
  return {{kBits * level.signal.real(), kBits * level.signal.imag()}, kBits * bias};
}

}  // namespace

EffectiveTables::EffectiveTables(const Problem& problem, double dt,
                                 const std::vector<std::size_t>& saves, Progress& progress)
    : levels_(problem.device.levels()),
      turns_per_bit_(phase_per_signal(problem.model) / (kTwoPi * kBits)),
      relaxes_(has_transitions(problem.device)),
      transitions_(transition_probabilities(problem.device, dt)),
      reaches_(reachability(problem.device)) {
  for (std::size_t j = 0; j < levels_; ++j) {
    populations_.push_back(std::max(0.0, problem.state[j * (levels_ + 1)].real()));
  }
  terms_.reserve(saves.back() * levels_);
  coherences_.reserve(saves.size() * levels_ * levels_);
  const std::size_t quadratures = problem.readout.quadratures();
  const double to_record = 1 / std::sqrt(dt);
  offsets_ = record_offsets(problem.device, problem.readout, dt, saves.back());
  offsets_.resize(saves.back() * quadratures);
  std::vector<KrausVectors> relative(levels_);
  KrausCursor cursor(problem, dt, progress);
  std::vector<Complex> log_mean_products(levels_ * levels_);
  for (const std::size_t save : saves) {
    while (cursor.samples() < save) {
      const std::vector<KrausVectors>& vectors = cursor.advance();
      const KrausVectors& ground = vectors[0];
      double* offset = &offsets_[(cursor.samples() - 1) * quadratures];
      offset[0] += to_record * ground.a.real();
      if (quadratures == 2) offset[1] += to_record * ground.a.imag();
      terms_.push_back(level_terms(ground, ground.a));
      for (std::size_t k = 1; k < levels_; ++k) {
        relative[k] = {vectors[k].a - ground.a, vectors[k].b - ground.b,
                       vectors[k].signal - ground.signal};
        terms_.push_back(level_terms(relative[k], 0));
        for (std::size_t j = 0; j < k; ++j) {
          log_mean_products[j * levels_ + k] += log_mean_product(relative[j], relative[k]);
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
    log2_survival_.push_back(-kBits * rate_out(problem.device, j) * time);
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
          .turns_per_bit = turns_per_bit_,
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
