// The assignment of a shot: to the nearest jump-free centre in whitened noise, unless the
// boundaries have been moved.
#pragma once

#include <cmath>
#include <functional>
#include <span>
#include <vector>

#include "quditsme/boundaries.hpp"
#include "response/shot_tables.hpp"
#include "system/gaussian.hpp"

namespace quditsme {

// A criterion's groups, checked.
struct Grouping {
  Grouping(const Criterion& criterion, std::size_t levels);

  std::vector<int> groups;      // [level]
  std::vector<double> weights;  // [level]: how often it is prepared. Their mean is 1.
};

void validate(const Clouds& clouds);

// They have no chance yet.
Clouds centers_as_clouds(const std::vector<Gaussian>& jump_free);
void add_cloud(Clouds& clouds, std::size_t level, double chance, std::span<const double> point);

class Classifier {
 public:
  // Thermal noise differs between the levels. Its mean over them is whitened.
  explicit Classifier(const std::vector<Gaussian>& jump_free)
      : levels_(jump_free.size()),
        size_(jump_free[0].mean.size()),
        snr_(levels_ * levels_),
        leads_(levels_ * levels_),
        gradients_(levels_ * levels_ * size_) {
    std::vector<double> pooled(size_ * size_);
    for (const Gaussian& level : jump_free) {
      groups_.push_back(static_cast<int>(groups_.size()));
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
      leads_[pair] = -0.5 * snr_[pair] * snr_[pair];
    }
  }

  // Moves the boundaries to where the criterion wants them. Only the best ones need clouds.
  void follow(const Criterion& criterion, const std::function<Clouds()>& make_clouds,
              Progress& progress);

  [[nodiscard]] Boundaries boundaries() const;
  [[nodiscard]] int group(std::size_t level) const { return groups_[level]; }

  [[nodiscard]] std::size_t levels() const { return levels_; }
  [[nodiscard]] const std::vector<double>& centers() const { return centers_; }
  [[nodiscard]] const std::vector<double>& whitening() const { return whitening_; }
  [[nodiscard]] const std::vector<double>& snr() const { return snr_; }

  // [coordinate]: the gradient of lead() with respect to the point.
  [[nodiscard]] const double* gradient(std::size_t own, std::size_t rival) const {
    return &gradients_[(own * levels_ + rival) * size_];
  }

  // The score of `rival` less that of `own`. It is measured from the own centre, which keeps it
  // precise however far away the others are.
  [[nodiscard]] double lead(std::size_t own, std::size_t rival,
                            std::span<const double> point) const {
    const double* slopes = gradient(own, rival);
    double sum = leads_[own * levels_ + rival];
    for (std::size_t i = 0; i < point.size(); ++i) {
      sum += slopes[i] * (point[i] - centers_[own * size_ + i]);
    }
    return sum;
  }

  // The level of each of the `points`, [shot][coordinate], which were drawn for the level `own`.
  // A tie goes to the lower level.
  void assign(std::size_t own, const double* points, std::span<std::size_t> assigned) const {
    if (size_ == 2) return assign_sized<2>(own, points, assigned);
    if (size_ == 4) return assign_sized<4>(own, points, assigned);
    assign_sized<0>(own, points, assigned);
  }

 private:
  void place(const Boundaries& boundaries);

  // kSize is the number of coordinates, or 0 if that is known only at run time.
  template <std::size_t kSize>
  void assign_sized(std::size_t own, const double* points, std::span<std::size_t> assigned) const {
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

  std::size_t levels_;
  std::size_t size_;
  std::vector<double> centers_;    // [level][coordinate]
  std::vector<double> whitening_;  // [axis][coordinate]
  std::vector<double> snr_;        // [own][rival]
  std::vector<double> leads_;      // [own][rival]: at the own centre
  std::vector<int> groups_;        // [level]
  std::vector<double> gradients_;  // [own][rival][coordinate]
};

// What every judgement of a readout starts from.
struct Clusters {
  Clusters(const Device& device, const Readout& readout, const Integration& integration,
           const Execution& execution)
      : system(device, readout),
        progress(execution),
        grid(system, integration, false, progress),
        tables(system, grid, progress),
        classifier(tables.jump_free()) {
    for (std::size_t j = 0; j < system.levels; ++j) {
      std::vector<double> populations(system.levels);
      populations[j] = 1;
      paths.emplace_back(system.rates.jumps(), populations, grid.duration());
    }
  }

  [[nodiscard]] Clouds clouds();

  System system;
  Progress progress;
  ShotGrid grid;
  ShotTables tables;
  Classifier classifier;
  std::vector<JumpSampler> paths;  // [level]: for shots that start there
};

}  // namespace quditsme
