// The chance that noise carries a point out of a level's region, or out of those of its group.
//
// Each region is convex, so a line through a noise-free point lies within it along one interval,
// whose chance under the noise has a closed form. A lattice covers the line's directions.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

#include "solvers/classifier.hpp"

namespace quditsme {

// Korobov's lattice: axis k of point i is i·kLatticeGenerator^k modulo kLatticePoints, which is
// prime.
inline constexpr std::size_t kLatticePoints = 1021;
inline constexpr std::size_t kLatticeGenerator = 76;

inline double lattice_unit(std::size_t residue) {
  return (static_cast<double>(residue) + 0.5) / kLatticePoints;
}

// [point][axis]: unit vectors, from the lattice's axes after the first.
inline std::vector<double> lattice_directions(std::size_t size) {
  std::vector<double> directions(kLatticePoints * size);
  for (std::size_t point = 0; point < kLatticePoints; ++point) {
    double* direction = &directions[point * size];
    std::size_t residue = point;
    for (std::size_t axis = 0; axis < size; axis += 2) {
      residue = residue * kLatticeGenerator % kLatticePoints;
      const double angle = kTwoPi * (lattice_unit(residue) + 0.125 / kLatticePoints);
      residue = residue * kLatticeGenerator % kLatticePoints;
      const Complex normals = std::polar(std::sqrt(-std::log(lattice_unit(residue))), angle);
      direction[axis] = normals.real();
      if (axis + 1 < size) direction[axis + 1] = normals.imag();
    }
    const double length = std::sqrt(dot(direction, direction, size));
    for (std::size_t axis = 0; axis < size; ++axis) direction[axis] /= length;
  }
  return directions;
}

// The chance that standard noise in `size` dimensions exceeds `reach` along its own direction.
inline double radial_tail(double reach, std::size_t size) {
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

// The points that are read as one level's group, under noise of a given covariance.
class Region {
 public:
  Region(const Classifier& classifier, std::span<const double> covariance, std::size_t own)
      : classifier_(&classifier), own_(own) {
    for (std::size_t k = 0; k < classifier.levels(); ++k) {
      if (k != own) rivals_.push_back(k);
      has_allies_ |= k != own && classifier.group(k) == classifier.group(own);
    }
    const std::size_t size = classifier.centers().size() / classifier.levels();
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
    if (has_allies_) return error_among_allies(point, direction);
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
    return std::min(1.0, radial_tail(forwards, size) + radial_tail(backwards, size));
  }

 private:
  // Adds up the line's intervals in the regions of other groups.
  [[nodiscard]] double error_among_allies(std::span<const double> point,
                                          const double* direction) const {
    const std::size_t size = rivals_.size();
    std::array<double, kMaxLevels> leads{};
    std::array<double, kMaxLevels> slopes{};
    for (std::size_t k = 0; k < size; ++k) {
      leads[rivals_[k]] = classifier_->lead(own_, rivals_[k], point);
      slopes[rivals_[k]] = dot(&factor_[k * size], direction, k + 1);
    }
    double sum = 0;
    for (const std::size_t rival : rivals_) {
      if (classifier_->group(rival) == classifier_->group(own_)) continue;
      double from = -1e9;
      double to = 1e9;
      for (std::size_t k = 0; k <= size; ++k) {
        const double ahead = leads[rival] - leads[k];
        const double gaining = slopes[rival] - slopes[k];
        if (gaining > 0) from = std::max(from, -ahead / gaining);
        if (gaining < 0) to = std::min(to, -ahead / gaining);
        if (gaining == 0 && (ahead < 0 || (ahead == 0 && k < rival))) to = -1e9;
      }
      if (from >= to) continue;
      sum += to < 0 ? radial_tail(-to, size) - radial_tail(-from, size)
                    : radial_tail(from, size) - radial_tail(to, size);
    }
    return sum;
  }

  const Classifier* classifier_;
  std::size_t own_;
  bool has_allies_ = false;
  std::vector<std::size_t> rivals_;
  std::vector<double> factor_;  // [rival][axis]: of the covariance of the rivals' leads
};

}  // namespace quditsme
