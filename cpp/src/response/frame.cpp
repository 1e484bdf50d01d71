#include "response/frame.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "response/pulse_cursor.hpp"
#include "response/resonator.hpp"
#include "system/checks.hpp"
#include "system/qudit_rates.hpp"

namespace quditsme {
namespace {

// Radians in one step of the classical fields: for the tables, and for the rough survey.
constexpr double kFineStep = 0.025;
constexpr double kRoughStep = 0.25;
constexpr double kMaxRadians = 1e6;

}  // namespace

void FrameMoments::add(const FrameMoments& other, double weight) {
  origin += weight * other.origin;
  origin_squared += weight * other.origin_squared;
  photons += weight * other.photons;
  push += weight * other.push;
}

Frame::Frame(const Problem& problem, Progress& progress)
    : problem_(&problem),
      kerr_(kTwoPi * problem.device.kerr),
      levels_(occupied_levels(problem)),
      weights_(levels_.size()) {
  for (const std::size_t level : levels_) {
    decays_.push_back(field_decay(problem.device, problem.readout, level));
  }
  const Samples samples = survey(progress);
  if (problem.fock.displaced) choose_weights(samples);
  find_bounds(samples);
}

Complex Frame::origin(std::span<const Complex> fields) const {
  Complex sum = 0;
  for (std::size_t i = 0; i < fields.size(); ++i) sum += weights_[i] * fields[i];
  return sum;
}

FrameMoments Frame::differentiate(std::span<const Complex> fields, Complex drive,
                                  std::span<Complex> rates) const {
  const Complex beta = origin(fields);
  Complex push = kerr_ * std::norm(beta) * beta - (problem_->fock.displaced ? 0 : drive);
  for (std::size_t i = 0; i < fields.size(); ++i) {
    const Complex turning = (decays_[i].imag() + kerr_ * std::norm(fields[i])) * fields[i];
    rates[i] = kI * (drive - turning) - decays_[i].real() * fields[i];
    push -= weights_[i] * turning;
  }
  return {beta, beta * beta, std::norm(beta), push};
}

double Frame::fastest_rate(std::span<const Complex> fields, Complex drive) const {
  double linear = 0;
  double photons = 0;
  for (std::size_t i = 0; i < fields.size(); ++i) {
    linear = std::max(linear, std::norm(decays_[i]));
    photons = std::max(photons, std::norm(fields[i]));
  }
  if (kerr_ == 0) return std::sqrt(linear);
  // The last term is the rate at which the drive alone fills the resonator enough to detune it.
  return std::sqrt(linear) + 3 * std::abs(kerr_) * photons +
         std::cbrt(std::abs(kerr_) * std::norm(drive));
}

// The classical Runge-Kutta method.
FrameMoments Frame::step(std::span<Complex> fields, Complex drive, double length) const {
  constexpr std::array kShares{1.0 / 6, 1.0 / 3, 1.0 / 3, 1.0 / 6};
  constexpr std::array kNextNodes{0.5, 0.5, 1.0, 0.0};
  const std::size_t count = fields.size();
  std::vector<Complex> scratch(3 * count);
  const std::span<Complex> start(scratch.data(), count);
  const std::span<Complex> trial(scratch.data() + count, count);
  const std::span<Complex> rates(scratch.data() + 2 * count, count);
  std::ranges::copy(fields, start.begin());
  std::ranges::copy(fields, trial.begin());
  FrameMoments integral;
  for (std::size_t stage = 0; stage < kShares.size(); ++stage) {
    integral.add(differentiate(trial, drive, rates), kShares[stage] * length);
    for (std::size_t i = 0; i < count; ++i) {
      fields[i] += kShares[stage] * length * rates[i];
      trial[i] = start[i] + kNextNodes[stage] * length * rates[i];
    }
  }
  return integral;
}

FrameMoments Frame::advance(std::span<Complex> fields, Complex drive, double length) const {
  const auto steps = static_cast<std::size_t>(length * fastest_rate(fields, drive) / kFineStep) + 1;
  FrameMoments integral;
  for (std::size_t i = 0; i < steps; ++i) {
    integral.add(step(fields, drive, length / static_cast<double>(steps)), 1);
  }
  return integral;
}

// The classical fields whenever they have moved, a few thousand times at most.
Frame::Samples Frame::survey(Progress& progress) const {
  const Pulse& pulse = problem_->readout.pulse;
  const double duration = pulse.duration();
  std::vector<Complex> fields(levels_.size());
  Samples samples{fields};
  double spacing = 0.02;
  for (std::size_t piece = 0; piece < pulse.durations.size(); ++piece) {
    const Complex drive = kTwoPi * pulse.amplitudes[piece];
    for (double left = pulse.durations[piece]; left > 0;) {
      const double rate = fastest_rate(fields, drive);
      require(rate * duration <= kMaxRadians, "The field turns or decays by ", rate * duration,
              " radians in this run, above the composite model's limit of ", kMaxRadians,
              ". Check the units of the duration, chi, kerr and the detuning. Without kerr and "
              "drives, model='effective' or sample_shots will serve.");
      const double length = std::min(left, kRoughStep / rate);
      step(fields, drive, length);
      left -= length;
      const auto is_near = [&](Complex a, Complex b) {
        return std::norm(a - b) < spacing * spacing;
      };
      if (!std::ranges::equal(fields, samples.back(), is_near)) {
        samples.push_back(fields);
        if (samples.size() % 512 == 0) spacing *= 2;
      }
      progress.tick();
    }
  }
  samples.push_back(fields);
  return samples;
}

// Bădoiu and Clarkson's iteration for a smallest enclosing ball: lean towards the farthest point.
void Frame::choose_weights(const Samples& samples) {
  std::vector<double> best;
  double least = INFINITY;
  std::ranges::fill(weights_, 1 / static_cast<double>(weights_.size()));
  for (int turn = 0; turn < 64; ++turn) {
    double most = 0;
    std::size_t farthest = 0;
    for (const std::vector<Complex>& fields : samples) {
      const Complex beta = origin(fields);
      for (std::size_t i = 0; i < fields.size(); ++i) {
        if (std::norm(fields[i] - beta) <= most) continue;
        most = std::norm(fields[i] - beta);
        farthest = i;
      }
    }
    if (most < least) {
      least = most;
      best = weights_;
    }
    const double lean = 1.0 / (turn + 3);
    for (double& weight : weights_) weight *= 1 - lean;
    weights_[farthest] += lean;
  }
  weights_ = std::move(best);
}

void Frame::find_bounds(const Samples& samples) {
  double drive = 0;
  for (const Complex amplitude : problem_->readout.pulse.amplitudes) {
    drive = std::max(drive, kTwoPi * std::abs(amplitude));
  }
  std::vector<Complex> rates(levels_.size());
  for (const std::vector<Complex>& fields : samples) {
    const FrameMoments moments = differentiate(fields, drive, rates);
    bounds_.origin = std::max(bounds_.origin, std::abs(moments.origin));
    for (std::size_t i = 0; i < fields.size(); ++i) {
      const LevelHamiltonian terms = hamiltonian(moments, levels_[i]);
      const double turning =
          std::abs(decays_[i].imag()) + 3 * std::abs(kerr_) * std::norm(fields[i]);
      bounds_.distance = std::max(bounds_.distance, std::abs(fields[i] - moments.origin));
      bounds_.force = std::max(bounds_.force, std::hypot(terms.force[0], terms.force[1]));
      bounds_.detuning = std::max(bounds_.detuning, turning);
    }
  }
}

LevelHamiltonian Frame::hamiltonian(const FrameMoments& moments, std::size_t level) const {
  const Device& device = problem_->device;
  const double detuning = field_decay(device, problem_->readout, level).imag();
  const Complex force = detuning * moments.origin + moments.push;
  return {.stark = kTwoPi * (device.chi[level] - device.chi[levels_[0]]) * moments.photons,
          .number = detuning + 2 * kerr_ * moments.photons,
          .force = {force.real(), force.imag()}};
}

KerrHamiltonian Frame::kerr_hamiltonian(const FrameMoments& moments) const {
  const Complex cubic = kerr_ * moments.origin;
  const Complex squeeze = kerr_ / 2 * moments.origin_squared;
  return {{cubic.real(), cubic.imag()}, {squeeze.real(), squeeze.imag()}};
}

}  // namespace quditsme
