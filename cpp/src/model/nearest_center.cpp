#include "model/nearest_center.hpp"

#include <cmath>

#include "model/gaussian.hpp"

namespace quditsme {

NearestCenter::NearestCenter(const std::vector<Moments>& jump_free)
    : levels_(jump_free.size()),
      size_(jump_free[0].mean.size()),
      snr_(levels_ * levels_),
      gradients_(levels_ * levels_ * size_) {
  std::vector<double> pooled(size_ * size_);
  for (const Moments& level : jump_free) {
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

}  // namespace quditsme
