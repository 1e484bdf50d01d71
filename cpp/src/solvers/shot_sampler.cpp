#include "solvers/shot_sampler.hpp"

#include "model/checks.hpp"

namespace quditsme {

void validate(const Shots& shots) {
  require(shots.count >= 1 && shots.count <= (1ULL << 40), "shots=", shots.count,
          " must be from 1 to 2^40.");
  require(shots.first <= (1ULL << 54), "first_shot=", shots.first, " must be at most 2^54.");
}

ShotSampler::ShotSampler(const ShotTables& tables, std::uint64_t seed)
    : tables_(&tables), seed_(seed) {
  for (const Moments& level : tables.jump_free()) {
    centers_.insert(centers_.end(), level.mean.begin(), level.mean.end());
    factors_.insert(factors_.end(), level.covariance.begin(), level.covariance.end());
    factorise(std::span(factors_).last(level.covariance.size()), tables.dimensions());
  }
}

void ShotSampler::place_jumped(const double* normals, Workspace& work) const {
  const std::size_t size = tables_->dimensions();
  work.point.resize(size);
  tables_->integrate(work.path, work.scratch);
  tables_->write_mean(work.scratch, work.point.data());
  const double* factor = factors_.data();
  if (tables_->is_thermal()) {
    work.factor.resize(size * size);
    tables_->write_covariance(work.scratch, work.factor.data());
    factorise(work.factor, size);
    factor = work.factor.data();
  }
  for (std::size_t i = 0; i < size; ++i) work.point[i] += dot(factor + i * size, normals, i + 1);
}

}  // namespace quditsme
