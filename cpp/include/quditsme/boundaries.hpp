// Where the decision between levels, or between groups of them, is drawn among a shot's IQ points.
#pragma once

#include <utility>

#include "quditsme/line_shots.hpp"
#include "quditsme/semiclassical.hpp"

namespace quditsme {

inline constexpr int kNoGroup = -1;

/// What a readout is to tell apart, and how.
struct Criterion {
  /// Whether the boundaries lie where they err least, jumps included, and not halfway between the
  /// jump-free centres.
  bool best = false;
  /// [level]: its group, counted from 0, or kNoGroup for one that is never prepared. Empty puts
  /// each level in a group of its own. All groups are prepared equally often, and so are the levels
  /// within each.
  std::vector<int> groups;
};

/// A point x goes to the level with the highest score, slopes·x + offset, or the lowest of several.
struct Boundaries {
  std::vector<double> slopes;   ///< [level][weight][quadrature]
  std::vector<double> offsets;  ///< [level]
  std::vector<int> groups;      ///< [level]: what its points are read as. kNoGroup gets no points.
};

/// The assessments under any criterion. Their matrices still run over all levels.
std::pair<Assessment, Boundaries> assess(const Device& device, const Readout& readout,
                                         const Integration& integration, const ShotRequest& shots,
                                         const Criterion& criterion, const Execution& execution);
std::pair<SemiclassicalAssessment, Boundaries> assess_semiclassical(
    const NonlinearDevice& device, const Readout& readout, const Integration& integration,
    const ShotRequest& shots, const Criterion& criterion, const Execution& execution);
/// All qudits share the criterion, and a level beyond its `groups` is in none. In a cross-fidelity,
/// to read 0 is to read what level 0 is read as.
std::pair<LineAssessment, std::vector<Boundaries>> assess_line(const Line& line,
                                                               const Integration& integration,
                                                               const ShotRequest& shots,
                                                               const Criterion& criterion,
                                                               const Execution& execution);

/// For the best boundaries, this is their smooth_error.
double log_assignment_error(const Device& device, const Readout& readout,
                            const Integration& integration, const Criterion& criterion,
                            const Execution& execution);

/// Shots as a mixture of Gaussian clouds, one for each of some typical paths of levels. The first
/// clouds are the levels' jump-free centres.
struct Clouds {
  std::size_t levels = 0;
  std::vector<double> covariances;   ///< [level][coordinate][coordinate]: of the noise
  std::vector<std::size_t> initial;  ///< [cloud]: the level that it starts in
  std::vector<double> chances;       ///< [cloud]: among the shots of that level
  std::vector<double> points;        ///< [cloud][coordinate]

  [[nodiscard]] std::size_t coordinates() const { return points.size() / initial.size(); }
};

/// Where the criterion puts them.
Boundaries place_boundaries(const Clouds& clouds, const Criterion& criterion,
                            const Execution& execution = {});

/// A mean error, and its derivatives with respect to each entry of the arrays of the same names.
struct SmoothError {
  double error = 0;
  std::vector<double> slopes;
  std::vector<double> offsets;
  std::vector<double> points;
  std::vector<double> covariance;  ///< Of one that is added to every level's
};

/// It takes a shot's contests with its rival levels to be independent. That is exact for two
/// levels, and otherwise holds unless errors fall where several boundaries meet.
SmoothError smooth_error(const Clouds& clouds, const Criterion& criterion,
                         const Boundaries& boundaries);

}  // namespace quditsme
