#include "solvers/effective_me.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>

#include "response/pointer_cursor.hpp"
#include "system/qudit_rates.hpp"

namespace quditsme {
namespace {

// The populations p, each level's share A of the field, and the photon number.
class MeanMoments {
 public:
  MeanMoments(const Problem& problem, Progress& progress)
      : problem_(&problem),
        progress_(&progress),
        levels_(problem.device.levels()),
        fields_(levels_) {
    for (std::size_t j = 0; j < levels_; ++j) {
      populations_.push_back(problem.state[j * (levels_ + 1)].real());
    }
  }

  void advance(Complex drive, double length) {
    const Propagator& step = propagator(length);
    const Complex push = kI * drive * length;
    std::vector<Complex> start(2 * levels_ + 1);
    std::vector<double> populations(levels_);
    for (std::size_t j = 0; j < levels_; ++j) {
      start[j] = push * populations_[j];
      start[levels_ + j] = fields_[j];
      for (std::size_t k = 0; k < levels_; ++k) {
        populations[k] += step.transitions[j * levels_ + k] * populations_[j];
      }
    }
    const std::vector<Complex> end = step.fields * start;
    populations_ = populations;
    for (std::size_t j = 0; j < levels_; ++j) fields_[j] = end[levels_ + j];
    photons_ *= std::exp(-kTwoPi * problem_->device.kappa * length);
    photons_ += 2 * (push * std::conj(end.back())).real();
    progress_->tick();
  }

  [[nodiscard]] double population(std::size_t level) const { return populations_[level]; }
  [[nodiscard]] Complex field() const { return std::reduce(fields_.begin(), fields_.end()); }
  [[nodiscard]] double photons() const { return std::max(photons_, 0.0); }

 private:
  struct Propagator {
    std::vector<double> transitions;
    // Acts on (iε p, A, z), where z is the field's integral with the photons' decay, all in units
    // of the length. The drive is then not in the matrix, which serves every piece of that length.
    Matrix fields;
  };

  const Propagator& propagator(double length) {
    if (const auto found = cache_.find(length); found != cache_.end()) return found->second;
    if (cache_.size() > 256) cache_.clear();
    const Device& device = problem_->device;
    const Matrix rates = rate_matrix(device, length);
    Matrix generator(2 * levels_ + 1);
    for (std::size_t j = 0; j < levels_; ++j) {
      for (std::size_t k = 0; k < levels_; ++k) {
        generator(j, k) = generator(levels_ + j, levels_ + k) = rates(j, k);
      }
      generator(levels_ + j, j) = generator(2 * levels_, levels_ + j) = 1;
      generator(levels_ + j, levels_ + j) -= field_decay(device, problem_->readout, j) * length;
    }
    generator(2 * levels_, 2 * levels_) = -kTwoPi * device.kappa * length;
    progress_->poll();
    return cache_[length] = {transition_probabilities(device, length), exponential(generator)};
  }

  const Problem* problem_;
  Progress* progress_;
  std::size_t levels_;
  std::vector<double> populations_;
  std::vector<Complex> fields_;
  double photons_ = 0;
  std::map<double, Propagator> cache_;
};

}  // namespace

void solve_effective_me(const Problem& problem, std::span<const double> times,
                        const MeanOutputs& outputs, Progress& progress) {
  const std::size_t levels = problem.device.levels();
  PointerCursor pointers(problem.device, problem.readout, progress);
  PulseCursor pulse(problem.readout.pulse);
  MeanMoments moments(problem, progress);
  for (std::size_t t = 0; t < times.size(); ++t) {
    pulse.advance(times[t], times[t] - pulse.time(),
                  [&](Complex drive, double length) { moments.advance(drive, length); });
    if (!outputs.field.empty()) outputs.field[t] = moments.field();
    if (!outputs.photons.empty()) outputs.photons[t] = moments.photons();
    if (outputs.states.empty()) continue;
    pointers.advance_to(times[t]);
    const std::vector<Complex> log_factors = pointers.log_coherence_factors(problem.model);
    Complex* state = &outputs.states[t * levels * levels];
    for (std::size_t j = 0; j < levels; ++j) {
      state[j * levels + j] = moments.population(j);
      for (std::size_t k = j + 1; k < levels; ++k) {
        const std::size_t upper = j * levels + k;
        const double decay = coherence_decay(problem.device, j, k) * times[t];
        state[upper] = problem.state[upper] * std::exp(log_factors[upper] - decay);
        state[k * levels + j] = std::conj(state[upper]);
      }
    }
  }
}

}  // namespace quditsme
