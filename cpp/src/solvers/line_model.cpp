#include "solvers/line_model.hpp"

#include "paths/normals.hpp"
#include "platform/team.hpp"
#include "system/gaussian.hpp"

namespace quditsme {
namespace {

// Shots are far more than the probes, so these must do better. Those with a jump hold the error of
// the expansion too.
constexpr double kProbeTolerance = 0.3 * kLineTolerance;
constexpr double kJumpTolerance = 0.5 * kLineTolerance;
constexpr std::size_t kProbes = 96;
constexpr std::size_t kNoiseProbes = 12;  // each costs as much as a hundred of those
constexpr std::size_t kMostTerms = 30'000;
constexpr std::size_t kMostNoiseTerms = 600;

std::size_t terms_that_fit(std::size_t most, std::size_t size) {
  return std::min(most,
                  static_cast<std::size_t>(LineModel::kMostBytes) / (2 * sizeof(double) * size));
}

std::vector<LinePath> staying_in(const std::vector<Levels>& all) {
  std::vector<LinePath> paths(all.size());
  for (std::size_t i = 0; i < all.size(); ++i) paths[i].initial = all[i];
  return paths;
}

// Paths that go through all transitions in turn, from random levels and at random times. In every
// other round a second qudit jumps soon after: the one that is most coupled, short of strongly.
std::vector<LinePath> jump_probes(const Network& network, const LevelExpansion& means,
                                  double strong, double duration) {
  std::vector<LineJump> kinds;
  for (std::size_t q = 0; q < network.qudits.size(); ++q) {
    const std::size_t levels = network.qudits[q].levels();
    for (std::size_t pair = 0; pair < levels * levels; ++pair) {
      if (network.qudits[q].rates.jumps()[pair] > 0)
        kinds.push_back({0, q, pair / levels, pair % levels});
    }
  }
  if (kinds.empty()) return {};
  const std::size_t count = std::max(kProbes, 2 * kinds.size());
  std::vector paths = staying_in(balanced_levels(network, count, 0, 1));
  for (std::size_t i = 0; i < count; ++i) {
    const auto add = [&path = paths[i]](LineJump jump, double time) {
      jump.time = time;
      path.initial = with_level(path.initial, jump.qudit, jump.from);
      path.jumps.push_back(jump);
    };
    const LineJump& first = kinds[i % kinds.size()];
    const auto [when, later] = uniform_pair(0, i, 0);
    add(first, duration * when);
    const auto weak_coupling = [&](const LineJump& jump) {
      const double coupling = means.coupling(first.qudit, jump.qudit);
      return coupling > strong || jump.qudit == first.qudit ? -1 : coupling;
    };
    const LineJump second = std::ranges::max(kinds, {}, weak_coupling);
    if (i / kinds.size() % 2 == 1 && weak_coupling(second) >= 0)
      add(second, duration * (when + (1 - when) * later * later * later));
  }
  return paths;
}

}  // namespace

std::vector<double> noise_factor(std::vector<double> covariance, std::size_t size) {
  factorise(covariance, size);
  for (std::size_t i = 0; i < size; ++i) {
    for (std::size_t k = 0; k < i; ++k)
      std::swap(covariance[i * size + k], covariance[k * size + i]);
  }
  return covariance;
}

LineModel::LineModel(const LineChannels& channels, int threads, Progress& progress)
    : channels_(&channels),
      grid_(channels.grid(channels.equation().longest_step(), false, progress)) {
  const Matrix detector_noise = channels.detector_noise(progress);
  std::vector<double> covariance = channels.real_covariance(detector_noise);
  factor_ = noise_factor(covariance, size());
  factorise(covariance, size());
  whitening_ = invert_factor(covariance, size());
  Progress preparing = progress.held();
  expand_means(threads, preparing);
  tabulate_jumps(threads, preparing);
  if (channels.network().n_thermal > 0) expand_noise(detector_noise, threads, preparing);
}

void LineModel::expand_means(int threads, Progress& progress) {
  const Network& network = channels_->network();
  const LevelExpansion::Source source{
      [&](const std::vector<Levels>& all) {
        return integrate_all(staying_in(all), threads, progress);
      },
      [this](const double* difference) { return whitened_length(difference); }};
  // Rare errors are largest where many qudits are excited, or in many levels.
  std::vector<Levels> probes = typical_levels(network, kProbes);
  for (std::size_t j = 1; j < most_levels(network); ++j) {
    Levels& all = probes.emplace_back();
    for (std::size_t q = 0; q < network.qudits.size(); ++q)
      all[q] = static_cast<std::uint8_t>(std::min(j, network.qudits[q].levels() - 1));
  }
  LevelExpansion expansion(network, source, probes, kProbeTolerance, true,
                           terms_that_fit(kMostTerms, size()));
  if (expansion.error() > kProbeTolerance) return;
  error_ = expansion.error();
  means_ = std::move(expansion);
}

// If the tables fail, they are tried again with more neighbours and shorter cells, while that
// helps.
void LineModel::tabulate_jumps(int threads, Progress& progress) {
  if (!means_) return;
  const Network& network = channels_->network();
  const double duration = channels_->duration();
  double longest = channels_->equation().longest_interpolated(duration);
  double negligible = kProbeTolerance / 3;
  for (double earlier = 12 * kJumpTolerance;; negligible /= 5) {
    const double strong = 5 * negligible;
    const std::vector<LinePath> probes = jump_probes(network, *means_, strong, duration);
    JumpTables::Neighbours neighbours(network.qudits.size());
    for (std::size_t a = 0; a < neighbours.size(); ++a) {
      for (std::size_t b = 0; b < neighbours.size(); ++b) {
        const double coupling = means_->coupling(a, b);
        if (coupling > negligible) neighbours[a].push_back({b, coupling > strong});
      }
    }
    LineGrid grid = channels_->grid(longest, false, progress);
    const auto cells = static_cast<double>(grid.cells().size());
    if (probes.empty() || JumpTables::bytes(*channels_, cells, neighbours) > kMostBytes) return;
    longest = std::ranges::max(grid.cells(), {}, &LineGrid::Cell::length).length / 2;
    jumps_.emplace(*channels_, std::move(grid), std::move(neighbours), threads, progress);
    std::vector<double> misses = integrate_all(probes, threads, progress);
    std::vector<double> mean(size());
    double largest = 0;
    for (std::size_t n = 0; n < probes.size(); ++n) {
      write_tabulated(probes[n], mean.data());
      for (std::size_t i = 0; i < size(); ++i) misses[n * size() + i] -= mean[i];
      largest = std::max(largest, whitened_length(&misses[n * size()]));
    }
    if (largest <= kJumpTolerance) {
      error_ = std::max(error(), largest);
      return;
    }
    jumps_.reset();
    if (largest >= earlier / 2) return;
    earlier = largest;
  }
}

void LineModel::expand_noise(const Matrix& detector_noise, int threads, Progress& progress) {
  const double longest = channels_->equation().longest_summed(channels_->duration());
  const LineGrid& grid = thermal_grid_.emplace(channels_->grid(longest, true, progress));
  const std::size_t entries = size() * size();
  const auto exact = [&](const std::vector<Levels>& all) {
    std::vector<double> factors(all.size() * entries);
    run_tasks({all.size(), 1, 1, {}}, threads, progress,
              [&](std::size_t n, double* /*share*/, const Heartbeat& heartbeat) {
                const Matrix half =
                    detector_noise + channels_->thermal_noise(grid, all[n], heartbeat);
                std::ranges::copy(noise_factor(channels_->real_covariance(half), size()),
                                  &factors[n * entries]);
              });
    return factors;
  };
  // The most that any one normal number's noise is off by.
  const auto error = [this](const double* difference) {
    double largest = 0;
    for (std::size_t k = 0; k < size(); ++k)
      largest = std::max(largest, whitened_length(difference + k * size()));
    return largest;
  };
  const Network& network = channels_->network();
  factors_.emplace(network, LevelExpansion::Source{exact, error},
                   typical_levels(network, kNoiseProbes), kProbeTolerance, false,
                   terms_that_fit(kMostNoiseTerms, entries));
  if (covariance_error() <= kProbeTolerance) error_ = std::max(error_.load(), covariance_error());
}

std::size_t LineModel::shots_per_task() const {
  if (!means_) return kBatch;
  return (are_jumps_slow() || is_thermal() ? 16 : 128) * kBatch;
}

double LineModel::whitened_length(const double* difference) const {
  return std::sqrt(sum_of(size(), [&](std::size_t axis) {
    const double along = dot(&whitening_[axis * size()], difference, axis + 1);
    return along * along;
  }));
}

std::vector<double> LineModel::integrate(std::span<const LinePath* const> paths,
                                         std::optional<std::uint64_t> thermal_seed,
                                         const Heartbeat& heartbeat) const {
  const LineGrid& grid = thermal_seed && thermal_grid_ ? *thermal_grid_ : grid_;
  const std::size_t count = channels_->count();
  std::vector<Complex> points(paths.size() * count);
  for (std::size_t first = 0; first < paths.size(); first += kMaxLanes) {
    const Sweep sweep{paths.subspan(first, std::min(kMaxLanes, paths.size() - first)), std::nullopt,
                      thermal_seed};
    channels_->equation().follow(grid, sweep, heartbeat, [&](std::size_t node, const Columns& x) {
      for (std::size_t lane = 0; lane < sweep.paths.size(); ++lane)
        channels_->add_cell(grid, node, x, lane, &points[(first + lane) * count]);
    });
    heartbeat.beat(heartbeat.context, 0);
  }
  std::vector<double> coordinates(paths.size() * size());
  for (std::size_t i = 0; i < points.size(); ++i)
    channels_->network().write_detected(points[i], coordinates.data(), i);
  return coordinates;
}

std::vector<double> LineModel::integrate_all(const std::vector<LinePath>& paths, int threads,
                                             Progress& progress) const {
  std::vector<double> means(paths.size() * size());
  const double seconds = 1e-8 * static_cast<double>(means.size() * grid_.cells().size());
  run_tasks({(paths.size() + kMaxLanes - 1) / kMaxLanes, 1, seconds, {}}, threads, progress,
            [&](std::size_t index, double* /*share*/, const Heartbeat& heartbeat) {
              std::vector<const LinePath*> lanes;
              for (std::size_t n = index * kMaxLanes; n < paths.size() && lanes.size() < kMaxLanes;)
                lanes.push_back(&paths[n++]);
              std::ranges::copy(integrate(lanes, std::nullopt, heartbeat),
                                &means[index * kMaxLanes * size()]);
            });
  return means;
}

void LineModel::write_tabulated(const LinePath& path, double* mean) const {
  if (means_) means_->write(path.initial, mean);
  if (jumps_) jumps_->add(path, mean);
}

void LineModel::write_means(std::span<const LinePath> paths, const std::vector<bool>& skipped,
                            const Heartbeat& heartbeat, double* means) const {
  std::vector<const LinePath*> exact;
  std::array<const LinePath*, 2> checked{};  // the first without a jump, and the one with most
  for (std::size_t n = 0; n < paths.size(); ++n) {
    const LinePath& path = paths[n];
    if (skipped[n]) continue;
    if (!is_tabulated(path)) {
      exact.push_back(&path);
      continue;
    }
    write_tabulated(path, means + n * size());
    const LinePath*& check = checked[path.jumps.empty() ? 0 : 1];
    if (check == nullptr || check->jumps.size() < path.jumps.size()) check = &path;
    if (n % 1024 == 0) heartbeat.beat(heartbeat.context, 0);
  }
  const std::size_t needed = exact.size();
  std::ranges::copy_if(checked, std::back_inserter(exact), std::identity());
  std::vector<double> found = integrate(exact, std::nullopt, heartbeat);
  for (std::size_t k = 0; k < exact.size(); ++k) {
    double* mean = means + static_cast<std::size_t>(exact[k] - paths.data()) * size();
    double* truth = &found[k * size()];
    if (k < needed) {
      std::copy_n(truth, size(), mean);
      continue;
    }
    for (std::size_t i = 0; i < size(); ++i) truth[i] -= mean[i];
    const double miss = whitened_length(truth);
    for (double known = error_; miss > known && !error_.compare_exchange_weak(known, miss);) {
    }
  }
}

std::vector<double> LineModel::means(std::span<const LinePath> paths,
                                     const Heartbeat& heartbeat) const {
  std::vector<double> all(paths.size() * size());
  write_means(paths, std::vector<bool>(paths.size()), heartbeat, all.data());
  return all;
}

// Thermal noise depends on the whole path. Where its covariance is not known, it is drawn in time.
std::vector<double> LineModel::points(std::span<const LinePath> paths, std::uint64_t seed,
                                      const Heartbeat& heartbeat) const {
  std::vector<bool> is_stepped(paths.size());
  std::vector<const LinePath*> stepped;
  for (std::size_t n = 0; n < paths.size() && is_thermal(); ++n) {
    is_stepped[n] = !paths[n].jumps.empty() || covariance_error() > kProbeTolerance;
    if (is_stepped[n]) stepped.push_back(&paths[n]);
  }
  std::vector<double> all(paths.size() * size());
  write_means(paths, is_stepped, heartbeat, all.data());
  const std::vector<double> warm = integrate(stepped, seed, heartbeat);
  const double* next_warm = warm.data();

  Normals normals(seed, NoiseKind::record, kBatch * size());
  const double* batch = nullptr;
  std::vector<double> thermal_factor(factors_ ? factors_->size() : 0);
  for (std::size_t n = 0; n < paths.size(); ++n) {
    const std::size_t place = paths[n].shot % kBatch;
    if (n == 0 || place == 0) {
      normals.seek(paths[n].shot / kBatch);
      batch = normals.take(kBatch * size()).data();
      heartbeat.beat(heartbeat.context, 0);
    }
    const double* factor = factor_.data();
    if (is_stepped[n]) {
      std::copy_n(std::exchange(next_warm, next_warm + size()), size(), &all[n * size()]);
    } else if (factors_) {
      factors_->write(paths[n].initial, thermal_factor.data());
      factor = thermal_factor.data();
    }
    add_noise(factor, batch + place * size(), size(), &all[n * size()]);
  }
  return all;
}

std::vector<double> LineModel::covariance(const Levels& levels, std::size_t first,
                                          std::size_t count) const {
  std::vector<double> thermal_factor(factors_ ? factors_->size() : 0);
  if (factors_) factors_->write(levels, thermal_factor.data());
  const double* factor = factors_ ? thermal_factor.data() : factor_.data();
  std::vector<double> block(count * count);
  for (std::size_t k = 0; k < first + count; ++k) {
    const double* row = factor + k * size() + first;
    for (std::size_t i = 0; i < block.size(); ++i) block[i] += row[i / count] * row[i % count];
  }
  return block;
}

}  // namespace quditsme
