// The qudit's unmonitored channels, as the noises of state diffusion.
#include <algorithm>
#include <cmath>

#include "plans/kraus_vectors.hpp"
#include "plans/plans.hpp"

namespace quditsme {
namespace {

// A pass over the T1 channels is of second order in the chance of a jump, which stays below this.
constexpr double kJumpChance = 0.004;

// The parts that both models share: the initial kets, and T1 over one pass that lasts `time`.
DiffusionPlan plan_kets_and_decays(Planner& planner, double time) {
  const System& system = planner.system;
  std::vector<double> weights;
  std::vector<Complex> kets;
  for (const std::vector<Complex>& factor : positive_factors({system.levels, system.state})) {
    weights.push_back(0);
    for (std::size_t j = 0; j < system.levels; ++j) {
      // Rounding must not put anything in a level that is taken to be empty.
      kets.push_back(system.population(j) > 0 ? factor[j] : 0);
      weights.back() += std::norm(factor[j]);
    }
  }
  std::vector<Decay> decays;
  std::size_t spacing = system.levels;
  for (const Qudit& qudit : system.qudits) {
    const std::size_t levels = qudit.levels();
    spacing /= levels;
    for (std::size_t i = 0; i < levels * levels; ++i) {
      const double exponent = -qudit.rates.jumps()[i] * time;
      if (exponent == 0) continue;
      decays.push_back({i / levels * spacing, i % levels * spacing,
                        std::sqrt(-std::expm1(exponent)), std::exp(exponent / 2), levels, spacing});
    }
  }
  return {weights.size(), planner.keep(weights), planner.keep(kets), decays.size(),
          planner.keep(decays)};
}

// Writes one DiagonalNoise whose mean multiplies each coherence by exp(F_jk). With level 0 as the
// reference, its covariance is F_jk - F_j0 - F_0k. Cholesky's method makes the noises independent.
void write_diagonal_noise(const Matrix& log_factors, Complex* loadings, Complex* constants) {
  const std::size_t levels = log_factors.size;
  const std::size_t rank = levels - 1;
  const auto covariance_left = [&](std::size_t j, std::size_t k) {
    Complex left = log_factors(j, k) - log_factors(j, 0) - log_factors(0, k);
    for (std::size_t r = 0; r + 1 < k; ++r) {
      left -= loadings[j * rank + r] * std::conj(loadings[k * rank + r]);
    }
    return left;
  };

  for (std::size_t k = 1; k < levels; ++k) {
    const double pivot = covariance_left(k, k).real();
    if (pivot > 1e-13 - 1e-9 * log_factors(k, 0).real()) {
      for (std::size_t j = k; j < levels; ++j) {
        // Rounding in a tiny pivot must not load a level with more than its whole variance.
        const Complex loading = covariance_left(j, k) / std::sqrt(pivot);
        double room = -2 * log_factors(j, 0).real();
        for (std::size_t r = 0; r + 1 < k; ++r) room -= std::norm(loadings[j * rank + r]);
        const bool fits = std::norm(loading) <= std::max(room, 0.0);
        loadings[j * rank + k - 1] =
            fits ? loading : loading * std::sqrt(std::max(room, 0.0) / std::norm(loading));
      }
    }
    double variance = 0;
    for (std::size_t r = 0; r < k; ++r) variance += std::norm(loadings[k * rank + r]);
    constants[k] = {-variance / 2, log_factors(k, 0).imag()};
  }
}

}  // namespace

std::size_t diffusion_bytes(std::size_t levels, std::size_t samples, std::size_t stops) {
  return (samples + stops) * levels * levels * sizeof(Complex);
}

DiffusionPlan plan_diffusion(Planner& planner, double half_step) {
  const QuditRates& rates = planner.system.rates;
  const auto factors = positive_factors(rates.dephasing_gram());
  std::vector<Complex> loadings;
  std::vector<Complex> constants;
  for (std::size_t j = 0; j < planner.system.levels; ++j) {
    for (const auto& factor : factors) loadings.push_back(std::sqrt(half_step) * factor[j]);
    constants.emplace_back(-rates.dephasing(0, j) * half_step);
  }
  DiffusionPlan plan = plan_kets_and_decays(planner, half_step);
  plan.diagonal = {factors.size(), planner.keep(loadings), planner.keep(constants)};
  return plan;
}

DiffusionPlan plan_diffusion(Planner& planner, const std::vector<Complex>& fields) {
  const System& system = planner.system;
  const std::size_t levels = system.levels;
  const double dt = planner.range.dt;
  double fastest = 0;
  for (const std::size_t j : system.occupied_levels())
    fastest = std::max(fastest, system.rates.out_of(j));
  require(fastest * dt <= 10, "dt=", dt, " is ", fastest * dt,
          " times the shortest t1, and solve_sse allows 10. Lower dt, or use solve_sme.");
  std::vector<Complex> constants(planner.range.count * levels);
  std::vector<Complex> loadings(constants.size() * (levels - 1));
  std::vector<Complex> overlaps;
  KrausCursor cursor(system, planner.range, {fields}, planner.progress);
  Matrix before = cursor.pointers().log_joint_factors();
  for (const std::size_t stop : planner.stops) {
    for (std::size_t n = cursor.samples(); n < stop; ++n) {
      const std::vector<KrausVectors>& vectors = cursor.advance();
      // The master equation's change over this sample, less the part that the record explains.
      Matrix step = cursor.pointers().log_joint_factors();
      for (std::size_t j = 0; j < levels; ++j) {
        for (std::size_t k = 0; k < levels; ++k) {
          const Complex earlier = std::exchange(before(j, k), step(j, k));
          step(j, k) -= earlier + system.rates.dephasing(j, k) * dt +
                        log_mean_product(vectors[j], vectors[k]);
        }
      }
      write_diagonal_noise(step, &loadings[n * levels * (levels - 1)], &constants[n * levels]);
    }
    const Matrix logarithms = cursor.pointers().log_overlaps();
    for (const Complex logarithm : logarithms.entries) overlaps.push_back(std::exp(logarithm));
  }
  const double passes = 1 + std::floor(fastest * dt / kJumpChance);
  DiffusionPlan plan = plan_kets_and_decays(planner, dt / passes);
  plan.decay_passes = static_cast<std::size_t>(passes);
  plan.diagonal = {levels - 1, planner.keep(std::move(loadings)),
                   planner.keep(std::move(constants))};
  plan.overlaps = planner.keep(std::move(overlaps));
  return plan;
}

}  // namespace quditsme
