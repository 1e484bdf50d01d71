// A local minimum of a function with a gradient, by the L-BFGS method.
#pragma once

#include <cmath>
#include <deque>
#include <vector>

#include "system/gaussian.hpp"

namespace quditsme {

class Descent {
 public:
  using Vector = std::vector<double>;

  // function(x, gradient) returns the value. A step of 1 in x should be a sensible first try.
  template <class Function>
  static Vector minimum(const Function& function, Vector x, int most_steps) {
    Descent descent;
    Vector gradient(x.size());
    double value = function(x, gradient);
    for (int step = 0; step < most_steps; ++step) {
      const Vector direction = descent.direction(gradient);
      const double slope = product(direction, gradient);
      const bool can_gain = slope < -1e-11;
      if (!can_gain) break;
      // Bisects for a step that gains enough, and after which the slope is flatter.
      Vector next(x.size());
      Vector steepness(x.size());
      double low = 0;
      double high = INFINITY;
      double length = 1;
      for (int tries = 0;; ++tries) {
        if (tries == 30) return moved(x, low, direction);
        next = moved(x, length, direction);
        const double found = function(next, steepness);
        const bool gains = std::isfinite(found) && found <= value + 1e-4 * length * slope;
        if (gains && product(direction, steepness) >= 0.9 * slope) {
          value = found;
          break;
        }
        (gains ? low : high) = length;
        length = std::isinf(high) ? 4 * low : (low + high) / 2;
      }
      descent.remember(moved(next, -1, x), moved(steepness, -1, gradient));
      x.swap(next);
      gradient.swap(steepness);
    }
    return x;
  }

 private:
  struct Step {
    Vector move;
    Vector turn;  // of the gradient
    double curvature;
  };

  static double product(const Vector& a, const Vector& b) {
    return dot(a.data(), b.data(), a.size());
  }

  static Vector moved(Vector x, double length, const Vector& direction) {
    for (std::size_t i = 0; i < x.size(); ++i) x[i] += length * direction[i];
    return x;
  }

  void remember(Vector move, Vector turn) {
    const double curvature = product(move, turn);
    steps_.push_back({std::move(move), std::move(turn), curvature});
    if (steps_.size() > 20) steps_.pop_front();
  }

  [[nodiscard]] Vector direction(const Vector& gradient) const {
    Vector rest = gradient;
    Vector parts(steps_.size());
    for (std::size_t i = steps_.size(); i-- > 0;) {
      parts[i] = product(steps_[i].move, rest) / steps_[i].curvature;
      rest = moved(std::move(rest), -parts[i], steps_[i].turn);
    }
    const double scale =
        steps_.empty() ? 1 / std::sqrt(product(gradient, gradient) + 1e-18)
                       : steps_.back().curvature / product(steps_.back().turn, steps_.back().turn);
    rest = moved(Vector(rest.size()), -scale, rest);
    for (std::size_t i = 0; i < steps_.size(); ++i) {
      const double part = product(steps_[i].turn, rest) / steps_[i].curvature;
      rest = moved(std::move(rest), -parts[i] - part, steps_[i].move);
    }
    return rest;
  }

  std::deque<Step> steps_;
};

}  // namespace quditsme
