// Integrated shots. Each is a path of levels, and one draw from the Gaussian that this path gives.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <functional>
#include <numeric>

#include "paths/normals.hpp"
#include "platform/team.hpp"
#include "response/shot_tables.hpp"
#include "system/gaussian.hpp"

namespace quditsme {

// The shots from `first` up to `last`.
struct ShotRange {
  std::uint64_t first;
  std::uint64_t last;
};

inline void validate(const ShotRequest& shots) {
  require(shots.count >= 1 && shots.count <= (1ULL << 40), "shots=", shots.count,
          " must be from 1 to 2^40.");
  require(shots.first <= (1ULL << 54), "first_shot=", shots.first, " must be at most 2^54.");
}

inline void validate_populations(std::span<const double> populations, std::size_t levels) {
  require(populations.size() == levels && std::ranges::min(populations) >= 0 &&
              std::abs(std::accumulate(populations.begin(), populations.end(), -1.0)) <= 1e-6,
          "populations must be ", levels, " numbers, none negative, that add up to 1.");
}

inline void require_jump_lists(const ShotOutputs& outputs, std::size_t shots) {
  require_size(outputs.jumps, shots, "jumps");
  require(outputs.jumps.empty() || !outputs.records.empty(), "Only kept records have jumps.");
}

// Writes the jumps of a Path or a LinePath into this row of the outputs, if they are wanted.
template <class AnyPath>
void write_jumps(const AnyPath& path, const ShotOutputs& outputs, std::size_t row) {
  if (outputs.jumps.empty()) return;
  std::vector<LevelJump>& list = outputs.jumps[row];
  list.clear();
  for (const auto& jump : path.jumps) {
    list.push_back({jump.time, jump.to});
    if constexpr (requires { jump.qudit; }) list.back().qudit = jump.qudit;
  }
}

// `point` and `record` are the numbers in one shot's.
inline void require_sizes(const ShotOutputs& outputs, std::size_t shots, std::size_t point,
                          std::size_t record) {
  require_size(outputs.iq, shots * point, "iq");
  require_size(outputs.initial_level, shots, "initial_level");
  require_size(outputs.final_level, shots, "final_level");
  require_size(outputs.records, shots * record, "records");
  require_jump_lists(outputs, shots);
}

// The matched weights for these mean records over Network::gain, [level][sample].
std::vector<Complex> weights_matched_to(const System& system, double dt,
                                        std::vector<Complex> waves);

// An assessment numbers each level's shots apart, beyond any that a caller can ask for.
inline ShotRange shots_of_level(ShotRange range, std::size_t level) {
  return {range.first + (level << 55), range.last + (level << 55)};
}

// Calls task(round, range, share, heartbeat) on ranges that cover the shots, in each of
// `rounds`. Ranges are cut at multiples of `size`. `seconds` is a rough cost of one shot, and the
// shares add up to `total`, as in Tasks.
template <class Task>
void run_shots(const ShotRequest& shots, std::size_t rounds, std::size_t size, double seconds,
               std::span<double> total, int threads, Progress& progress, const Task& task) {
  const std::size_t ranges = (shots.first % size + shots.count + size - 1) / size;
  const auto work = static_cast<double>(rounds * shots.count);
  const auto run_range = [&](std::size_t index, double* share, const Heartbeat& heartbeat) {
    const std::uint64_t start = (shots.first / size + index / rounds) * size;
    const ShotRange range{std::max(start, shots.first),
                          std::min(start + size, shots.first + shots.count)};
    task(index % rounds, range, share, heartbeat);
  };
  run_tasks({rounds * ranges, work, work * seconds, total}, threads, progress, run_range);
}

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
  std::vector<double> jump_free;    // for each of those, where it would lie without its jumps

  // Moves to the first batch of a range, and picks its initial levels.
  void begin(ShotRange range, const JumpSampler& paths, std::uint64_t seed) {
    first = range.first % kBatch;
    start = range.first - first;
    last = std::min<std::uint64_t>(kBatch, range.last - start);
    QUDITSME_SELECT(draw_levels)({seed, start / kBatch, NoiseKind::levels}, paths.starts().data(),
                                 paths.starts().size(), kBatch, uniforms.data(), initial.data());
    final = initial;
  }

  [[nodiscard]] PendingJump first_jump(const JumpSampler& paths, std::size_t place) const {
    return paths.start(static_cast<std::size_t>(initial[place]), uniforms[place]);
  }

  // Into the outputs of a request that starts at the shot `origin`.
  void write(const ShotOutputs& outputs, std::uint64_t origin) const {
    const auto copy = [&](const auto& values, auto output) {
      if (output.empty()) return;
      const std::size_t size = values.size() / kBatch;
      std::copy(values.data() + first * size, values.data() + last * size,
                &output[(start + first - origin) * size]);
    };
    copy(points, outputs.iq);
    copy(initial, outputs.initial_level);
    copy(final, outputs.final_level);
  }
};

class Classifier;

// Counts one level's batch by assigned level: as it was drawn, and as it would be without jumps.
void tally(const Batch& batch, const Classifier& classifier, double* counts, double* jump_free);

class ShotSampler {
 public:
  static constexpr std::size_t kShotsPerTask = 32 * kBatch;

  // Keeps a reference to the tables.
  ShotSampler(const ShotTables& tables, std::uint64_t seed)
      : tables_(&tables), size_(tables.dimensions()), seed_(seed) {
    for (const Gaussian& level : tables.jump_free()) {
      centers_.insert(centers_.end(), level.mean.begin(), level.mean.end());
      factors_.insert(factors_.end(), level.covariance.begin(), level.covariance.end());
      factorise(std::span(factors_).last(level.covariance.size()), size_);
    }
  }

  [[nodiscard]] double seconds_per_shot() const { return 1e-8 * static_cast<double>(size_); }

  // Calls `visit` for each batch. The heartbeat counts shots.
  void draw(const JumpSampler& paths, ShotRange range, const Heartbeat& heartbeat,
            const std::function<void(const Batch&)>& visit) const {
    auto place_all = &ShotSampler::place_jump_free<0>;
    if (size_ == 1) place_all = &ShotSampler::place_jump_free<1>;
    if (size_ == 2) place_all = &ShotSampler::place_jump_free<2>;
    if (tables_->is_one_complex_point()) place_all = &ShotSampler::place_jump_free<2, true>;
    if (size_ == 4) place_all = &ShotSampler::place_jump_free<4>;
    Normals normals(seed_, NoiseKind::record, kBatch * size_);
    Workspace work;
    Batch batch{.points = std::vector<double>(kBatch * size_),
                .jump_free = std::vector<double>(kBatch * size_)};
    for (; range.first < range.last; range.first = batch.start + kBatch) {
      batch.begin(range, paths, seed_);
      normals.seek(batch.start / kBatch);
      const double* noise = normals.take(kBatch * size_).data();
      (this->*place_all)(paths, noise, batch);
      double* spared = batch.jump_free.data();
      for (const std::size_t place : batch.jumped) {
        double* point = &batch.points[place * size_];
        for (std::size_t i = 0; i < size_; ++i) *spared++ = point[i];
        PendingJump pending = batch.first_jump(paths, place);
        paths.walk(pending, paths.horizon(), seed_, batch.start + place, work.path);
        place_jumped(noise + place * size_, work, point);
        batch.final[place] = static_cast<std::int16_t>(work.path.final());
        if (work.path.jumps.size() > kBatch) heartbeat.beat(heartbeat.context, 0);
      }
      visit(batch);
      heartbeat.beat(heartbeat.context, static_cast<double>(batch.last - batch.first));
    }
  }

 private:
  struct Workspace {
    Path path;
    ShotTables::Scratch scratch;
    std::vector<double> factor;
  };

  // Places every shot as if it had no jump, and lists those that have. They are first collected as
  // bits, since the processor would often mispredict a branch on each.
  // kSize is the number of coordinates, or 0 if that is known only at run time. kCircular is for
  // one complex point, whose noise needs no matrix.
  template <std::size_t kSize, bool kCircular = false>
  void place_jump_free(const JumpSampler& paths, const double* normals, Batch& batch) const {
    const std::size_t size = kSize == 0 ? size_ : kSize;
    double* __restrict points = batch.points.data();
    const double* centers = centers_.data();
    const double* factors = factors_.data();
    const double* thresholds = paths.jump_thresholds().data();
    batch.jumped.clear();
    for (std::size_t first = batch.first; first < batch.last; first += 64) {
      std::uint64_t marks = 0;
      for (std::size_t place = std::min(first + 64, batch.last); place-- > first;) {
        const auto level = static_cast<std::size_t>(batch.initial[place]);
        const double* noise = normals + place * size;
        if constexpr (kCircular) {
          const double deviation = factors[4 * level];
          const Complex point = Complex(centers[2 * level], centers[2 * level + 1]) +
                                deviation * Complex(noise[0], noise[1]);
          points[2 * place] = point.real();
          points[2 * place + 1] = point.imag();
        } else {
          for (std::size_t i = 0, row = level * size; i < size; ++i, ++row) {
            double sum = centers[row];
            for (std::size_t k = 0; k <= i; ++k) sum += factors[row * size + k] * noise[k];
            points[place * size + i] = sum;
          }
        }
        marks = 2 * marks + (batch.uniforms[place] < thresholds[level] ? 1 : 0);
      }
      for (; marks != 0; marks &= marks - 1)
        batch.jumped.push_back(first + static_cast<std::size_t>(std::countr_zero(marks)));
    }
  }

  // Writes the point of a shot that took the workspace's path.
  void place_jumped(const double* normals, Workspace& work, double* point) const {
    tables_->integrate(work.path, work.scratch);
    tables_->write_mean(work.scratch, point);
    const double* factor = factors_.data();
    if (tables_->is_thermal()) {
      work.factor.resize(size_ * size_);
      tables_->write_covariance(work.scratch, work.factor.data());
      factorise(work.factor, size_);
      factor = work.factor.data();
    }
    for (std::size_t i = 0; i < size_; ++i) point[i] += dot(factor + i * size_, normals, i + 1);
  }

  const ShotTables* tables_;
  std::size_t size_;
  std::uint64_t seed_;
  std::vector<double> centers_;  // [level][coordinate]
  std::vector<double> factors_;  // [level][coordinate][normal]
};

}  // namespace quditsme
