// The assignment of a shot to the nearest jump-free centre, in whitened noise.
#pragma once

#include <span>
#include <vector>

#include "model/shot_tables.hpp"

namespace quditsme {

class NearestCenter {
 public:
  // Thermal noise differs between the levels. Its mean over them is whitened.
  explicit NearestCenter(const std::vector<Moments>& jump_free);

  [[nodiscard]] const std::vector<double>& centers() const { return centers_; }
  [[nodiscard]] const std::vector<double>& whitening() const { return whitening_; }
  [[nodiscard]] const std::vector<double>& snr() const { return snr_; }

  // [coordinate]: how fast the lead of `rival` over `own` grows with the point.
  [[nodiscard]] const double* gradient(std::size_t own, std::size_t rival) const {
    return &gradients_[(own * levels_ + rival) * size_];
  }

  // Half of the squared distance to `own`, less that to `rival`. It is measured from the own
  // centre, which keeps it precise however far away the others are.
  [[nodiscard]] double lead(std::size_t own, std::size_t rival,
                            std::span<const double> point) const {
    const double distance = snr_[own * levels_ + rival];
    const double* slopes = gradient(own, rival);
    double sum = -0.5 * distance * distance;
    for (std::size_t i = 0; i < point.size(); ++i) {
      sum += slopes[i] * (point[i] - centers_[own * size_ + i]);
    }
    return sum;
  }

  // A tie goes to the lower level.
  [[nodiscard]] std::size_t assign(std::size_t own, std::span<const double> point) const {
    std::size_t best = 0;
    double most = lead(own, 0, point);
    for (std::size_t rival = 1; rival < levels_; ++rival) {
      const double ahead = lead(own, rival, point);
      best = ahead > most ? rival : best;
      most = ahead > most ? ahead : most;
    }
    return best;
  }

 private:
  std::size_t levels_;
  std::size_t size_;
  std::vector<double> centers_;    // [level][coordinate]
  std::vector<double> whitening_;  // [axis][coordinate]
  std::vector<double> snr_;        // [own][rival]
  std::vector<double> gradients_;  // [own][rival][coordinate]
};

}  // namespace quditsme
