#include "transitions/first_jumps.hpp"

#include <algorithm>
#include <cmath>

namespace quditsme {
namespace {

// Between the times of a grid. Interpolation then errs by about 1e-3 of what a jump changes within
// a radian.
constexpr double kRadiansBetweenEndings = 0.1;

// The last point of a trace that is not beyond `value`.
const PathPoint& last_within(const std::vector<PathPoint>& trace, double PathPoint::* field,
                             double value) {
  return *(std::ranges::upper_bound(trace.begin() + 1, trace.end() - 1, value, {}, field) - 1);
}

}  // namespace

FirstJumps::FirstJumps(const NonlinearSystem& nonlinear, FieldPath& path, std::size_t level,
                       std::size_t weights) {
  PathPoint start = path.start(level);
  start.sums.resize(weights);
  trace_ = path.trace(start);
  const LevelRates& rates = path.rates(level);
  double fastest = 0;
  for (const PathPoint& point : trace_) {
    const double photons = std::norm(point.fields[0]);
    peak_photons_ = std::max(peak_photons_, photons);
    const double bending = std::abs(nonlinear.system.kerr() + rates.pull_slope(photons));
    fastest = std::max(fastest, std::abs(nonlinear.drift(0, 0) + kI * rates.shift(photons)) +
                                    2 * bending * photons + std::abs(nonlinear.drift(0, 1)));
  }
  endings_ = std::vector<Endings>(rates.exits().size());
  const std::vector<double>& shifts = nonlinear.system.qudits[0].shifts;
  for (std::size_t i = 0; i < endings_.size(); ++i) {
    const LevelRates::Exit& exit = rates.exits()[i];
    const double change =
        exit.crossing ? kTwoPi * exit.crossing->slope : shifts[exit.to] - shifts[level];
    const double radians = (fastest + std::abs(change)) * path.end();
    endings_[i].ends.resize(
        static_cast<std::size_t>(std::clamp(radians / kRadiansBetweenEndings, 64.0, 1e6)));
  }
}

const PathPoint& FirstJumps::ending(FieldPath& path, std::size_t exit, std::size_t node) const {
  Endings& endings = endings_[exit];
  std::unique_lock locked(endings.lock);
  if (!endings.ends[node]) {
    locked.unlock();
    const double time =
        path.end() * static_cast<double>(node) / static_cast<double>(endings.ends.size() - 1);
    PathPoint point = last_within(trace_, &PathPoint::time, time);
    path.run(point, time);
    path.jump(point, exit);
    path.run(point, path.end());
    locked.lock();
    if (!endings.ends[node]) endings.ends[node] = std::make_unique<PathPoint>(std::move(point));
  }
  return *endings.ends[node];
}

void FirstJumps::finish(FieldPath& path, double hazard, std::uint64_t seed, std::uint64_t shot,
                        PathPoint& point, std::span<Complex> samples, Path* jumps) const {
  const std::size_t level = trace_[0].level;
  path.rates(level).reach(peak_photons_);
  point = samples.empty() ? last_within(trace_, &PathPoint::hazard, hazard) : trace_[0];
  // The first places of a shot's sequence belong to a batch's initial levels.
  for (std::uint64_t place = kBatch; path.run(point, path.end(), hazard, {.samples = samples});
       ++place) {
    std::array<double, 2> numbers{};
    QUDITSME_SELECT(draw_uniform_pair)({seed, shot, NoiseKind::levels}, place, numbers.data());
    hazard = -std::log(1 - numbers[1]);
    const std::size_t exit = path.pick_exit(point, numbers[0]);
    if (place == kBatch && samples.empty() && exit < endings_.size()) {
      const auto intervals = static_cast<double>(endings_[exit].ends.size() - 1);
      const double position = intervals * point.time / path.end();
      const double node = std::min(std::floor(position), intervals - 1);
      const PathPoint& early = ending(path, exit, static_cast<std::size_t>(node));
      const PathPoint& late = ending(path, exit, static_cast<std::size_t>(node) + 1);
      if (hazard > std::max(early.hazard, late.hazard)) {
        point.level = early.level;
        point.has_crossed = early.has_crossed;
        for (std::size_t w = 0; w < point.sums.size(); ++w)
          point.sums[w] = early.sums[w] + (position - node) * (late.sums[w] - early.sums[w]);
        break;
      }
    }
    path.jump(point, exit);
    if (jumps != nullptr) jumps->jumps.push_back({point.time, point.level});
  }
}

}  // namespace quditsme
