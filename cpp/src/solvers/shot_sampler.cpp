#include "solvers/shot_sampler.hpp"

#include <bit>

#include "system/checks.hpp"
#include "system/gaussian.hpp"

namespace quditsme {

void validate(const ShotRequest& shots) {
  require(shots.count >= 1 && shots.count <= (1ULL << 40), "shots=", shots.count,
          " must be from 1 to 2^40.");
  require(shots.first <= (1ULL << 54), "first_shot=", shots.first, " must be at most 2^54.");
}

void Batch::begin(ShotRange range, const JumpSampler& paths, std::uint64_t seed) {
  first = range.first % kBatch;
  start = range.first - first;
  last = std::min<std::uint64_t>(kBatch, range.last - start);
  draw_initial_levels(seed, start / kBatch, paths.starts(), uniforms, initial);
  final = initial;
}

ShotSampler::ShotSampler(const ShotTables& tables, std::uint64_t seed)
    : tables_(&tables), size_(tables.dimensions()), seed_(seed) {
  for (const Gaussian& level : tables.jump_free()) {
    centers_.insert(centers_.end(), level.mean.begin(), level.mean.end());
    factors_.insert(factors_.end(), level.covariance.begin(), level.covariance.end());
    factorise(std::span(factors_).last(level.covariance.size()), size_);
  }
}

// Marks the shots that jump as bits, since a branch on each would be mispredicted.
template <std::size_t kSize, bool kCircular>
void ShotSampler::place_jump_free(const JumpSampler& paths, const double* normals,
                                  Batch& batch) const {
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

void ShotSampler::place_jumped(const double* normals, Workspace& work, double* point) const {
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

void ShotSampler::draw(const JumpSampler& paths, ShotRange range, const Heartbeat& heartbeat,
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
    normals.restart(batch.start / kBatch);
    const double* noise = normals.next_block();
    (this->*place_all)(paths, noise, batch);
    double* spared = batch.jump_free.data();
    for (const std::size_t place : batch.jumped) {
      double* point = &batch.points[place * size_];
      for (std::size_t i = 0; i < size_; ++i) *spared++ = point[i];
      paths.draw(static_cast<std::size_t>(batch.initial[place]), batch.uniforms[place], seed_,
                 batch.start + place, work.path);
      place_jumped(noise + place * size_, work, point);
      batch.final[place] = static_cast<std::int16_t>(work.path.final());
      if (work.path.jumps.size() > kBatch) heartbeat.beat(heartbeat.context, 0);
    }
    visit(batch);
    heartbeat.beat(heartbeat.context, static_cast<double>(batch.last - batch.first));
  }
}

}  // namespace quditsme
