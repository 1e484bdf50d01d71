// Draws the levels that a qudit passes through, for shots and for effective trajectories.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <optional>
#include <span>
#include <vector>

#include "kernels/noise.hpp"
#include "platform/dispatch.hpp"

namespace quditsme {

// Shots are drawn in batches of this many, which start at its multiples.
inline constexpr std::size_t kBatch = 128;

struct Jump {
  double time;
  std::size_t to;
};

struct Path {
  std::size_t initial = 0;
  std::vector<Jump> jumps;

  [[nodiscard]] std::size_t final() const { return jumps.empty() ? initial : jumps.back().to; }
};

class JumpSampler {
 public:
  // For shots, which jump at any time, at `rates`, [from][to]. No jump after `horizon` is drawn.
  JumpSampler(std::span<const double> rates, std::span<const double> populations, double horizon)
      : horizon_(horizon),
        starts_(populations.size()),
        thresholds_(starts_),
        levels_(starts_.size()) {
    const std::size_t count = levels_.size();
    // Partial sums over their total end at exactly 1, so what has no weight is never picked.
    const double total = std::accumulate(populations.begin(), populations.end(), 0.0);
    double below = 0;
    for (std::size_t j = 0; j < count; below += populations[j++]) {
      Level& level = levels_[j];
      level.branches.assign(&rates[j * count], &rates[j * count] + count);
      level.branches[j] = 0;
      for (double& branch : level.branches) branch = level.rate += branch;
      for (double& branch : level.branches) branch /= level.rate > 0 ? level.rate : 1;
      level.lifetime = 1 / level.rate;
      level.share = populations[j] / total;
      starts_[j] = below / total;
      thresholds_[j] = starts_[j] - level.share * std::expm1(-level.rate * horizon);
    }
    for (std::size_t i = 0; i < rates.size(); ++i) {
      Level& from = levels_[i / count];
      if (rates[i] == from.rate && levels_[i % count].rate == 0) from.sink = i % count;
    }
  }

  // For trajectories, which jump between samples and count time in them. `chances` is [from][to],
  // over one sample. A path starts as {levels, 0, 0}, and its first jump picks the initial level.
  static JumpSampler between_samples(std::span<const double> chances,
                                     std::span<const double> populations, double horizon) {
    JumpSampler sampler(chances, populations, horizon);
    sampler.counts_samples_ = true;
    for (Level& level : sampler.levels_)
      level.lifetime = -1 / std::log1p(-std::min(level.rate, 1.0));
    sampler.levels_.push_back({.branches = {sampler.starts_.begin() + 1, sampler.starts_.end()}});
    return sampler;
  }

  // Most shots need only one uniform number. The unit interval is divided between the initial
  // levels, and the number's place within its level's part gives the time of the first jump.
  // Both are [level]: where each part starts, and below which a number jumps before the horizon.
  [[nodiscard]] std::span<const double> starts() const { return starts_; }
  [[nodiscard]] std::span<const double> jump_thresholds() const { return thresholds_; }

  [[nodiscard]] double horizon() const { return horizon_; }

  // The first jump of a shot whose number has picked the level `initial`.
  [[nodiscard]] PendingJump start(std::size_t initial, double uniform) const {
    // Batch n draws its initial levels from the first places of shot n's sequence. Jumps skip
    // those.
    if (uniform >= thresholds_[initial]) return {initial, INFINITY, kBatch};
    const Level& level = levels_[initial];
    const double within = std::min((uniform - starts_[initial]) / level.share, 1.0);
    return {initial, std::min(-level.lifetime * std::log(1 - within), horizon_), kBatch};
  }

  // Makes the pending jump of this shot or trajectory, and draws when the next one comes.
  void jump(PendingJump& pending, std::uint64_t seed, std::uint64_t member) const {
    const Level& from = levels_[pending.level];
    if (from.sink) {
      pending = {*from.sink, INFINITY, pending.place};
      return;
    }
    std::array<double, 2> numbers{};
    QUDITSME_SELECT(draw_uniform_pair)({seed, member, NoiseKind::levels}, pending.place++,
                                       numbers.data());
    pending.level = static_cast<std::size_t>(
        std::ranges::count_if(from.branches, [&](double chance) { return chance <= numbers[0]; }));
    const double lifetime = levels_[pending.level].lifetime;
    // A wait is at least lifetime times its uniform number, which spares most logarithms.
    if (pending.time + lifetime * (counts_samples_ ? 1 - numbers[1] : numbers[1]) > horizon_) {
      pending.time = INFINITY;
    } else if (counts_samples_) {
      pending.time += 1 + std::floor(-lifetime * std::log(numbers[1]));
    } else {
      pending.time -= lifetime * std::log(1 - numbers[1]);
    }
  }

  // Makes all jumps up to the time `until`, and writes them to `path`.
  void walk(PendingJump& pending, double until, std::uint64_t seed, std::uint64_t member,
            Path& path) const {
    path.initial = pending.level;
    path.jumps.clear();
    while (pending.time <= until) {
      const double time = pending.time;
      jump(pending, seed, member);
      path.jumps.push_back({time, pending.level});
    }
  }

 private:
  struct Level {
    double rate = 0;  // of leaving it
    double lifetime;
    double share;                     // its initial population
    std::vector<double> branches;     // [to]: the chance that a jump leads there or lower
    std::optional<std::size_t> sink;  // the only level that it can jump to, if none leaves that
  };

  double horizon_;
  bool counts_samples_ = false;
  std::vector<double> starts_;
  std::vector<double> thresholds_;
  std::vector<Level> levels_;
};

}  // namespace quditsme
