// The levels that a qudit passes through, with jumps at any time.
#pragma once

#include <cstdint>
#include <optional>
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
class JumpSampler {
 public:
  JumpSampler(const Device& device, double duration, std::span<const double> populations);

  // For a qudit that starts in one level.
  JumpSampler(const Device& device, double duration, std::size_t level);

  // [level]: where each stretch starts.
  [[nodiscard]] std::span<const double> starts() const { return starts_; }

  // [level]: its numbers below this one jump.
  [[nodiscard]] std::span<const double> jump_thresholds() const { return thresholds_; }

  // The path of a number that picked `initial`. Later jumps take theirs from the seed and the shot.
  void draw(std::size_t initial, double uniform, std::uint64_t seed, std::uint64_t shot,
            Path& path) const;

 private:
  struct Level {
    double share;  // the length of its stretch
    double lifetime;
    std::vector<double> branches;     // [to]: the chance of a jump to that level or a lower one
    std::optional<std::size_t> sink;  // the only level that it can jump to, if none leaves that
  };

  double duration_;
  std::vector<double> starts_;
  std::vector<double> thresholds_;
  std::vector<Level> levels_;
};

}  // namespace quditsme
