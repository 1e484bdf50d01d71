// The levels that a qudit passes through, with jumps at any time.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "quditsme/experiment.hpp"

namespace quditsme {

struct Jump {
  double time;
  std::size_t to;
};

struct Path {
  std::size_t initial = 0;
  std::vector<Jump> jumps;

  [[nodiscard]] std::size_t final() const { return jumps.empty() ? initial : jumps.back().to; }
};

// One uniform number picks the initial level, and whether and when it first jumps: each level has
// a stretch of the unit interval, whose lower part jumps. So most shots need no other.
class LevelPaths {
 public:
  LevelPaths(const Device& device, double duration, std::span<const double> populations);

  // For a qudit that starts in one level.
  LevelPaths(const Device& device, double duration, std::size_t level);

  [[nodiscard]] std::size_t initial(double uniform) const {
    std::size_t level = 0;
    for (std::size_t j = 1; j < levels_.size(); ++j) level += uniform >= levels_[j].from ? 1 : 0;
    return level;
  }

  // Numbers of this level below this one jump.
  [[nodiscard]] double jump_threshold(std::size_t level) const { return levels_[level].threshold; }

  // The whole path. Its later jumps take their numbers from the seed and the shot.
  void draw(double uniform, std::uint64_t seed, std::uint64_t shot, Path& path) const;

 private:
  struct Level {
    double from;  // its stretch starts here
    double share;
    double threshold;
    double lifetime;
    std::vector<double> branches;  // [to]: the chance of a jump to that level or a lower one
  };

  double duration_;
  std::vector<Level> levels_;
};

}  // namespace quditsme
