#include "plans/diffusion_tables.hpp"

#include <algorithm>
#include <cmath>

#include "plans/kraus_vectors.hpp"
#include "system/checks.hpp"
#include "system/qudit_rates.hpp"

namespace quditsme {
namespace {

// A pass over the T1 channels is of second order in the chance of a jump, which stays below this.
constexpr double kJumpChance = 0.004;

// The logarithm of each coherence's factor in the displaced frame, since the start.
Matrix displaced_log_factors(const PointerCursor& pointers, std::size_t levels) {
  Matrix factors(levels, pointers.log_coherence_factors(Model::effective));
  for (std::size_t j = 0; j < levels; ++j) {
    for (std::size_t k = 0; k < levels; ++k) {
      factors(j, k) -= log_overlap(pointers.alpha(j), pointers.alpha(k));
    }
  }
  return factors;
}

}  // namespace

DiffusionTables::DiffusionTables(const Problem& problem, double half_step) {
  add_initial_kets(problem);
  add_decays(problem.device, half_step);
  const std::size_t levels = problem.device.levels();
  const auto factors = positive_factors(dephasing_gram(problem.device));
  rank_ = factors.size();
  for (std::size_t j = 0; j < levels; ++j) {
    for (const auto& factor : factors) loadings_.push_back(std::sqrt(half_step) * factor[j]);
    constants_.emplace_back(-pure_dephasing(problem.device, 0, j) * half_step);
  }
}

DiffusionTables::DiffusionTables(const Problem& problem, double dt,
                                 const std::vector<std::size_t>& stops, Progress& progress)
    : rank_(problem.device.levels() - 1) {
  const Device& device = problem.device;
  const std::size_t levels = device.levels();
  double fastest = 0;
  for (const std::size_t j : occupied_levels(problem))
    fastest = std::max(fastest, rate_out(device, j));
  require(fastest * dt <= 10, "dt=", dt, " is ", fastest * dt,
          " times the shortest t1, and solve_sse allows 10. Lower dt, or use solve_sme.");
  decay_passes_ = 1 + static_cast<std::size_t>(fastest * dt / kJumpChance);
  add_initial_kets(problem);
  add_decays(device, dt / static_cast<double>(decay_passes_));

  loadings_.reserve(stops.back() * levels * rank_);
  constants_.reserve(stops.back() * levels);
  KrausCursor cursor(problem, dt, progress);
  const PointerCursor& pointers = cursor.pointers();
  Matrix before(levels);
  for (const std::size_t stop : stops) {
    while (cursor.samples() < stop) {
      const std::vector<KrausVectors>& vectors = cursor.advance();
      // What the record's own Kraus operator leaves of the mean evolution.
      Matrix step = displaced_log_factors(pointers, levels);
      for (std::size_t j = 0; j < levels; ++j) {
        for (std::size_t k = 0; k < levels; ++k) {
          const Complex earlier = std::exchange(before(j, k), step(j, k));
          step(j, k) -= earlier + pure_dephasing(device, j, k) * dt +
                        log_mean_product(vectors[j], vectors[k]);
        }
      }
      add_diagonal_noise(step);
    }
    for (std::size_t i = 0; i < levels * levels; ++i) {
      overlaps_.push_back(
          std::exp(log_overlap(pointers.alpha(i / levels), pointers.alpha(i % levels))));
    }
  }
}

void DiffusionTables::add_initial_kets(const Problem& problem) {
  const std::size_t levels = problem.device.levels();
  for (const std::vector<Complex>& factor : positive_factors({levels, problem.state})) {
    double weight = 0;
    for (std::size_t j = 0; j < levels; ++j) {
      // Rounding must not put anything in a level that is taken to be empty.
      kets_.push_back(problem.state[j * (levels + 1)].real() > 0 ? factor[j] : 0);
      weight += std::norm(factor[j]);
    }
    ket_weights_.push_back(weight);
  }
}

void DiffusionTables::add_decays(const Device& device, double time) {
  for (std::size_t from = 0; from < device.levels(); ++from) {
    for (std::size_t to = 0; to < device.levels(); ++to) {
      const double exponent = -transition_rate(device, from, to) * time;
      if (exponent == 0) continue;
      decays_.push_back({from, to, std::sqrt(-std::expm1(exponent)), std::exp(exponent / 2)});
    }
  }
}

// With level 0 as the reference, the factors are those of noise with the covariance
// F_jk - F_j0 - F_0k. Cholesky's method splits that into independent noises.
void DiffusionTables::add_diagonal_noise(const Matrix& log_factors) {
  const std::size_t levels = log_factors.size;
  loadings_.resize(loadings_.size() + levels * rank_);
  Complex* loadings = &loadings_[loadings_.size() - levels * rank_];
  const auto covariance_left = [&](std::size_t j, std::size_t k) {
    Complex left = log_factors(j, k) - log_factors(j, 0) - log_factors(0, k);
    for (std::size_t r = 0; r + 1 < k; ++r) {
      left -= loadings[j * rank_ + r] * std::conj(loadings[k * rank_ + r]);
    }
    return left;
  };
  constants_.emplace_back(0);
  for (std::size_t k = 1; k < levels; ++k) {
    const double pivot = covariance_left(k, k).real();
    if (pivot > 1e-13 - 1e-9 * log_factors(k, 0).real()) {
      for (std::size_t j = k; j < levels; ++j) {
        // Rounding in a tiny pivot must not load a level with more than its whole variance.
        const Complex loading = covariance_left(j, k) / std::sqrt(pivot);
        double room = -2 * log_factors(j, 0).real();
        for (std::size_t r = 0; r + 1 < k; ++r) room -= std::norm(loadings[j * rank_ + r]);
        const bool fits = std::norm(loading) <= std::max(room, 0.0);
        loadings[j * rank_ + k - 1] =
            fits ? loading : loading * std::sqrt(std::max(room, 0.0) / std::norm(loading));
      }
    }
    double variance = 0;
    for (std::size_t r = 0; r < k; ++r) variance += std::norm(loadings[k * rank_ + r]);
    constants_.emplace_back(-variance / 2, log_factors(k, 0).imag());
  }
}

DiffusionPlan DiffusionTables::plan() const {
  const auto doubles = [](const std::vector<Complex>& values) {
    return reinterpret_cast<const double*>(values.data());
  };
  return {.ket_count = ket_weights_.size(),
          .ket_weights = ket_weights_.data(),
          .kets = doubles(kets_),
          .decay_count = decays_.size(),
          .decays = decays_.data(),
          .diagonal = {rank_, doubles(loadings_), doubles(constants_)},
          .decay_passes = decay_passes_,
          .overlaps = doubles(overlaps_)};
}

}  // namespace quditsme
