// The IQ points, records and likeliest levels of a cohort that is measured.
#pragma once

#include <cmath>

#include "quditsme/shots.hpp"
#include "solvers/cohort_run.hpp"

namespace quditsme {

// [weight][sample]: conjugated, and divided by the sum of their sizes. Empty for one constant row.
inline std::vector<Complex> scaled_weights(std::vector<Complex> weights, std::size_t samples,
                                           bool homodyne) {
  require(weights.size() % samples == 0 && weights.size() <= kMaxWeights * samples, "weights has ",
          weights.size(), " entries, but needs 1 to ", kMaxWeights, " rows of ", samples,
          " samples.");
  for (std::size_t w = 0; w < weights.size() / samples; ++w) {
    const std::span row(&weights[w * samples], samples);
    double total = 0;
    for (const Complex value : row) {
      require(value.imag() == 0 || !homodyne,
              "weights is complex, but homodyne detection takes real weights.");
      total += std::abs(value);
    }
    require(std::isfinite(total), "weights must be finite.");
    require(std::isnormal(total), "Row ", w, " of weights is zero throughout. Leave it out.");
    for (Complex& value : row) value = std::conj(value) / total;
  }
  return weights;
}

class CohortShots {
 public:
  // `rows` gives each member's row in the outputs, or is empty if that is its number.
  CohortShots(const Cohort& cohort, std::span<const std::size_t> rows, const ShotOutputs& outputs,
              std::span<const Complex> weights, std::size_t samples, std::size_t quadratures)
      : cohort_(&cohort),
        rows_(rows),
        outputs_(&outputs),
        weights_(weights),
        samples_(samples),
        quadratures_(quadratures),
        points_(std::max<std::size_t>(1, weights.size() / samples)),
        lanes_(cohort.states->lanes),
        latest_(outputs.iq.empty() ? 0 : cohort.states->groups * lanes_ * points_ * 2),
        sums_(latest_.size()) {}

  void take(const GroupRecords& records) {
    const std::size_t length = records.samples * quadratures_;
    for (std::size_t lane = 0; lane < lanes_ && !outputs_->records.empty(); ++lane) {
      const std::size_t start =
          (row(records.group * lanes_ + lane) * samples_ + records.first) * quadratures_;
      for (std::size_t i = 0; i < length; ++i)
        outputs_->records[start + i] = records.values[i * lanes_ + lane];
    }
    for (std::size_t w = 0; w < points_ && !latest_.empty(); ++w) {
      std::array<double, 2 * kMaxLanes> point{};
      for (std::size_t n = 0; n < records.samples; ++n) {
        const Complex weight = weights_.empty() ? 1 / static_cast<double>(samples_)
                                                : weights_[w * samples_ + records.first + n];
        const double* in_phase = records.values + n * quadratures_ * lanes_;
        for (std::size_t i = 0; i < quadratures_ * lanes_; ++i)
          point[i] += weight.real() * in_phase[i];
        for (std::size_t lane = 0; lane < lanes_ && weight.imag() != 0; ++lane) {
          point[lane] -= weight.imag() * in_phase[lanes_ + lane];
          point[lanes_ + lane] += weight.imag() * in_phase[lane];
        }
      }
      std::copy_n(point.begin(), 2 * lanes_, &latest_[(records.group * points_ + w) * 2 * lanes_]);
    }
  }

  void accept() {
    for (std::size_t i = 0; i < sums_.size(); ++i) sums_[i] += latest_[i];
  }

  void write_points() const {
    if (sums_.empty()) return;
    const double* sum = sums_.data();
    for (std::size_t first = 0; first < cohort_->size(); first += lanes_) {
      for (std::size_t w = 0; w < points_; ++w, sum += 2 * lanes_) {
        for (std::size_t lane = 0; lane < lanes_; ++lane) {
          double* point = &outputs_->iq[(row(first + lane) * points_ + w) * quadratures_];
          point[0] = sum[lane];
          if (quadratures_ == 2) point[1] = sum[lanes_ + lane];
        }
      }
    }
  }

  void write_levels(std::span<std::int16_t> levels) const {
    if (levels.empty()) return;
    const PackedStates& states = *cohort_->states;
    for (std::size_t group = 0; group < states.groups; ++group) {
      std::array<double, kMaxLanes> most{};
      std::array<double, kMaxLanes> likeliest{};
      for (std::size_t j = 0; j < states.levels; ++j) {
        std::array<double, kMaxLanes> population{};
        for (std::size_t n = 0; n < cohort_->fock; ++n) {
          const double* entries = states.group(group) + states.place(j, n, j, n);
          for (std::size_t lane = 0; lane < lanes_; ++lane) population[lane] += entries[lane];
        }
        for (std::size_t lane = 0; lane < kMaxLanes; ++lane) {
          // Rounding must not decide between equal populations.
          likeliest[lane] =
              population[lane] > most[lane] + 1e-12 ? static_cast<double>(j) : likeliest[lane];
          most[lane] = std::max(most[lane], population[lane]);
        }
      }
      for (std::size_t lane = 0; lane < lanes_; ++lane)
        levels[row(group * lanes_ + lane)] = static_cast<std::int16_t>(likeliest[lane]);
    }
  }

 private:
  // A spare lane repeats the last member, and so writes the same numbers to its row again.
  [[nodiscard]] std::size_t row(std::size_t slot) const {
    return rows_.empty() ? cohort_->member(slot) : rows_[cohort_->member(slot)];
  }

  const Cohort* cohort_;
  std::span<const std::size_t> rows_;
  const ShotOutputs* outputs_;
  std::span<const Complex> weights_;
  std::size_t samples_;
  std::size_t quadratures_;
  std::size_t points_;
  std::size_t lanes_;
  std::vector<double> latest_;  // [group][weight][real or imaginary][lane]: of the last leg
  std::vector<double> sums_;
};

}  // namespace quditsme
