// The error of any straight boundaries among Gaussian clouds, with its derivatives.
#include <algorithm>
#include <cmath>

#include "solvers/classifier.hpp"

namespace quditsme {
namespace {

// The contests that the shots of one level face: between each level that is read as its group, and
// each that is not.
class Contests {
 public:
  Contests(const Clouds& clouds, const Boundaries& boundaries, std::size_t level, int group)
      : boundaries_(&boundaries), size_(clouds.coordinates()), scores_(clouds.levels) {
    for (std::size_t k = 0; k < clouds.levels; ++k) {
      if (boundaries.groups[k] == kNoGroup) continue;
      (boundaries.groups[k] == group ? allies_ : rivals_).push_back(k);
    }
    const double* covariance = &clouds.covariances[level * size_ * size_];
    for (const std::size_t ally : allies_) {
      for (const std::size_t rival : rivals_) {
        Contest contest{ally, rival, std::vector<double>(size_), std::vector<double>(size_)};
        for (std::size_t i = 0; i < size_; ++i)
          contest.normal[i] = slopes(ally)[i] - slopes(rival)[i];
        for (std::size_t i = 0; i < size_; ++i)
          contest.spread[i] = dot(covariance + i * size_, contest.normal.data(), size_);
        const double variance = dot(contest.normal.data(), contest.spread.data(), size_);
        contest.sharpness = variance > 1e-200 ? 1 / std::sqrt(variance) : 0;
        contests_.push_back(std::move(contest));
      }
    }
  }

  // A cloud counts on the ally that serves it best.
  void add(const double* point, double weight, double* point_slopes, SmoothError& sum) {
    for (std::size_t k = 0; k < scores_.size(); ++k)
      scores_[k] = dot(slopes(k), point, size_) + boundaries_->offsets[k];
    double least = 1;
    std::span<Contest> chosen;
    for (std::size_t first = 0; first < contests_.size(); first += rivals_.size()) {
      const std::span<Contest> own(&contests_[first], rivals_.size());
      double missed = 0;
      for (Contest& contest : own) {
        contest.margin = (scores_[contest.ally] - scores_[contest.rival]) * contest.sharpness;
        contest.lost = std::erfc(std::min(contest.margin, 37.0) / std::numbers::sqrt2) / 2;
        missed += contest.lost * (1 - missed);
      }
      if (missed < least) least = missed, chosen = own;
    }
    sum.error += weight * least;
    for (Contest& contest : chosen) {
      if (contest.lost < 1e-16 * least || contest.lost > 1 - 1e-13) continue;
      const double density = std::exp(-contest.margin * contest.margin / 2) / std::sqrt(kTwoPi);
      const double by_lead =
          -weight * density * contest.sharpness * (1 - least) / (1 - contest.lost);
      contest.by_variance -= by_lead * contest.margin * contest.sharpness / 2;
      sum.offsets[contest.ally] += by_lead;
      sum.offsets[contest.rival] -= by_lead;
      for (std::size_t i = 0; i < size_; ++i) {
        sum.slopes[contest.ally * size_ + i] += by_lead * point[i];
        sum.slopes[contest.rival * size_ + i] -= by_lead * point[i];
        point_slopes[i] += by_lead * contest.normal[i];
      }
    }
  }

  // Adds what acts through the noise across each boundary.
  void finish(SmoothError& sum) const {
    for (const Contest& contest : contests_) {
      for (std::size_t i = 0; i < size_; ++i) {
        sum.slopes[contest.ally * size_ + i] += 2 * contest.by_variance * contest.spread[i];
        sum.slopes[contest.rival * size_ + i] -= 2 * contest.by_variance * contest.spread[i];
        for (std::size_t k = 0; k < size_; ++k)
          sum.covariance[i * size_ + k] +=
              contest.by_variance * contest.normal[i] * contest.normal[k];
      }
    }
  }

 private:
  struct Contest {
    std::size_t ally;
    std::size_t rival;
    std::vector<double> normal;  // the difference of their slopes
    std::vector<double> spread;  // the covariance times that
    double sharpness = 0;        // 1 over the deviation of the difference of their scores
    double by_variance = 0;      // the error's derivative
    double margin = 0;           // of the latest cloud, in deviations
    double lost = 0;             // its chance of losing
  };

  [[nodiscard]] const double* slopes(std::size_t level) const {
    return &boundaries_->slopes[level * size_];
  }

  const Boundaries* boundaries_;
  std::size_t size_;
  std::vector<std::size_t> allies_;
  std::vector<std::size_t> rivals_;
  std::vector<Contest> contests_;  // [ally][rival]
  std::vector<double> scores_;
};

}  // namespace

void validate(const Clouds& clouds) {
  const std::size_t count = clouds.initial.size();
  require(clouds.levels >= 2 && count >= clouds.levels && clouds.chances.size() == count &&
              std::ranges::max(clouds.initial) < clouds.levels,
          "Clouds need two levels or more, and each needs a chance and one of those levels.");
  const std::size_t size = clouds.coordinates();
  require(size > 0 && clouds.points.size() == count * size &&
              clouds.covariances.size() == clouds.levels * size * size,
          "Each cloud needs a point, and each level a covariance of that size.");
}

SmoothError smooth_error(const Clouds& clouds, const Criterion& criterion,
                         const Boundaries& boundaries) {
  validate(clouds);
  const Grouping grouping(criterion, clouds.levels);
  const std::size_t size = clouds.coordinates();
  require(boundaries.slopes.size() == clouds.levels * size &&
              boundaries.offsets.size() == clouds.levels &&
              boundaries.groups.size() == clouds.levels,
          "The boundaries need slopes, an offset and a group for each level.");
  SmoothError sum{0, std::vector<double>(clouds.levels * size), std::vector<double>(clouds.levels),
                  std::vector<double>(clouds.points.size()), std::vector<double>(size * size)};
  for (std::size_t j = 0; j < clouds.levels; ++j) {
    if (grouping.groups[j] == kNoGroup) continue;
    Contests contests(clouds, boundaries, j, grouping.groups[j]);
    const double prior = grouping.weights[j] / static_cast<double>(clouds.levels);
    for (std::size_t n = 0; n < clouds.initial.size(); ++n) {
      if (clouds.initial[n] == j && clouds.chances[n] > 0)
        contests.add(&clouds.points[n * size], prior * clouds.chances[n], &sum.points[n * size],
                     sum);
    }
    contests.finish(sum);
  }
  return sum;
}

}  // namespace quditsme
