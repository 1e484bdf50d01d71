// Integrated shots: a path of levels, and one draw from the Gaussian that it gives.
#pragma once

#include <array>

#include "model/gaussian.hpp"
#include "model/shot_tables.hpp"
#include "run/shot_noise.hpp"
#include "run/team.hpp"

namespace quditsme {

// The shots from `first` up to `last`.
struct ShotRange {
  std::uint64_t first;
  std::uint64_t last;
};

void validate(const Shots& shots);

// Shots cut into tasks.
class ShotTasks {
 public:
  // Each task but the first starts at a multiple of `size`.
  ShotTasks(const Shots& shots, std::size_t size) : shots_(shots), size_(size) {}

  [[nodiscard]] std::size_t count() const {
    return (shots_.first % size_ + shots_.count + size_ - 1) / size_;
  }
  [[nodiscard]] ShotRange operator[](std::size_t task) const {
    const std::uint64_t start = (shots_.first / size_ + task) * size_;
    return {std::max(start, shots_.first), std::min(start + size_, shots_.first + shots_.count)};
  }

 private:
  Shots shots_;
  std::size_t size_;
};

struct Shot {
  std::uint64_t number;
  std::size_t initial;
  std::size_t final;
  std::span<const double> point;  // [weight][quadrature]
  const double* jump_free;        // what the same noise gives without the jumps; null if none
};

class ShotSampler {
 public:
  static constexpr std::size_t kShotsPerTask = 16 * kBatch;
  static constexpr double kSecondsPerCoordinate = 1e-8;

  // Keeps a reference to the tables.
  ShotSampler(const ShotTables& tables, std::uint64_t seed);

  // Calls visit(shot) for each, and beats once for each.
  template <class Visit>
  void draw(const LevelPaths& paths, ShotRange range, const Heartbeat& heartbeat,
            const Visit& visit) const {
    switch (tables_->dimensions()) {
      case 1:
        return draw_sized<1>(paths, range, heartbeat, visit);
      case 2:
        return draw_sized<2>(paths, range, heartbeat, visit);
      case 4:
        return draw_sized<4>(paths, range, heartbeat, visit);
      default:
        return draw_sized<0>(paths, range, heartbeat, visit);
    }
  }

 private:
  struct Workspace {
    Path path;
    ShotTables::Scratch scratch;
    std::vector<double> point;
    std::vector<double> factor;
  };

  // The point of the workspace's path.
  void place_jumped(const double* normals, Workspace& work) const;

  // kSize is the number of coordinates, or 0 if that is known only at run time.
  template <std::size_t kSize, class Visit>
  void draw_sized(const LevelPaths& paths, ShotRange range, const Heartbeat& heartbeat,
                  const Visit& visit) const {
    const std::size_t size = kSize == 0 ? tables_->dimensions() : kSize;
    Normals normals(seed_, Stream::record, kBatch * size);
    std::array<double, kBatch> uniforms{};
    std::array<double, kSize == 0 ? 2 * kMaxWeights : kSize> point{};
    Workspace work;
    for (std::uint64_t number = range.first; number < range.last;) {
      const std::uint64_t batch = number / kBatch;
      const std::uint64_t last = std::min((batch + 1) * kBatch, range.last);
      heartbeat.beat(heartbeat.context, static_cast<double>(last - number));
      draw_batch_uniforms(seed_, batch, uniforms);
      normals.restart(batch);
      const double* block = normals.next_block();
      for (; number < last; ++number) {
        const double uniform = uniforms[number % kBatch];
        const double* noise = block + number % kBatch * size;
        const std::size_t level = paths.initial(uniform);
        for (std::size_t i = 0; i < size; ++i) {
          const std::size_t row = level * size + i;
          point[i] = centers_[row] + dot(&factors_[row * size], noise, i + 1);
        }
        if (uniform >= paths.jump_threshold(level)) {
          visit(Shot{number, level, level, {point.data(), size}, nullptr});
          continue;
        }
        paths.draw(uniform, seed_, number, work.path);
        place_jumped(noise, work);
        visit(Shot{number, level, work.path.final(), {work.point.data(), size}, point.data()});
        if (work.path.jumps.size() > kBatch) heartbeat.beat(heartbeat.context, 0);
      }
    }
  }

  const ShotTables* tables_;
  std::uint64_t seed_;
  std::vector<double> centers_;  // [level][coordinate]
  std::vector<double> factors_;  // [level][coordinate][normal]
};

}  // namespace quditsme
