// A fixed set of paths with jumps that stands for all: a quadrature over the times of up to three.
#pragma once

#include <numbers>

#include "paths/jump_sampler.hpp"
#include "system/qudit_rates.hpp"

namespace quditsme {

struct TypicalPath {
  Path path;
  double chance;  // among the shots of its initial level
};

class TypicalPaths {
 public:
  // The jump-free paths come first, by level.
  TypicalPaths(const QuditRates& rates, std::size_t levels, double duration)
      : rates_(&rates), levels_(levels), duration_(duration) {
    for (std::size_t j = 0; j < levels; ++j)
      paths.push_back({{j, {}}, std::exp(-rates.out_of(j) * duration)});
    for (std::size_t j = 0; j < levels; ++j) extend({j}, 1, 1);
  }

  std::vector<TypicalPath> paths;

 private:
  static constexpr std::array<double, 3> kNodes{128, 89, 21};  // [jumps - 1]

  [[nodiscard]] double jumps_within(std::size_t level, double time) const {
    return -std::expm1(-rates_->out_of(level) * time);
  }

  // `share` is the route's among those with as many jumps, and `rarity` is roughly the chance of
  // all its jumps but the first.
  void extend(std::vector<std::size_t> route, double share, double rarity) {  // NOLINT(*-recursion)
    const std::size_t from = route.back();
    const std::size_t earlier = route.size() - 1;
    if (earlier > 0) rarity *= jumps_within(from, duration_);
    if (earlier == kNodes.size() || rarity < 1e-4) return;
    route.push_back(0);
    for (std::size_t to = 0; to < levels_; ++to) {
      if (rates_->jump(from, to) == 0) continue;
      const double branch = share * rates_->jump(from, to) / rates_->out_of(from);
      if (earlier > 0 && branch < 0.01) continue;
      route.back() = to;
      add(route, branch, std::ceil(kNodes[earlier] * std::sqrt(branch)));
      extend(route, branch, rarity);
    }
  }

  // The first jump comes at even quantiles, and steps of irrational length spread the later ones.
  void add(const std::vector<std::size_t>& route, double share, double nodes) {
    const std::array<double, 3> strides{1 / nodes, std::numbers::phi, std::numbers::sqrt2};
    for (int node = 0; node < static_cast<int>(nodes); ++node) {
      TypicalPath typical{{route[0], {}}, share / nodes};
      double time = 0;
      for (std::size_t i = 0; i + 1 < route.size(); ++i) {
        const double chance = jumps_within(route[i], duration_ - time);
        const double quantile = std::fmod((node + 0.5) * strides[i], 1.0);
        time -= std::log1p(-chance * quantile) / rates_->out_of(route[i]);
        time = std::min(time, duration_);
        typical.chance *= chance;
        typical.path.jumps.push_back({time, route[i + 1]});
      }
      if (route.size() <= kNodes.size())
        typical.chance *= 1 - jumps_within(route.back(), duration_ - time);
      paths.push_back(std::move(typical));
    }
  }

  const QuditRates* rates_;
  std::size_t levels_;
  double duration_;
};

}  // namespace quditsme
