// Draws the paths of semiclassical shots without integrating most of them.
//
// The shots of a level share one path until their first jump. What follows a jump is integrated for
// a grid of its times, as they are needed, and interpolated. Only a second jump needs more.
#pragma once

#include <mutex>

#include "paths/jump_sampler.hpp"
#include "transitions/field_path.hpp"

namespace quditsme {

// Shared by the threads of a call, each of which brings its own FieldPath.
class FirstJumps {
 public:
  FirstJumps(const NonlinearSystem& nonlinear, FieldPath& path, std::size_t level,
             std::size_t weights);

  // The end of a shot that does not jump.
  [[nodiscard]] const PathPoint& jump_free() const { return trace_.back(); }

  // Moves `point` to the end of a shot whose first jump comes at this hazard, which is below
  // jump_free()'s. If there are `samples`, as in FieldPath::Traces, it integrates the whole path
  // for them, and adds its jumps to any `jumps`.
  void finish(FieldPath& path, double hazard, std::uint64_t seed, std::uint64_t shot,
              PathPoint& point, std::span<Complex> samples = {}, Path* jumps = nullptr) const;

 private:
  // The ends of the paths that take one exit at evenly spaced times, and jump no more.
  struct Endings {
    std::mutex lock;
    std::vector<std::unique_ptr<const PathPoint>> ends;
  };

  const PathPoint& ending(FieldPath& path, std::size_t exit, std::size_t node) const;

  std::vector<PathPoint> trace_;
  double peak_photons_ = 0;
  mutable std::vector<Endings> endings_;  // [exit]
};

}  // namespace quditsme
