// Integrated shots: a path of levels, and one draw from the Gaussian that it gives.
#pragma once

#include <algorithm>
#include <array>
#include <functional>

#include "paths/shot_noise.hpp"
#include "platform/team.hpp"
#include "response/shot_tables.hpp"

namespace quditsme {

// The shots from `first` up to `last`.
struct ShotRange {
  std::uint64_t first;
  std::uint64_t last;
};

void validate(const ShotRequest& shots);

// Shots cut into tasks.
class ShotTasks {
 public:
  // Each task but the first starts at a multiple of `size`.
  ShotTasks(const ShotRequest& shots, std::size_t size) : shots_(shots), size_(size) {}

  [[nodiscard]] std::size_t count() const {
    return (shots_.first % size_ + shots_.count + size_ - 1) / size_;
  }
  [[nodiscard]] ShotRange operator[](std::size_t task) const {
    const std::uint64_t start = (shots_.first / size_ + task) * size_;
    return {std::max(start, shots_.first), std::min(start + size_, shots_.first + shots_.count)};
  }

 private:
  ShotRequest shots_;
  std::size_t size_;
};

// The shots of one batch, by their place in it.
struct Batch {
  std::uint64_t start = 0;  // the number of the shot in place 0
  std::size_t first = 0;    // the places that were asked for
  std::size_t last = 0;
  std::array<double, kBatch> uniforms{};
  std::array<std::int16_t, kBatch> initial{};
  std::array<std::int16_t, kBatch> final{};
  std::vector<double> points;       // [place][weight][quadrature]
  std::vector<std::size_t> jumped;  // places
  std::vector<double> jump_free;    // for each of those, the point that its noise gives alone

  // Moves to the first batch of a range, and picks its initial levels.
  void begin(ShotRange range, const JumpSampler& paths, std::uint64_t seed);
};

class ShotSampler {
 public:
  static constexpr std::size_t kShotsPerTask = 32 * kBatch;

  // Keeps a reference to the tables.
  ShotSampler(const ShotTables& tables, std::uint64_t seed);

  // A rough guess of the time that this many shots take.
  [[nodiscard]] double seconds(double shots) const {
    return 1e-8 * shots * static_cast<double>(size_);
  }

  // Calls `visit` for each batch. The heartbeat counts shots.
  void draw(const JumpSampler& paths, ShotRange range, const Heartbeat& heartbeat,
            const std::function<void(const Batch&)>& visit) const;

 private:
  struct Workspace {
    Path path;
    ShotTables::Scratch scratch;
    std::vector<double> factor;
  };

  // kSize is the number of coordinates, or 0 if that is known only at run time. kCircular is for
  // one complex point, whose noise needs no matrix.
  template <std::size_t kSize, bool kCircular = false>
  void place_jump_free(const JumpSampler& paths, const double* normals, Batch& batch) const;

  // The point of the workspace's path.
  void place_jumped(const double* normals, Workspace& work, double* point) const;

  const ShotTables* tables_;
  std::size_t size_;
  std::uint64_t seed_;
  std::vector<double> centers_;  // [level][coordinate]
  std::vector<double> factors_;  // [level][coordinate][normal]
};

}  // namespace quditsme
