// One shot of the semiclassical model: its level, and its classical fields through the pulse.
//
// A jump comes when the integral of the rates out of the level, the hazard, reaches a drawn number.
#pragma once

#include "response/shot_grid.hpp"
#include "transitions/level_rates.hpp"

namespace quditsme {

// The first and second integrals of a grid's windows. With them, a step of any length is weighted
// at a cost that does not depend on the samples that it spans.
class WindowIntegrals {
 public:
  explicit WindowIntegrals(const ShotGrid& grid);

  // Adds ∫ window·f dt to `sums`, [weight], where f has these values at the two times, and a mean
  // that exceeds theirs by `bulge`.
  void add(double start, double end, Complex first, Complex last, Complex bulge,
           Complex* sums) const;

 private:
  [[nodiscard]] std::pair<Complex, Complex> at(std::size_t cell, double time,
                                               std::size_t weight) const;

  const ShotGrid* grid_;
  std::vector<std::pair<Complex, Complex>> starts_;  // [cell][weight]
};

struct PathPoint {
  double time = 0;
  std::size_t level = 0;
  TwoFields fields;
  double hazard = 0;  // since the last jump
  bool has_crossed = false;
  std::vector<Complex> sums;  // [weight]: of the field at the line
};

// For one thread. It keeps references to its arguments.
class FieldPath {
 public:
  FieldPath(const NonlinearSystem& nonlinear, const Monitor& poll,
            const WindowIntegrals* windows = nullptr);

  // Without `sums`, which the caller sizes if there are windows.
  [[nodiscard]] PathPoint start(std::size_t level) const;
  [[nodiscard]] double end() const { return edges_.back(); }
  LevelRates& rates(std::size_t level);

  // What a run leaves behind, if it is wanted.
  struct Traces {
    std::vector<PathPoint>* points = nullptr;  // the start and the end of every step
    std::span<Complex> samples =
        {};  // the field at the line, integrated over equal parts of the pulse
  };

  // Runs to the time `until`, or stops where the hazard reaches `limit` and returns true.
  bool run(PathPoint& point, double until, double limit, const Traces& traces);
  bool run(PathPoint& point, double until, double limit = INFINITY) {
    return run(point, until, limit, {});
  }

  // Every step of a run to the pulse's end, without a jump.
  std::vector<PathPoint> trace(PathPoint point);

  // What drives the resonator at this point, as LevelRates takes it. At an edge of the pulse, that
  // is of the piece that holds the time `within`.
  [[nodiscard]] Complex push(const PathPoint& point, double within) const;

  // The exit that a uniform number picks at this point.
  std::size_t pick_exit(const PathPoint& point, double uniform);
  void jump(PathPoint& point, std::size_t exit);

 private:
  [[nodiscard]] std::size_t piece_at(double time) const;
  [[nodiscard]] TwoFields speed(const LevelRates& level, const TwoFields& fields,
                                const TwoFields& drive) const;
  [[nodiscard]] TwoFields step(const LevelRates& level, const TwoFields& fields,
                               const TwoFields& first, const TwoFields& drive, double length) const;
  [[nodiscard]] double longest_step(const LevelRates& level, const TwoFields& fields,
                                    const TwoFields& moving) const;

  const NonlinearSystem* nonlinear_;
  const Monitor* poll_;
  const WindowIntegrals* windows_;
  std::vector<double> edges_;  // [piece]: its end
  double filter_rate_;
  std::vector<std::optional<LevelRates>> levels_;
  std::size_t steps_ = 0;
};

}  // namespace quditsme
