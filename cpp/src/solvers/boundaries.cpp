// The straight boundaries that err least, found by descent from those of the nearest centre.
#include <algorithm>
#include <cmath>

#include "solvers/descent.hpp"
#include "solvers/region.hpp"

namespace quditsme {
namespace {

Classifier nearest_center_of(const Clouds& clouds) {
  const std::size_t size = clouds.coordinates();
  std::vector<Gaussian> jump_free;
  for (std::size_t j = 0; j < clouds.levels; ++j) {
    const double* mean = &clouds.points[j * size];
    const double* covariance = &clouds.covariances[j * size * size];
    jump_free.push_back({{mean, mean + size}, {covariance, covariance + size * size}});
  }
  return Classifier(jump_free);
}

// Each of the `rows` times the matrix, or times its transpose.
std::vector<double> rows_times(std::span<const double> rows, const std::vector<double>& matrix,
                               std::size_t size, bool transpose) {
  std::vector<double> product(rows.size());
  for (std::size_t start = 0; start < rows.size(); start += size) {
    for (std::size_t i = 0; i < size; ++i) {
      for (std::size_t k = 0; k < size; ++k)
        product[start + i] += rows[start + k] * matrix[transpose ? i * size + k : k * size + i];
    }
  }
  return product;
}

// In units of the noise, and from level 0's centre.
Clouds whitened_clouds(const Clouds& clouds, const std::vector<double>& whitening) {
  const std::size_t size = clouds.coordinates();
  Clouds white = clouds;
  for (std::size_t i = 0; i < white.points.size(); ++i) white.points[i] -= clouds.points[i % size];
  white.points = rows_times(white.points, whitening, size, true);
  const std::vector<double> half = rows_times(clouds.covariances, whitening, size, true);
  for (std::size_t i = 0; i < half.size(); ++i)
    white.covariances[i] = half[i - i % (size * size) + i % size * size + i / size % size];
  white.covariances = rows_times(white.covariances, whitening, size, true);
  return white;
}

// A level that is never prepared can still gather decayed shots. It is read as their group.
std::vector<int> groups_with_strays(const Clouds& clouds, const Grouping& grouping,
                                    const Classifier& nearest) {
  std::vector<int> groups = grouping.groups;
  if (std::ranges::min(groups) != kNoGroup) return groups;
  std::vector<double> gathered(clouds.levels * clouds.levels);  // [level][group]
  for (std::size_t n = clouds.levels; n < clouds.initial.size(); ++n) {
    const std::size_t j = clouds.initial[n];
    if (grouping.groups[j] == kNoGroup) continue;
    std::size_t near = 0;
    nearest.assign(j, &clouds.points[n * clouds.coordinates()], {&near, 1});
    gathered[near * clouds.levels + static_cast<std::size_t>(groups[j])] +=
        grouping.weights[j] * clouds.chances[n];
  }
  for (std::size_t k = 0; k < clouds.levels; ++k) {
    const std::span<const double> row(&gathered[k * clouds.levels], clouds.levels);
    const auto most = std::ranges::max_element(row);
    if (groups[k] == kNoGroup && *most > 0) groups[k] = static_cast<int>(most - row.begin());
  }
  return groups;
}

Boundaries descend(const Clouds& clouds, const Criterion& criterion, const Classifier& nearest,
                   std::vector<int> groups, Progress& progress) {
  const std::size_t size = clouds.coordinates();
  const std::size_t count = clouds.levels * size;
  const Clouds white = whitened_clouds(clouds, nearest.whitening());
  // In this unit, an offset moves a boundary about as far as a slope does.
  const double unit = std::max(std::ranges::max(nearest.snr()), 1.0);
  std::vector<double> start(white.points.data(), white.points.data() + count);
  for (std::size_t j = 0; j < clouds.levels; ++j)
    start.push_back(-nearest.snr()[j] * nearest.snr()[j] / (2 * unit));
  Boundaries found{.groups = std::move(groups)};
  const auto unpack = [&](const std::vector<double>& x) {
    found.slopes.assign(x.data(), x.data() + count);
    found.offsets.assign(x.data() + count, x.data() + x.size());
    for (double& offset : found.offsets) offset *= unit;
  };
  const auto log_error = [&](const std::vector<double>& x, std::vector<double>& gradient) {
    progress.poll();
    unpack(x);
    const SmoothError smooth = smooth_error(white, criterion, found);
    const double error = smooth.error + 1e-280;
    for (std::size_t i = 0; i < x.size(); ++i)
      gradient[i] = (i < count ? smooth.slopes[i] : unit * smooth.offsets[i - count]) / error;
    return std::log(error);
  };
  unpack(Descent::minimum(log_error, start, 150));
  found.slopes = rows_times(found.slopes, nearest.whitening(), size, false);
  for (std::size_t j = 0; j < clouds.levels; ++j)
    found.offsets[j] -= dot(&found.slopes[j * size], clouds.points.data(), size);
  return found;
}

// Without smooth_error's assumption, up to a constant factor.
double integrated_error(const Clouds& clouds, const Grouping& grouping,
                        const Classifier& classifier) {
  const std::size_t size = clouds.coordinates();
  const std::size_t rivals = clouds.levels - 1;
  const std::vector<double> directions = lattice_directions(rivals);
  double total = 0;
  for (std::size_t j = 0; j < clouds.levels; ++j) {
    if (grouping.groups[j] == kNoGroup) continue;
    const Region region(classifier, {&clouds.covariances[j * size * size], size * size}, j);
    for (std::size_t n = 0, line = 0; n < clouds.initial.size(); ++n) {
      if (clouds.initial[n] != j || clouds.chances[n] == 0) continue;
      const double lines = std::max(8.0, std::ceil(clouds.chances[n] * kLatticePoints));
      for (int i = 0; i < static_cast<int>(lines); ++i, line = (line + 1) % kLatticePoints) {
        total += grouping.weights[j] * clouds.chances[n] / lines *
                 region.error({&clouds.points[n * size], size}, &directions[line * rivals]);
      }
    }
  }
  return total;
}

}  // namespace

Grouping::Grouping(const Criterion& criterion, std::size_t levels) : groups(criterion.groups) {
  for (std::size_t j = 0; j < levels && criterion.groups.empty(); ++j)
    groups.push_back(static_cast<int>(j));
  const int count = std::ranges::max(groups) + 1;
  require(count >= 2 && groups.size() <= levels && std::ranges::min(groups) >= kNoGroup,
          "groups must put some of the ", levels, " levels into two groups or more.");
  groups.resize(levels, kNoGroup);
  for (int group = 0; group < count; ++group)
    require(std::ranges::count(groups, group) > 0, "Group ", group, " has no level.");
  for (const int group : groups) {
    const auto shared = static_cast<double>(count * std::ranges::count(groups, group));
    weights.push_back(group == kNoGroup ? 0 : static_cast<double>(levels) / shared);
  }
}

Boundaries Classifier::boundaries() const {
  Boundaries found{{gradient(0, 0), gradient(0, 0) + levels_ * size_}, {}, groups_};
  for (std::size_t k = 0; k < levels_; ++k)
    found.offsets.push_back(leads_[k] - dot(gradient(0, k), centers_.data(), size_));
  return found;
}

// A level without a region shares that of the nearest one that has any.
void Classifier::place(const Boundaries& boundaries) {
  std::vector<std::size_t> source(levels_);
  for (std::size_t j = 0; j < levels_; ++j) {
    double least = INFINITY;
    for (std::size_t k = 0; k < levels_; ++k) {
      const double distance = k == j ? -1 : snr_[j * levels_ + k];
      if (boundaries.groups[k] != kNoGroup && distance < least) least = distance, source[j] = k;
    }
    groups_[j] = boundaries.groups[source[j]];
  }
  for (std::size_t pair = 0; pair < leads_.size(); ++pair) {
    const std::size_t own = source[pair / levels_];
    const std::size_t rival = source[pair % levels_];
    double* slopes = &gradients_[pair * size_];
    for (std::size_t i = 0; i < size_; ++i)
      slopes[i] = boundaries.slopes[rival * size_ + i] - boundaries.slopes[own * size_ + i];
    leads_[pair] = boundaries.offsets[rival] - boundaries.offsets[own] +
                   dot(slopes, &centers_[pair / levels_ * size_], size_);
  }
}

void Classifier::follow(const Criterion& criterion, const std::function<Clouds()>& make_clouds,
                        Progress& progress) {
  const Grouping grouping(criterion, levels_);
  const Classifier nearest = *this;
  if (!criterion.groups.empty()) {
    Boundaries grouped = boundaries();
    grouped.groups = grouping.groups;
    place(grouped);
  }
  if (!criterion.best) return;
  const Clouds clouds = make_clouds();
  Classifier moved = nearest;
  moved.place(
      descend(clouds, criterion, nearest, groups_with_strays(clouds, grouping, nearest), progress));
  // Where clusters overlap widely, smooth_error's assumption can cost more than the descent gains.
  if (integrated_error(clouds, grouping, moved) < integrated_error(clouds, grouping, *this))
    *this = std::move(moved);
}

Boundaries place_boundaries(const Clouds& clouds, const Criterion& criterion,
                            const Execution& execution) {
  validate(clouds);
  const Grouping grouping(criterion, clouds.levels);
  const Classifier nearest = nearest_center_of(clouds);
  if (criterion.best) {
    Progress progress(execution);
    return descend(clouds, criterion, nearest, groups_with_strays(clouds, grouping, nearest),
                   progress);
  }
  Boundaries found = nearest.boundaries();
  found.groups = grouping.groups;
  return found;
}

Clouds centers_as_clouds(const std::vector<Gaussian>& jump_free) {
  Clouds clouds{.levels = jump_free.size()};
  for (std::size_t j = 0; j < jump_free.size(); ++j) {
    std::ranges::copy(jump_free[j].covariance, std::back_inserter(clouds.covariances));
    add_cloud(clouds, j, 0, jump_free[j].mean);
  }
  return clouds;
}

void add_cloud(Clouds& clouds, std::size_t level, double chance, std::span<const double> point) {
  clouds.initial.push_back(level);
  clouds.chances.push_back(chance);
  clouds.points.insert(clouds.points.end(), point.begin(), point.end());
}

}  // namespace quditsme
