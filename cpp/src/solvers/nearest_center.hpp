// The assignment of a shot to the nearest jump-free centre, in whitened noise.
#pragma once

#include <span>
#include <vector>

#include "response/shot_tables.hpp"

namespace quditsme {

class NearestCenter {
 public:
  // Thermal noise differs between the levels. Its mean over them is whitened.
  explicit NearestCenter(const std::vector<Gaussian>& jump_free);

  [[nodiscard]] std::size_t levels() const { return levels_; }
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

  // The level of each of the `points`, [shot][coordinate], which were drawn for the level `own`.
  // A tie goes to the lower level.
  void assign(std::size_t own, const double* points, std::span<std::size_t> assigned) const;

 private:
  // kSize is the number of coordinates, or 0 if that is known only at run time.
  template <std::size_t kSize>
  void assign_sized(std::size_t own, const double* points, std::span<std::size_t> assigned) const;

  std::size_t levels_;
  std::size_t size_;
  std::vector<double> centers_;    // [level][coordinate]
  std::vector<double> whitening_;  // [axis][coordinate]
  std::vector<double> snr_;        // [own][rival]
  std::vector<double> gradients_;  // [own][rival][coordinate]
};

}  // namespace quditsme
