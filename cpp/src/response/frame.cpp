#include "response/frame.hpp"

#include <algorithm>
#include <array>
#include <cmath>

namespace quditsme {
namespace {

// Radians in one step of the classical fields: for the tables, and for the rough survey.
constexpr double kFineStep = 0.025;
constexpr double kRoughStep = 0.25;
constexpr double kMaxRadians = 1e7;
// How far from their steady values the fields may stop, in square roots of photons.
constexpr double kSettled = 0.003;

}  // namespace

void FrameMoments::add(const FrameMoments& other, double weight) {
  origin += weight * other.origin;
  origin_squared += weight * other.origin_squared;
  photons += weight * other.photons;
  push += weight * other.push;
}

Frame::Frame(const System& system, Progress& progress, FrameState start, bool starts_pulse)
    : system_(&system),
      kerr_(system.kerr()),
      levels_(system.occupied_levels()),
      start_(std::move(start)),
      is_displaced_(start_.weights.empty() ? system.fock.displaced
                                           : *std::ranges::max_element(start_.weights) > 0) {
  for (const std::size_t level : levels_) drifts_.push_back(system.drift[level](0, 0));
  if (!starts_pulse) return;
  const bool starts_run = start_.fields.empty();
  start_.fields.resize(levels_.size(), system.initial_field[0]);
  start_.weights.resize(levels_.size());
  const Samples samples = survey(progress);
  if (starts_run && is_displaced_) choose_weights(samples);
  find_bounds(samples);
}

Frame Frame::undisplaced(Progress& progress) const {
  return {*system_, progress, {start_.fields, std::vector<double>(levels_.size())}};
}

Complex Frame::origin(std::span<const Complex> fields) const {
  Complex sum = 0;
  for (std::size_t i = 0; i < fields.size(); ++i) sum += start_.weights[i] * fields[i];
  return sum;
}

FrameMoments Frame::differentiate(std::span<const Complex> fields, Complex drive,
                                  std::span<Complex> rates) const {
  const Complex beta = origin(fields);
  Complex push = kerr_ * std::norm(beta) * beta - (is_displaced_ ? 0 : drive);
  for (std::size_t i = 0; i < fields.size(); ++i) {
    const Complex turning = (drifts_[i].imag() + kerr_ * std::norm(fields[i])) * fields[i];
    rates[i] = kI * (drive - turning) - drifts_[i].real() * fields[i];
    push -= start_.weights[i] * turning;
  }
  return {beta, beta * beta, std::norm(beta), push};
}

std::optional<FrameMoments> Frame::at_rest(std::span<const Complex> fields, Complex drive) const {
  std::array<Complex, kMaxLevels> memory;
  const std::span rates = std::span(memory).first(fields.size());
  FrameMoments moments = differentiate(fields, drive, rates);
  // A faint field must come closer, since only the frame holds it to a small relative error.
  const double photons =
      std::norm(std::ranges::max(fields, {}, [](Complex a) { return std::norm(a); }));
  for (std::size_t i = 0; i < fields.size() && is_displaced_; ++i) {
    const double slow = kSettled * std::min(photons, 1.0) * drifts_[i].real();
    if (std::norm(rates[i]) > slow * slow) return std::nullopt;
  }
  // The origin's motion cancelled this part of the force.
  moments.push += kI * origin(rates);
  return moments;
}

double Frame::fastest_rate(std::span<const Complex> fields, Complex drive) const {
  double linear = 0;
  double photons = 0;
  for (std::size_t i = 0; i < fields.size(); ++i) {
    linear = std::max(linear, std::norm(drifts_[i]));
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
  for (std::size_t i = 0; i < count; ++i) start[i] = trial[i] = fields[i];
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

// Steps roughly through the pulse, and notes the classical fields whenever they have moved. The
// spacing grows, so that there are a few thousand notes at most.
Frame::Samples Frame::survey(Progress& progress) const {
  const Pulse& pulse = *system_->pulse;
  const double duration = pulse.duration();
  std::vector<Complex> fields = start_.fields;
  std::vector<Complex> before;
  Samples samples{fields};
  double spacing = 0.02;
  for (std::size_t piece = 0; piece < pulse.durations.size(); ++piece) {
    const Complex drive = kTwoPi * pulse.amplitudes[piece];
    for (double left = pulse.durations[piece]; left > 0;) {
      const double rate = fastest_rate(fields, drive);
      require(rate * duration <= kMaxRadians, "The field turns or decays by ", rate * duration,
              " radians in this run, above the composite model's limit of ", kMaxRadians,
              ". Check the units of the duration, chi, kerr and the detuning. Without kerr and "
              "drives, sample_shots will serve, and without n_thermal too, model='effective'.");
      const double length = std::min(left, kRoughStep / rate);
      before = fields;
      step(fields, drive, length);
      const auto has_settled = [](Complex a, Complex b) {
        return std::norm(a - b) <= 1e-24 * (1 + std::norm(a));
      };
      left = std::ranges::equal(fields, before, has_settled) ? 0 : left - length;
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
  std::vector<double>& weights = start_.weights;
  std::vector<double> best;
  double least = INFINITY;
  std::ranges::fill(weights, 1 / static_cast<double>(weights.size()));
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
      best = weights;
    }
    const double lean = 1.0 / (turn + 3);
    for (double& weight : weights) weight *= 1 - lean;
    weights[farthest] += lean;
  }
  weights = std::move(best);
}

void Frame::find_bounds(const Samples& samples) {
  FrameBounds& bounds = start_.bounds = {};
  double drive = 0;
  for (const Complex amplitude : system_->pulse->amplitudes) {
    drive = std::max(drive, kTwoPi * std::abs(amplitude));
  }
  std::vector<Complex> rates(levels_.size());
  for (const std::vector<Complex>& fields : samples) {
    const FrameMoments moments = differentiate(fields, drive, rates);
    bounds.origin = std::max(bounds.origin, std::abs(moments.origin));
    for (std::size_t i = 0; i < fields.size(); ++i) {
      const LevelHamiltonian terms = hamiltonian(moments, levels_[i]);
      const double turning =
          std::abs(drifts_[i].imag()) + 3 * std::abs(kerr_) * std::norm(fields[i]);
      bounds.distance = std::max(bounds.distance, std::abs(fields[i] - moments.origin));
      bounds.force = std::max(bounds.force, std::hypot(terms.force[0], terms.force[1]));
      bounds.detuning = std::max(bounds.detuning, turning);
      bounds.field = std::max(bounds.field, std::sqrt(std::norm(fields[i])));
      for (std::size_t k = 0; k < i; ++k)
        bounds.spread = std::max(bounds.spread, std::sqrt(std::norm(fields[i] - fields[k])) / 2);
    }
    if (&fields == samples.data()) bounds.first_spread = bounds.spread;
  }
}

LevelHamiltonian Frame::hamiltonian(const FrameMoments& moments, std::size_t level) const {
  const double detuning = system_->drift[level](0, 0).imag();
  const Complex force = detuning * moments.origin + moments.push;
  return {.stark = (system_->pull[level] - system_->pull[levels_[0]]) * moments.photons,
          .number = detuning + 2 * kerr_ * moments.photons,
          .force = {force.real(), force.imag()}};
}

KerrHamiltonian Frame::kerr_hamiltonian(const FrameMoments& moments) const {
  const Complex cubic = kerr_ * moments.origin;
  const Complex squeeze = kerr_ / 2 * moments.origin_squared;
  return {{cubic.real(), cubic.imag()}, {squeeze.real(), squeeze.imag()}};
}

}  // namespace quditsme
