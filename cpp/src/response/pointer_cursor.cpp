#include "response/pointer_cursor.hpp"

#include <algorithm>

namespace quditsme {
namespace {

// The equation as printed in the paper has no Stark shift, and each pair's dissipator also dephases
// the pairs that share a level with it, at a quarter of its rate.
void make_as_printed(Matrix& factors) {
  std::vector<double> row_sums(factors.size);
  for (std::size_t i = 0; i < factors.entries.size(); ++i)
    row_sums[i / factors.size] += factors.entries[i].real();
  for (std::size_t j = 0; j < factors.size; ++j) {
    for (std::size_t k = 0; k < factors.size; ++k) {
      const double own = factors(j, k).real();
      if (j != k) factors(j, k) = own + (row_sums[j] + row_sums[k] - 2 * own) / 4;
    }
  }
}

}  // namespace

PointerCursor::PointerCursor(const System& system, Progress& progress, PointerState start,
                             double from)
    : system_(&system),
      progress_(&progress),
      pulse_(*system.pulse, from),
      start_(std::move(start)) {
  start_.fields.resize(system.levels, system.initial_field);
  levels_.reserve(system.levels);
  for (std::size_t j = 0; j < system.levels; ++j)
    levels_.push_back({Propagator(system.drift[j]), start_.fields[j]});
}

void PointerCursor::advance(double to, double length) {
  drive_integral_ = 0;
  for (Level& level : levels_) level.integral = 0;
  pulse_.advance(to, length, [this](Complex drive, double stretch) {
    drive_integral_ += drive * stretch;
    for (Level& level : levels_) {
      const FieldStep& step = level.propagator.repeat(stretch);
      const Field integral = step.integral(level.alpha, drive);
      level.integral += integral;
      level.work += std::conj(drive) * integral;
      level.alpha = step.end(level.alpha, drive);
    }
    progress_->tick();
  });
}

Matrix PointerCursor::log_coherence_factors() const {
  Matrix factors(levels_.size());
  for (std::size_t j = 0; j < factors.size; ++j) {
    for (std::size_t k = j + 1; k < factors.size; ++k) {
      // The integral of α_j α_k*, from the equation of motion of that product.
      const Complex change =
          alpha(j) * std::conj(alpha(k)) - start_.fields[j] * std::conj(start_.fields[k]);
      const Complex integral = (kI * (std::conj(levels_[k].work) - levels_[j].work) - change) /
                               (system_->drift[j] + std::conj(system_->drift[k]));
      factors(j, k) = kI * (system_->pull[k] - system_->pull[j]) * integral;
      factors(k, j) = std::conj(factors(j, k));
    }
  }
  if (system_->model == Model::paper) make_as_printed(factors);
  const std::vector<Complex>& earlier = start_.log_factors.entries;
  for (std::size_t i = 0; i < earlier.size(); ++i) factors.entries[i] += earlier[i];
  return factors;
}

Matrix PointerCursor::log_joint_factors() const {
  Matrix factors = log_coherence_factors();
  for (std::size_t j = 0; j < factors.size; ++j) {
    for (std::size_t k = 0; k < factors.size; ++k) factors(j, k) -= log_overlap(j, k);
  }
  return factors;
}

std::vector<Field> PointerCursor::fields() const {
  std::vector<Field> all(levels_.size());
  std::ranges::transform(levels_, all.begin(), &Level::alpha);
  return all;
}

PhotonCounts count_photons(const System& system, Progress& progress) {
  PhotonCounts most;
  for (Propagator& propagator : propagators_of(system)) {
    Field alpha = system.initial_field;
    for (std::size_t piece = 0; piece < system.pulse->durations.size(); ++piece) {
      const Complex drive = kTwoPi * system.pulse->amplitudes[piece];
      const double length = system.pulse->durations[piece];
      most.peak = std::max(most.peak, propagator.peak_photons(alpha, drive, length));
      alpha = propagator.repeat(length).end(alpha, drive);
      progress.tick();
    }
    most.residual = std::max(most.residual, std::norm(alpha));
  }
  return most;
}

}  // namespace quditsme
