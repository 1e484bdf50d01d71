#include "solvers/nearest_center.hpp"

#include <cmath>

#include "system/gaussian.hpp"

namespace quditsme {

NearestCenter::NearestCenter(const std::vector<Gaussian>& jump_free)
    : levels_(jump_free.size()),
      size_(jump_free[0].mean.size()),
      snr_(levels_ * levels_),
      gradients_(levels_ * levels_ * size_) {
  std::vector<double> pooled(size_ * size_);
  for (const Gaussian& level : jump_free) {
    centers_.insert(centers_.end(), level.mean.begin(), level.mean.end());
    for (std::size_t i = 0; i < pooled.size(); ++i) {
      pooled[i] += level.covariance[i] / static_cast<double>(levels_);
    }
  }
  factorise(pooled, size_);
  whitening_ = invert_factor(pooled, size_);

  std::vector<double> gap(size_);
  for (std::size_t pair = 0; pair < snr_.size(); ++pair) {
    for (std::size_t i = 0; i < size_; ++i) {
      gap[i] = jump_free[pair % levels_].mean[i] - jump_free[pair / levels_].mean[i];
    }
    for (std::size_t axis = 0; axis < size_; ++axis) {
      const double* row = &whitening_[axis * size_];
      const double along = dot(row, gap.data(), size_);
      snr_[pair] += along * along;
      for (std::size_t i = 0; i < size_; ++i) gradients_[pair * size_ + i] += along * row[i];
    }
    snr_[pair] = std::sqrt(snr_[pair]);
  }
}

template <std::size_t kSize>
void NearestCenter::assign_sized(std::size_t own, const double* points,
                                 std::span<std::size_t> assigned) const {
  const std::size_t size = kSize == 0 ? size_ : kSize;
  for (std::size_t& level : assigned) {
    std::size_t best = own;
    double most = 0;
    for (std::size_t rival = levels_; rival-- > 0;) {
      if (rival == own) continue;
      const double ahead = lead(own, rival, {points, size});
      best = ahead > most || (ahead == most && rival < best) ? rival : best;
      most = ahead > most ? ahead : most;
    }
    level = best;
    points += size;
  }
}

void NearestCenter::assign(std::size_t own, const double* points,
                           std::span<std::size_t> assigned) const {
  if (size_ == 2) return assign_sized<2>(own, points, assigned);
  if (size_ == 4) return assign_sized<4>(own, points, assigned);
  assign_sized<0>(own, points, assigned);
}

}  // namespace quditsme
