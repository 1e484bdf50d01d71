#include "transitions/field_path.hpp"

#include <algorithm>
#include <cmath>

namespace quditsme {
namespace {

// Runge and Kutta's steps of this many radians give the fields to about 1e-5.
constexpr double kRadiansInAStep = 0.2;
// A crossing's rate changes as the field moves by its own shot noise, so a step is a part of that.
constexpr double kFieldInAStep = 0.1;
// A crossing resets the field only roughly, so longer steps do after it.
constexpr double kLongerAfterCrossing = 4;
constexpr double kMostPathSteps = 1e6;

// Adds the integrals of a cubic with these values and slopes to the samples that it spans.
void add_to_samples(std::span<Complex> samples, double dt, double start, double length,
                    const std::array<Complex, 2>& values, const std::array<Complex, 2>& slopes) {
  const Complex first = length * slopes[0];
  const Complex third = first + length * slopes[1] - 2.0 * (values[1] - values[0]);
  const Complex second = values[1] - values[0] - first - third;
  Complex before;
  for (auto n = static_cast<std::size_t>(start / dt); n < samples.size(); ++n) {
    const double u = std::min((static_cast<double>(n + 1) * dt - start) / length, 1.0);
    const Complex integral =
        length * u * (values[0] + u * (first / 2.0 + u * (second / 3.0 + u * third / 4.0)));
    samples[n] += integral - std::exchange(before, integral);
    if (u == 1) break;
  }
}

}  // namespace

WindowIntegrals::WindowIntegrals(const ShotGrid& grid) : grid_(&grid), starts_(grid.weights()) {
  for (std::size_t c = 0; c + 1 < grid.cells().size(); ++c) {
    for (std::size_t w = 0; w < grid.weights(); ++w)
      starts_.push_back(at(c, grid.cells()[c + 1].start, w));
  }
}

inline std::pair<Complex, Complex> WindowIntegrals::at(std::size_t cell, double time,
                                                       std::size_t weight) const {
  const Cell& within = grid_->cells()[cell];
  const auto [once, twice] = starts_[cell * grid_->weights() + weight];
  const Complex added = grid_->input_window(within)[weight] * (time - within.start);
  return {once + added, twice + (once + 0.5 * added) * (time - within.start)};
}

void WindowIntegrals::add(double start, double end, Complex first, Complex last, Complex bulge,
                          Complex* sums) const {
  const std::size_t from = grid_->cell_at(start);
  const std::size_t to = grid_->cell_at(end);
  const Complex slope = (last - first) / (end - start);
  for (std::size_t w = 0; w < grid_->weights(); ++w) {
    const auto before = at(from, start, w);
    const auto after = at(to, end, w);
    sums[w] += (last + bulge) * after.first - (first + bulge) * before.first -
               slope * (after.second - before.second);
  }
}

FieldPath::FieldPath(const NonlinearSystem& nonlinear, const Monitor& poll,
                     const WindowIntegrals* windows)
    : nonlinear_(&nonlinear),
      poll_(&poll),
      windows_(windows),
      filter_rate_(std::abs(nonlinear.drift(1, 1)) + std::abs(nonlinear.drift(0, 1))),
      levels_(nonlinear.levels()) {
  CompensatedSum edge;
  for (const double duration : nonlinear.system.pulse->durations) {
    edge.add(duration);
    edges_.push_back(edge.value());
  }
}

PathPoint FieldPath::start(std::size_t level) const {
  PathPoint point{.level = level};
  point.fields[0] = nonlinear_->system.initial_field[0];
  return point;
}

LevelRates& FieldPath::rates(std::size_t level) {
  std::optional<LevelRates>& kept = levels_[level];
  return kept ? *kept : kept.emplace(*nonlinear_, level, *poll_);
}

std::size_t FieldPath::piece_at(double time) const {
  return static_cast<std::size_t>(std::upper_bound(edges_.begin(), edges_.end() - 1, time) -
                                  edges_.begin());
}

Complex FieldPath::push(const PathPoint& point, double within) const {
  return kI * kTwoPi * nonlinear_->system.pulse->amplitudes[piece_at(within)] *
             nonlinear_->input[0] -
         nonlinear_->drift(0, 1) * point.fields[1];
}

[[gnu::always_inline]] inline TwoFields FieldPath::speed(const LevelRates& level,
                                                         const TwoFields& fields,
                                                         const TwoFields& drive) const {
  TwoFields moving;
  if (nonlinear_->port == 0) {
    moving[0] = drive[0] - nonlinear_->drift(0, 0) * fields[0];
  } else {
    moving = drive - nonlinear_->drift * fields;
  }
  moving[0] += level.shift(std::norm(fields[0])) * Complex(fields[0].imag(), -fields[0].real());
  return moving;
}

inline TwoFields FieldPath::step(const LevelRates& level, const TwoFields& fields,
                                 const TwoFields& first, const TwoFields& drive,
                                 double length) const {
  const TwoFields second = speed(level, fields + length / 2 * first, drive);
  const TwoFields third = speed(level, fields + length / 2 * second, drive);
  const TwoFields fourth = speed(level, fields + length * third, drive);
  return fields + length / 6 * (first + 2.0 * (second + third) + fourth);
}

inline double FieldPath::longest_step(const LevelRates& level, const TwoFields& fields,
                                      const TwoFields& moving) const {
  const double photons = std::norm(fields[0]);
  const double bending = std::abs(nonlinear_->system.kerr() + level.pull_slope(photons));
  const double pace = std::sqrt(squared_norm(moving));
  const double turning = std::sqrt(std::norm(nonlinear_->drift(0, 0) + kI * level.shift(photons)));
  double length = kRadiansInAStep / (turning + filter_rate_ + 2 * bending * photons);
  if (nonlinear_->branches) length = std::min(length, kFieldInAStep / pace);
  // A field that grows quickly also turns ever faster within the step.
  while (bending * pace * pace * length * length * length > 1e-3) length /= 2;
  return length;
}

bool FieldPath::run(PathPoint& point, double until, double limit, const Traces& traces) {
  LevelRates& level = rates(point.level);
  const std::size_t port = nonlinear_->port;
  if (traces.points != nullptr) traces.points->push_back(point);
  until = std::min(until, end());
  for (std::size_t piece = piece_at(point.time); point.time < until; ++piece) {
    const double edge = std::min(edges_[piece], until);
    const TwoFields drive =
        (kI * kTwoPi * nonlinear_->system.pulse->amplitudes[piece]) * nonlinear_->input;
    const auto rate_at = [&](const TwoFields& fields) {
      level.reach(std::norm(fields[0]));
      return level.total_rate(fields[0], drive[0] - nonlinear_->drift(0, 1) * fields[1]);
    };
    double rate = rate_at(point.fields);
    TwoFields moving = speed(level, point.fields, drive);
    while (point.time < edge) {
      const double longest = longest_step(level, point.fields, moving) *
                             (point.has_crossed ? kLongerAfterCrossing : 1);
      require(longest * kMostPathSteps > end(), "The field changes within ", longest,
              " s, which is too fast to follow for ", end(), " s in the semiclassical model. ",
              "Shorten the pulse, or lower its amplitude or the filter's linewidth.");
      double length = std::min(longest, edge - point.time);
      TwoFields next = step(level, point.fields, moving, drive, length);
      const double last_rate = std::exchange(rate, rate_at(next));
      const double left = limit - point.hazard;
      point.hazard += length * (last_rate + rate) / 2;
      const bool jumps = point.hazard > limit;
      if (jumps) {
        const double rise = 2 * left * (rate - last_rate) / length;
        const double root = std::sqrt(std::max(last_rate * last_rate + rise, 0.0));
        length = left > 0 ? std::min(2 * left / (last_rate + root), length) : 0;
        next = step(level, point.fields, moving, drive, length);
      }
      const double time = length == edge - point.time ? edge : point.time + length;
      const TwoFields before = std::exchange(moving, speed(level, next, drive));
      if (windows_ != nullptr && time > point.time) {
        windows_->add(point.time, time, point.fields[port], next[port],
                      length / 12 * (before[port] - moving[port]), point.sums.data());
      }
      if (!traces.samples.empty() && length > 0) {
        add_to_samples(traces.samples, end() / static_cast<double>(traces.samples.size()),
                       point.time, length, {point.fields[port], next[port]},
                       {before[port], moving[port]});
      }
      point.time = time;
      point.fields = next;
      if (traces.points != nullptr) traces.points->push_back(point);
      if (++steps_ % 16384 == 0) (*poll_)(0);
      if (jumps) return true;
    }
  }
  return false;
}

std::vector<PathPoint> FieldPath::trace(PathPoint point) {
  std::vector<PathPoint> points;
  run(point, end(), INFINITY, {.points = &points});
  return points;
}

std::size_t FieldPath::pick_exit(const PathPoint& point, double uniform) {
  LevelRates& level = rates(point.level);
  level.reach(std::norm(point.fields[0]));
  if (level.exits().size() == 1) return 0;
  const Complex pushed = push(point, point.time);
  double left = uniform * level.total_rate(point.fields[0], pushed);
  std::size_t picked = 0;
  for (std::size_t i = 0; i < level.exits().size() && left >= 0; ++i) {
    const double rate = level.rate(level.exits()[i], point.fields[0], pushed);
    if (rate > 0) picked = i;
    left -= rate;
  }
  return picked;
}

// At a crossing the field keeps its phase, and takes the partner's photon number.
void FieldPath::jump(PathPoint& point, std::size_t exit) {
  const LevelRates::Exit& taken = rates(point.level).exits()[exit];
  if (const std::optional<Crossing>& crossing = taken.crossing) {
    point.has_crossed = true;
    point.fields[0] =
        std::polar(std::sqrt(crossing->photons - crossing->absorbed), std::arg(point.fields[0]));
  }
  point.level = taken.to;
  point.hazard = 0;
}

}  // namespace quditsme
