#include "paths/jump_sampler.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "paths/shot_noise.hpp"
#include "system/checks.hpp"
#include "system/qudit_rates.hpp"

namespace quditsme {
namespace {

// Bounds the jumps of a shot, and so its time and memory.
constexpr double kMaxLifetimes = 1e5;

std::vector<double> only(std::size_t level, std::size_t levels) {
  std::vector<double> populations(levels);
  populations[level] = 1;
  return populations;
}

}  // namespace

JumpSampler::JumpSampler(const Device& device, double duration, std::span<const double> populations)
    : duration_(duration) {
  const double total = std::accumulate(populations.begin(), populations.end(), 0.0);
  require(populations.size() == device.levels() && std::abs(total - 1) <= 1e-6 &&
              std::ranges::min(populations) >= 0,
          "populations must be ", device.levels(), " numbers, none negative, that add up to 1.");
  // Partial sums over their total end at exactly 1, so what has no weight is never picked.
  double below = 0;
  for (std::size_t j = 0; j < device.levels(); ++j) {
    const double out = rate_out(device, j);
    require(out * duration <= kMaxLifetimes, "t1 gives level ", j, " a lifetime of ", 1 / out,
            " s, and the pulse's duration=", duration, " s is above the limit of ", kMaxLifetimes,
            " lifetimes. Both are in seconds.");
    starts_.push_back(below / total);
    Level level{.share = populations[j] / total, .lifetime = 1 / out};
    thresholds_.push_back(starts_.back() - level.share * std::expm1(-out * duration));
    double rate = 0;
    for (std::size_t to = 0; to < device.levels() && out > 0; ++to) {
      rate += transition_rate(device, j, to);
      level.branches.push_back(rate / out);
      if (transition_rate(device, j, to) == out && rate_out(device, to) == 0) level.sink = to;
    }
    levels_.push_back(std::move(level));
    below += populations[j];
  }
}

JumpSampler::JumpSampler(const Device& device, double duration, std::size_t level)
    : JumpSampler(device, duration, only(level, device.levels())) {}

void JumpSampler::draw(std::size_t initial, double uniform, std::uint64_t seed, std::uint64_t shot,
                       Path& path) const {
  path.initial = initial;
  path.jumps.clear();
  const Level* level = &levels_[path.initial];
  if (uniform >= thresholds_[initial]) return;
  const double within = std::min((uniform - starts_[initial]) / level->share, 1.0);
  double time = std::min(-level->lifetime * std::log(1 - within), duration_);
  while (time <= duration_) {
    if (const std::optional<std::size_t> sink = level->sink) {
      path.jumps.push_back({time, *sink});
      return;
    }
    std::array<double, 2> numbers{};
    draw_jump_uniforms(seed, shot, path.jumps.size(), numbers);
    const auto passed =
        std::ranges::count_if(level->branches, [&](double chance) { return chance <= numbers[0]; });
    path.jumps.push_back({time, static_cast<std::size_t>(passed)});
    level = &levels_[path.jumps.back().to];
    // The wait is at least lifetime * number, which spares most logarithms.
    if (time + level->lifetime * numbers[1] > duration_) return;
    time -= level->lifetime * std::log(1 - numbers[1]);
  }
}

}  // namespace quditsme
