// The error of the nearest centre, by quadrature.
//
// A level's region is convex, so a line through a noise-free point lies within it along one
// interval, whose chance under the noise has a closed form. What is left to average are the line's
// direction and the time of the first jump, and a lattice covers those.
#include <algorithm>
#include <cmath>
#include <limits>

#include "solvers/nearest_center.hpp"
#include "system/gaussian.hpp"

namespace quditsme {
namespace {

// Korobov's lattice: axis k of point i is i·kGenerator^k modulo kPoints, which is prime.
constexpr std::size_t kPoints = 1021;
constexpr std::size_t kGenerator = 76;

double unit(std::size_t residue) { return (static_cast<double>(residue) + 0.5) / kPoints; }

// [point][axis]: unit vectors, from the lattice's axes after the first.
std::vector<double> lattice_directions(std::size_t size) {
  std::vector<double> directions(kPoints * size);
  for (std::size_t point = 0; point < kPoints; ++point) {
    double* direction = &directions[point * size];
    std::size_t residue = point;
    for (std::size_t axis = 0; axis < size; axis += 2) {
      residue = residue * kGenerator % kPoints;
      const double angle = kTwoPi * (unit(residue) + 0.125 / kPoints);
      residue = residue * kGenerator % kPoints;
      const Complex normals = std::polar(std::sqrt(-std::log(unit(residue))), angle);
      direction[axis] = normals.real();
      if (axis + 1 < size) direction[axis + 1] = normals.imag();
    }
    const double length = std::sqrt(dot(direction, direction, size));
    for (std::size_t axis = 0; axis < size; ++axis) direction[axis] /= length;
  }
  return directions;
}

// The chance that standard noise in `size` dimensions exceeds `reach` along its own direction.
double tail(double reach, std::size_t size) {
  const double x = std::min(reach * reach / 2, 1e4);
  const bool odd = size % 2 == 1;
  double beyond = odd ? std::erfc(std::sqrt(x)) : 0;
  double term = std::exp(-x) * (odd ? 2 * std::sqrt(x) * std::numbers::inv_sqrtpi : 1);
  for (std::size_t order = odd ? 3 : 2; order <= size; order += 2) {
    beyond += term;
    term *= 2 * x / static_cast<double>(order);
  }
  return reach > 0 ? beyond / 2 : 1 - beyond / 2;
}

// The points that are assigned to one level, under the noise that this level has without jumps.
class Region {
 public:
  Region(const NearestCenter& classifier, const ShotTables& tables, std::size_t own)
      : classifier_(&classifier), own_(own) {
    for (std::size_t k = 0; k < tables.jump_free().size(); ++k) {
      if (k != own) rivals_.push_back(k);
    }
    const std::size_t size = tables.dimensions();
    const std::vector<double>& covariance = tables.jump_free()[own].covariance;
    std::vector<double> pulled(size);
    for (const std::size_t first : rivals_) {
      for (std::size_t i = 0; i < size; ++i) {
        pulled[i] = dot(&covariance[i * size], classifier.gradient(own, first), size);
      }
      for (const std::size_t second : rivals_) {
        factor_.push_back(dot(pulled.data(), classifier.gradient(own, second), size));
      }
    }
    factorise(factor_, rivals_.size());
  }

  // The chance that noise along `direction` leaves `point` outside.
  [[nodiscard]] double error(std::span<const double> point, const double* direction) const {
    const std::size_t size = rivals_.size();
    double forwards = std::numeric_limits<double>::max();
    double backwards = forwards;
    for (std::size_t k = 0; k < size; ++k) {
      const double margin = -classifier_->lead(own_, rivals_[k], point);
      const double slope = dot(&factor_[k * size], direction, k + 1);
      if (slope > 0) {
        forwards = std::min(forwards, margin / slope);
      } else if (slope < 0) {
        backwards = std::min(backwards, -margin / slope);
      } else if (margin < 0 || (margin == 0 && rivals_[k] < own_)) {
        return 1;
      }
    }
    return std::min(1.0, tail(forwards, size) + tail(backwards, size));
  }

 private:
  const NearestCenter* classifier_;
  std::size_t own_;
  std::vector<std::size_t> rivals_;
  std::vector<double> factor_;  // [rival][axis]: of the covariance of the rivals' leads
};

}  // namespace

double log_assignment_error(const Device& device, const Readout& readout,
                            const Integration& integration, const Execution& execution) {
  Clusters clusters(device, readout, integration, execution);
  const ShotTables& tables = clusters.tables;
  const NearestCenter& classifier = clusters.classifier;
  const std::size_t levels = clusters.system.levels;
  const std::vector<double> directions = lattice_directions(levels - 1);
  ShotTables::Scratch scratch;
  Path path;
  std::vector<double> jumped(tables.dimensions());
  double total = 0;
  for (std::size_t j = 0; j < levels; ++j) {
    const Region region(classifier, tables, j);
    const JumpSampler& paths = clusters.paths[j];
    const double chance = paths.jump_thresholds()[j];
    for (std::size_t point = 0; point < kPoints; ++point) {
      const double* direction = &directions[point * (levels - 1)];
      total += (1 - chance) * region.error(tables.jump_free()[j].mean, direction);
      if (chance == 0) continue;
      PendingJump pending = paths.start(j, chance * unit(point));
      paths.walk(pending, paths.horizon(), j, point, path);
      tables.integrate(path, scratch);
      tables.write_mean(scratch, jumped.data());
      total += chance * region.error(jumped, direction);
      clusters.progress.poll();
    }
  }
  if (total > 1e-250) return std::log(total / static_cast<double>(levels * kPoints));
  // The error has underflowed. The closest pair's Gaussian tail still gives an optimiser a slope.
  double closest = std::numeric_limits<double>::max();
  for (std::size_t pair = 0; pair < levels * levels; ++pair) {
    if (pair % (levels + 1) != 0) closest = std::min(closest, classifier.snr()[pair]);
  }
  return -closest * closest / 8 - 20;
}

}  // namespace quditsme
