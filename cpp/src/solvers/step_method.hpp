// What the ways of running a step of exact shots have in common.
#pragma once

#include <functional>

#include "paths/line_path.hpp"
#include "paths/normals.hpp"
#include "response/step_grid.hpp"

namespace quditsme {

// Up to kBatch members, of which the first has a multiple of that as its number. The pointers are
// to its entries in the arrays of a StepCall.
struct MemberBatch {
  std::uint64_t first;
  std::size_t count;
  std::size_t qudits;
  const std::int16_t* levels;
  const Complex* fields;
  const bool* chosen;
  std::int16_t* new_levels;  // these start as copies
  Complex* new_fields;
  Complex* points;  // [member][channel], for the members that are not chosen too
  // These two are of the chosen members alone, and only if records are kept.
  double* records;
  std::vector<LevelJump>* jumps;

  void note_jump(std::size_t place, double time, std::size_t qudit, std::size_t to) const {
    new_levels[place * qudits + qudit] = static_cast<std::int16_t>(to);
    if (jumps != nullptr && chosen[place])
      jumps[std::count(chosen, chosen + place, true)].push_back({time, to, qudit});
  }
};

class ShotStep::Method {
 public:
  using Worker = std::function<void(const MemberBatch&)>;

  Method() = default;
  Method(const Method&) = delete;
  Method(Method&&) = delete;
  Method& operator=(const Method&) = delete;
  Method& operator=(Method&&) = delete;
  virtual ~Method() = default;

  [[nodiscard]] virtual const Network& network() const = 0;
  [[nodiscard]] virtual const StepGrid& grid() const = 0;
  [[nodiscard]] virtual std::size_t levels(std::size_t qudit) const {
    return network().qudits[qudit].levels();
  }
  [[nodiscard]] virtual double seconds_per_member() const = 0;  // a rough guess

  // For one thread. It may keep references to both arguments.
  [[nodiscard]] virtual Worker worker(const StepCall& call, const Heartbeat& heartbeat) const = 0;

  [[nodiscard]] std::size_t fields() const {
    return network().modes() + (network().amplifier ? 1 : 0);
  }
};

// `owner` holds what the network refers to.
std::shared_ptr<const ShotStep::Method> tabulated_step(
    std::shared_ptr<const void> owner, Network network,
    const std::optional<StepDetection>& detection);
std::shared_ptr<const ShotStep::Method> integrated_step(Network network, StepGrid grid,
                                                        const Integration& integration);
std::shared_ptr<const ShotStep::Method> semiclassical_step(
    const NonlinearDevice& device, const Readout& readout,
    const std::optional<StepDetection>& detection);

// exp(-iδt) of each tone.
inline std::vector<Complex> tone_phases(const Network& network, double time) {
  std::vector<Complex> phases;
  phases.reserve(network.tones.size());
  for (const Tone& tone : network.tones) phases.push_back(std::polar(1.0, -tone.frequency * time));
  return phases;
}

inline Complex complex_normal(Normals& normals) {
  const std::span parts = normals.take(2);
  return {parts[0], parts[1]};
}

// Adds a map's noise to `values`, which hold its rows.
template <class Draw>
void add_map_noise(const FieldMap& map, const Draw& draw, Complex* values) {
  for (const std::size_t column : map.pivots) {
    const Complex normal = draw();
    for (std::size_t row = column; row < map.noise.size; ++row)
      values[row] += map.noise(row, column) * normal;
  }
}

// The jumps of a batch's members under the rate equations.
class BatchJumps {
 public:
  BatchJumps(const Network& network, double duration)
      : jumps_(network, duration), chances_(network.qudits.size()) {
    for (std::size_t q = 0; q < chances_.size(); ++q) {
      for (std::size_t j = 0; j < network.qudits[q].levels(); ++j)
        chances_[q].push_back(jumps_.chance(q, j));
    }
  }

  // Which members jump at all, and the numbers that decided it.
  struct Draws {
    std::vector<double> uniforms;  // [qudit][place]
    std::array<std::uint64_t, kBatch / 64> marks{};

    [[nodiscard]] bool jumps(std::size_t place) const {
      return (marks[place / 64] >> place % 64 & 1) != 0;
    }
  };

  void draw(const MemberBatch& batch, std::uint64_t key, Draws& draws) const;

  // The path of the member in this place.
  void fill(const MemberBatch& batch, std::uint64_t key, const Draws& draws, std::size_t place,
            LinePath& path) const;

 private:
  LineJumps jumps_;
  std::vector<std::vector<double>> chances_;  // [qudit][level]
};

}  // namespace quditsme
