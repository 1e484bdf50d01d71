// The record multiplies each level by its Kraus factor K_j. What is left of a coherence's evolution
// is known beforehand: the master equation's factor over the mean of K_j K_k* under noise alone.
#include <algorithm>
#include <cmath>

#include "paths/jump_sampler.hpp"
#include "plans/kraus_vectors.hpp"
#include "plans/plans.hpp"

namespace quditsme {
namespace {

// An entry of EffectivePlan::coherences, for j < k.
Complex coherence_at(const System& system, std::size_t j, std::size_t k, Complex log_factor,
                     double time) {
  const double scale = std::sqrt(system.population(j)) * std::sqrt(system.population(k));
  if (!(scale > 0)) return 0;
  Complex exponent = log_factor - system.rates.dephasing(j, k) * time;
  // Only rounding can make a coherence exceed what its populations allow.
  exponent.real(std::min(exponent.real(), 0.0));
  const Complex initial = system.state[j * system.levels + k];
  return initial / std::max(scale, std::abs(initial)) * std::exp(exponent);
}

// The parts of the plan that concern the levels' populations and jumps.
EffectivePlan plan_levels(Planner& planner) {
  const System& system = planner.system;
  const std::vector<double> transitions = system.rates.transitions(planner.range.dt);
  std::vector<double> populations;
  Relaxation t1{.relaxes = system.rates.relaxes(),
                .transitions = planner.keep(transitions),
                .reaches = planner.keep(system.rates.reachability())};
  for (std::size_t j = 0; j < system.levels; ++j) {
    populations.push_back(std::max(0.0, system.population(j)));
    t1.leak = std::max(t1.leak, -std::log2(std::max(transitions[j * (system.levels + 1)], 1e-300)));
    for (std::size_t k = j + 1; k < system.levels; ++k) t1.rises |= system.rates.jump(j, k) > 0;
  }
  const auto jump = [](const void* sampler, PendingJump& pending, std::uint64_t seed,
                       std::uint64_t trajectory) {
    static_cast<const JumpSampler*>(sampler)->jump(pending, seed, trajectory);
  };
  const double horizon = planner.range.horizon(static_cast<double>(planner.range.count));
  planner.tables.push_back(std::make_shared<JumpSampler>(
      JumpSampler::between_samples(transitions, populations, horizon)));
  const void* sampler = planner.tables.back().get();
  return {.populations = planner.keep(populations), .t1 = t1, .jump = jump, .sampler = sampler};
}

}  // namespace

std::size_t effective_bytes(std::size_t levels, std::size_t samples, std::size_t stops) {
  return samples * (levels * sizeof(LevelTerms) + sizeof(Complex)) +
         stops * levels * (sizeof(double) + levels * sizeof(Complex));
}

EffectivePlan plan_effective(Planner& planner, PointerState& pointers) {
  const System& system = planner.system;
  system.require_white_noise();
  const std::size_t levels = system.levels;
  std::vector<LevelTerms> terms;
  std::vector<double> log2_survival;
  std::vector<Complex> coherences;
  terms.reserve(planner.range.count * levels);
  log2_survival.reserve(planner.stops.size() * levels);
  coherences.reserve(planner.stops.size() * levels * levels);
  KrausCursor cursor(system, planner.range, pointers, planner.progress);
  Matrix log_mean_products(levels);
  for (const std::size_t stop : planner.stops) {
    while (cursor.samples() < stop) {
      const Complex offset = cursor.advance_terms(log_mean_products);
      system.write_detected(offset, planner.offsets.data(), cursor.samples() - 1);
      for (const LevelTerms& level : cursor.terms()) terms.push_back(level);
    }
    // The next segment goes on from these factors, which leave out what the record does.
    Matrix& factors = pointers.log_factors = cursor.pointers().log_coherence_factors();
    const double time = static_cast<double>(planner.range.earlier + stop) * planner.range.dt;
    for (std::size_t j = 0; j < levels; ++j) {
      log2_survival.push_back(-kBits * system.rates.out_of(j) * time);
      for (std::size_t k = 0; k < levels; ++k) {
        factors(j, k) -= log_mean_products(j, k);
        coherences.push_back(j < k ? coherence_at(system, j, k, factors(j, k), time) : 0);
      }
    }
  }
  pointers.fields = cursor.pointers().fields();
  EffectivePlan plan = plan_levels(planner);
  plan.terms = planner.keep(std::move(terms));
  plan.turns_per_bit = phase_per_signal(system.model) / (kTwoPi * kBits);
  plan.log2_survival = planner.keep(std::move(log2_survival));
  plan.coherences = planner.keep(std::move(coherences));
  return plan;
}

JointPlan plan_joint(Planner& planner, const std::vector<Complex>& fields) {
  const System& system = planner.system;
  std::vector<Complex> unseen;
  unseen.reserve(planner.range.count * system.levels * (system.levels - 1) / 2);
  KrausCursor cursor(system, planner.range, {fields}, planner.progress);
  Matrix before(system.levels);
  while (cursor.samples() < planner.range.count) {
    const std::vector<KrausVectors>& vectors = cursor.advance();
    const Matrix after = cursor.pointers().log_coherence_factors();
    for (std::size_t j = 0; j < system.levels; ++j) {
      for (std::size_t k = j + 1; k < system.levels; ++k) {
        const Complex change = after(j, k) - before(j, k) -
                               log_mean_product(vectors[j] - vectors[0], vectors[k] - vectors[0]);
        unseen.push_back(std::polar(std::exp(std::min(change.real(), 20.0)), change.imag()));
      }
    }
    before = after;
  }
  std::vector<Flow> flows = system.flows(planner.range.dt);
  const std::size_t count = flows.size();
  return {planner.keep(system.state), planner.keep(std::move(unseen)), count,
          planner.keep(std::move(flows))};
}

EffectivePlan plan_whitened(Planner& planner, const ColouredNoise& noise) {
  const System& system = planner.system;
  const std::size_t samples = planner.range.count;
  std::vector<Complex> means = amplified_waves(system, planner.range.dt, planner.progress);
  for (Complex& mean : means)
    mean = system.quadratures == 1 ? (system.gain * mean).real() : system.gain * mean;
  for (std::size_t j = 0; j < system.levels; ++j) noise.whiten({&means[j * samples], samples});
  std::vector<LevelTerms> terms;
  for (std::size_t n = 0; n < samples; ++n) {
    system.write_detected(means[n] / std::sqrt(planner.range.dt), planner.offsets.data(), n);
    terms.push_back(level_terms({means[n], 0, means[n]}, means[n]));
    for (std::size_t j = 1; j < system.levels; ++j) {
      const Complex gap = means[j * samples + n] - means[n];
      terms.push_back(level_terms({gap, 0, gap}, 0));
    }
  }
  EffectivePlan plan = plan_levels(planner);
  plan.terms = planner.keep(std::move(terms));
  return plan;
}

EffectivePlan reversed(Planner& planner, EffectivePlan plan) {
  const std::size_t levels = planner.system.levels;
  const auto mirrored = [&]<class Entry>(const Entry* matrix) {
    std::vector<Entry> entries(levels * levels);
    for (std::size_t i = 0; i < entries.size(); ++i)
      entries[i] = matrix[i % levels * levels + i / levels];
    return planner.keep(entries);
  };
  plan.t1 = {plan.t1.relaxes, true, plan.t1.leak, mirrored(plan.t1.transitions),
             mirrored(plan.t1.reaches)};
  plan.populations = planner.keep(std::vector<double>(levels, 1));
  return plan;
}

}  // namespace quditsme
