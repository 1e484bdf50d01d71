// The populations, the mean field and the photon number of the effective master equation.
//
// A jump takes the field with it, so the mean field is not a mean of pointer states. With p_j the
// populations, level j's share A_j of it obeys dA/dt = (rate equations - drift) A + iεp.
#pragma once

#include <algorithm>
#include <map>
#include <numeric>

#include "platform/progress.hpp"
#include "system/system.hpp"

namespace quditsme {

struct MeanFieldState {
  std::vector<double> populations;  // [level]
  std::vector<Field> shares;        // [level]
  double photons = 0;
};

class MeanField {
 public:
  // `start` is empty at the start of a run.
  MeanField(const System& system, Progress& progress, MeanFieldState start)
      : system_(&system), progress_(&progress), levels_(system.levels), now_(std::move(start)) {
    for (std::size_t j = now_.shares.size(); j < levels_; ++j) {
      now_.populations.push_back(system.population(j));
      now_.shares.push_back(system.population(j) * system.initial_field);
      now_.photons = std::norm(system.initial_field);
    }
  }

  void advance(Complex drive, double length) {
    const Step& step = step_over(length);
    const Complex push = kI * drive * length;
    std::vector<Complex> start(2 * levels_ + 1);
    std::vector<double> populations(levels_);
    for (std::size_t j = 0; j < levels_; ++j) {
      start[j] = push * now_.populations[j];
      start[levels_ + j] = now_.shares[j];
      for (std::size_t k = 0; k < levels_; ++k) {
        populations[k] += step.transitions[j * levels_ + k] * now_.populations[j];
      }
    }
    const std::vector<Complex> end = step.fields * start;
    now_.populations = populations;
    for (std::size_t j = 0; j < levels_; ++j) now_.shares[j] = end[levels_ + j];
    now_.photons *= std::exp(-system_->damping * length);
    now_.photons += 2 * (push * std::conj(end.back())).real();
    progress_->tick();
  }

  [[nodiscard]] const MeanFieldState& state() const { return now_; }
  [[nodiscard]] Field field() const { return std::reduce(now_.shares.begin(), now_.shares.end()); }
  [[nodiscard]] double photons() const { return std::max(now_.photons, 0.0); }

 private:
  struct Step {
    std::vector<double> transitions;
    // Acts on (iεp, A, z), with time in units of the step. z is the integral of the field, decaying
    // as the photons do. The drive is in the vector, so one matrix serves any amplitude.
    Matrix fields{0};
  };

  const Step& step_over(double length) {
    if (const auto found = cache_.find(length); found != cache_.end()) return found->second;
    if (cache_.size() > 256) cache_.clear();
    const Matrix rates = system_->rates.generator(length);
    Matrix generator(2 * levels_ + 1);
    for (std::size_t j = 0; j < levels_; ++j) {
      for (std::size_t k = 0; k < levels_; ++k) {
        generator(j, k) = generator(levels_ + j, levels_ + k) = rates(j, k);
      }
      generator(levels_ + j, j) = generator(2 * levels_, levels_ + j) = 1;
      generator(levels_ + j, levels_ + j) -= system_->drift[j] * length;
    }
    generator(2 * levels_, 2 * levels_) = -system_->damping * length;
    progress_->poll();
    return cache_[length] = {system_->rates.transitions(length), exponential(generator)};
  }

  const System* system_;
  Progress* progress_;
  std::size_t levels_;
  MeanFieldState now_;
  std::map<double, Step> cache_;
};

}  // namespace quditsme
