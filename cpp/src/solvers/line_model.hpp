// The Gaussian of a line's points along any path of levels.
//
// Any path can be integrated exactly, but that is slow. So a mean comes from an expansion in the
// initial levels and from tables of jumps, where those have matched exact integration on a set of
// probes. The probes are fixed, so that how a shot is made depends only on the inputs and its path.
#pragma once

#include <atomic>

#include "response/jump_tables.hpp"
#include "response/level_expansion.hpp"

namespace quditsme {

class LineModel {
 public:
  // The most memory that the tables of jumps may take, and the terms of each expansion.
  static constexpr double kMostBytes = 4e8;

  // Keeps a reference to the channels.
  LineModel(const LineChannels& channels, int threads, Progress& progress);

  [[nodiscard]] const LineChannels& channels() const { return *channels_; }
  [[nodiscard]] std::size_t size() const { return channels_->dimensions(); }
  [[nodiscard]] bool is_thermal() const { return factors_.has_value(); }

  // Whether paths with a jump must all be integrated.
  [[nodiscard]] bool are_jumps_slow() const {
    return !jumps_ && std::ranges::any_of(channels_->network().qudits,
                                          [](const Qudit& qudit) { return qudit.rates.relaxes(); });
  }

  // How many shots make a task of some milliseconds. It is a multiple of kBatch.
  [[nodiscard]] std::size_t shots_per_task() const;

  // [path][coordinate], without any noise. A few are checked against exact integration.
  [[nodiscard]] std::vector<double> means(std::span<const LinePath> paths,
                                          const Heartbeat& heartbeat) const;

  // The same with their noise, for consecutive shots.
  [[nodiscard]] std::vector<double> points(std::span<const LinePath> paths, std::uint64_t seed,
                                           const Heartbeat& heartbeat) const;

  // Of `count` coordinates from `first` on, without a jump.
  [[nodiscard]] std::vector<double> covariance(const Levels& levels, std::size_t first,
                                               std::size_t count) const;

  // The largest that probes and checks have shown, in deviations of the noise.
  [[nodiscard]] double error() const { return error_; }
  [[nodiscard]] double covariance_error() const { return factors_ ? factors_->error() : 0; }

 private:
  [[nodiscard]] bool is_tabulated(const LinePath& path) const {
    return means_ && (path.jumps.empty() || (jumps_ && jumps_->covers(path)));
  }
  void write_tabulated(const LinePath& path, double* mean) const;

  // Writes the means of the paths that are not `skipped`.
  void write_means(std::span<const LinePath> paths, const std::vector<bool>& skipped,
                   const Heartbeat& heartbeat, double* means) const;

  // [path][coordinate]. With a seed, they have their thermal noise.
  [[nodiscard]] std::vector<double> integrate(std::span<const LinePath* const> paths,
                                              std::optional<std::uint64_t> thermal_seed,
                                              const Heartbeat& heartbeat) const;
  [[nodiscard]] std::vector<double> integrate_all(const std::vector<LinePath>& paths, int threads,
                                                  Progress& progress) const;

  // The length of a difference of points, in whitened noise.
  [[nodiscard]] double whitened_length(const double* difference) const;

  void expand_means(int threads, Progress& progress);
  void tabulate_jumps(int threads, Progress& progress);
  void expand_noise(const Matrix& detector_noise, int threads, Progress& progress);

  const LineChannels* channels_;
  LineGrid grid_;
  std::optional<LineGrid> thermal_grid_;
  std::vector<double> factor_;     // [normal][coordinate]: of the detector's noise
  std::vector<double> whitening_;  // its inverse, [axis][coordinate]
  std::optional<LevelExpansion> means_;
  std::optional<JumpTables> jumps_;
  std::optional<LevelExpansion> factors_;  // like factor_, with thermal photons
  mutable std::atomic<double> error_ = 0;
};

// [normal][coordinate]: the transpose of a covariance's Cholesky factor.
std::vector<double> noise_factor(std::vector<double> covariance, std::size_t size);

// Adds the noise that such a factor makes of these normal numbers to a point.
inline void add_noise(const double* factor, const double* normals, std::size_t size,
                      double* __restrict point) {
  for (std::size_t k = 0; k < size; ++k, factor += size) {
    for (std::size_t i = k & ~std::size_t{1}; i < size; ++i) point[i] += factor[i] * normals[k];
  }
}

}  // namespace quditsme
