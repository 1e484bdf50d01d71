// The levels that the qudits of a line pass through.
#pragma once

#include <algorithm>
#include <span>
#include <utility>

#include "paths/jump_sampler.hpp"
#include "quditsme/line_shots.hpp"
#include "system/network.hpp"

namespace quditsme {

using Levels = std::array<std::uint8_t, kMaxShotQudits>;  // [qudit]

struct LineJump {
  double time;
  std::size_t qudit;
  std::size_t from;
  std::size_t to;
};

struct LinePath {
  Levels initial{};
  std::vector<LineJump> jumps;  // in the order of time
  std::uint64_t shot = 0;       // whose thermal noise it has

  [[nodiscard]] Levels final() const {
    Levels levels = initial;
    for (const LineJump& jump : jumps) levels[jump.qudit] = static_cast<std::uint8_t>(jump.to);
    return levels;
  }
};

inline Levels with_level(Levels levels, std::size_t qudit, std::size_t level) {
  levels[qudit] = static_cast<std::uint8_t>(level);
  return levels;
}

// The number of joint levels, which may be far beyond any integer.
inline double joint_count(const Network& network) {
  double count = 1;
  for (const Qudit& qudit : network.qudits) count *= static_cast<double>(qudit.levels());
  return count;
}

inline std::size_t most_levels(const Network& network) {
  return std::ranges::max_element(network.qudits, {}, &Qudit::levels)->levels();
}

inline Levels levels_of_joint(const Network& network, std::uint64_t joint) {
  Levels levels{};
  for (std::size_t q = network.qudits.size(); q-- > 0; joint /= network.qudits[q].levels())
    levels[q] = static_cast<std::uint8_t>(joint % network.qudits[q].levels());
  return levels;
}

// Each qudit draws from sequences of its own, under this key in place of the seed.
inline std::uint64_t key_of(std::uint64_t seed, std::size_t qudit) {
  return seed + (qudit + 1) * 0x9e3779b97f4a7c15;
}

// Two uniform numbers, for choices other than jumps.
inline std::array<double, 2> uniform_pair(std::uint64_t seed, std::uint64_t member,
                                          std::uint64_t place) {
  std::array<double, 2> numbers{};
  QUDITSME_SELECT(draw_uniform_pair)({seed, member, NoiseKind::unmonitored}, place, numbers.data());
  return numbers;
}

inline std::size_t pick(double uniform, std::size_t count) {
  return std::min(static_cast<std::size_t>(uniform * static_cast<double>(count)), count - 1);
}

// Random joint levels in which each qudit has all its levels equally often, if `count` allows.
inline std::vector<Levels> balanced_levels(const Network& network, std::size_t count,
                                           std::uint64_t seed, std::uint64_t member) {
  std::vector<Levels> all(count);
  for (std::size_t q = 0; q < network.qudits.size(); ++q) {
    for (std::size_t i = 0; i < count; ++i) {
      all[i][q] = static_cast<std::uint8_t>((i + member) % network.qudits[q].levels());
      std::swap(all[i][q], all[pick(uniform_pair(key_of(seed, q), member, i)[0], i + 1)][q]);
    }
  }
  return all;
}

// All joint levels if they are at most `count`, or else a fixed choice of that many.
inline std::vector<Levels> typical_levels(const Network& network, std::size_t count) {
  const double joint = joint_count(network);
  if (joint > static_cast<double>(count)) return balanced_levels(network, count, 0, 0);
  std::vector<Levels> all(static_cast<std::size_t>(joint));
  for (std::size_t j = 0; j < all.size(); ++j) all[j] = levels_of_joint(network, j);
  return all;
}

class LineJumps {
 public:
  LineJumps(const Network& network, double horizon) : samplers_(network.qudits.size()) {
    for (std::size_t q = 0; q < samplers_.size(); ++q) {
      const Qudit& qudit = network.qudits[q];
      for (std::size_t j = 0; j < qudit.levels(); ++j) {
        std::vector<double> populations(qudit.levels());
        populations[j] = 1;
        samplers_[q].emplace_back(qudit.rates.jumps(), populations, horizon);
      }
    }
  }

  // That a qudit which starts in this level jumps at all.
  [[nodiscard]] double chance(std::size_t qudit, std::size_t level) const {
    return samplers_[qudit][level].jump_thresholds()[level];
  }

  // Adds one qudit's jumps to a path. It has some if `uniform` is below chance().
  void add(std::size_t qudit, double uniform, std::uint64_t seed, LinePath& path) const {
    const JumpSampler& sampler = samplers_[qudit][path.initial[qudit]];
    PendingJump pending = sampler.start(path.initial[qudit], uniform);
    if (pending.time > sampler.horizon()) return;
    const std::ptrdiff_t earlier = std::ssize(path.jumps);
    while (pending.time <= sampler.horizon()) {
      LineJump jump{pending.time, qudit, pending.level, 0};
      sampler.jump(pending, key_of(seed, qudit), path.shot);
      jump.to = pending.level;
      path.jumps.push_back(jump);
    }
    if (earlier > 0)
      std::ranges::inplace_merge(path.jumps, path.jumps.begin() + earlier, {}, &LineJump::time);
  }

  // Draws all jumps of consecutive shots, which have their numbers and initial levels.
  void draw(std::span<LinePath> paths, std::uint64_t seed) const {
    for (std::size_t q = 0; q < samplers_.size(); ++q) {
      for_uniforms(paths, key_of(seed, q), samplers_[q][0].starts(),
                   [&](LinePath& path, double uniform, std::size_t /*picked*/) {
                     if (uniform < chance(q, path.initial[q])) add(q, uniform, seed, path);
                   });
    }
  }

  // Calls visit(path, number, level) with a uniform number for each of consecutive shots, and the
  // level that it picks from JumpSampler::starts.
  template <class Visit>
  static void for_uniforms(std::span<LinePath> paths, std::uint64_t key,
                           std::span<const double> starts, const Visit& visit) {
    std::array<double, kBatch> uniforms{};
    std::array<std::int16_t, kBatch> picked{};
    for (LinePath& path : paths) {
      const std::size_t place = path.shot % kBatch;
      if (place == 0 || &path == paths.data()) {
        QUDITSME_SELECT(draw_levels)({key, path.shot / kBatch, NoiseKind::levels}, starts.data(),
                                     starts.size(), kBatch, uniforms.data(), picked.data());
      }
      visit(path, uniforms[place], static_cast<std::size_t>(picked[place]));
    }
  }

 private:
  std::vector<std::vector<JumpSampler>> samplers_;  // [qudit][initial level]
};

}  // namespace quditsme
