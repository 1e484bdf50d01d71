// How well a line's shots tell each qudit's levels apart, and how the qudits disturb each other.
#include "paths/typical_paths.hpp"
#include "quditsme/pulse_response.hpp"
#include "solvers/line_model.hpp"
#include "solvers/region.hpp"
#include "solvers/shot_sampler.hpp"

namespace quditsme {
namespace {

// Joint levels are drawn in balanced sets of this many, which most numbers of levels divide.
constexpr std::size_t kContexts = 240;

// Of qudit q's own coordinates. The others take their levels in turn, and do not jump.
Clouds clouds_on_line(const LineModel& model, std::size_t q, const std::vector<Gaussian>& clusters,
                      const std::vector<Levels>& contexts, const Heartbeat& heartbeat) {
  const TypicalPaths typical(model.channels().network().qudits[q].rates, clusters.size(),
                             model.channels().duration());
  std::vector<LinePath> paths;
  std::vector<double> chances;
  for (const auto& [path, chance] : typical.paths) {
    const std::size_t copies = path.jumps.empty() ? contexts.size() : 1;
    for (std::size_t copy = 0; copy < copies; ++copy) {
      LinePath placed{with_level(contexts[paths.size() % contexts.size()], q, path.initial)};
      for (const Jump& jump : path.jumps)
        placed.jumps.push_back({jump.time, q, placed.final()[q], jump.to});
      paths.push_back(std::move(placed));
      chances.push_back(chance / static_cast<double>(copies));
    }
  }
  const std::vector<double> means = model.means(paths, heartbeat);
  Clouds clouds = centers_as_clouds(clusters);
  const std::size_t own = clouds.coordinates();
  for (std::size_t n = 0; n < paths.size(); ++n)
    add_cloud(clouds, paths[n].initial[q], chances[n], {&means[n * model.size() + q * own], own});
  return clouds;
}

// [qudit]: its classifier, from its own coordinates.
std::vector<Classifier> classifiers_of(const LineModel& model, const Criterion& criterion,
                                       int threads, Progress& progress) {
  const Network& network = model.channels().network();
  const std::size_t own = model.size() / network.qudits.size();
  const std::vector<Levels> contexts = typical_levels(network, kContexts);
  const auto share = 1 / static_cast<double>(contexts.size());
  std::vector<std::vector<Gaussian>> clusters(network.qudits.size());
  std::vector<Clouds> clouds(network.qudits.size());
  const auto average = [&](std::size_t q, double* /*share*/, const Heartbeat& heartbeat) {
    for (std::size_t j = 0; j < network.qudits[q].levels(); ++j) {
      std::vector<LinePath> paths(contexts.size());
      for (std::size_t n = 0; n < paths.size(); ++n)
        paths[n].initial = with_level(contexts[n], q, j);
      const std::vector<double> means = model.means(paths, heartbeat);
      Gaussian cluster{std::vector<double>(own), std::vector<double>(own * own)};
      for (std::size_t n = 0; n < paths.size(); ++n) {
        const std::vector<double> covariance = model.covariance(paths[n].initial, q * own, own);
        for (std::size_t i = 0; i < own; ++i)
          cluster.mean[i] += share * means[n * model.size() + q * own + i];
        for (std::size_t i = 0; i < own * own; ++i) cluster.covariance[i] += share * covariance[i];
      }
      clusters[q].push_back(std::move(cluster));
    }
    if (criterion.best) clouds[q] = clouds_on_line(model, q, clusters[q], contexts, heartbeat);
  };
  run_tasks({clusters.size(), 1, 1, {}}, threads, progress, average);
  std::vector<Classifier> classifiers(clusters.begin(), clusters.end());
  for (std::size_t q = 0; q < classifiers.size(); ++q)
    classifiers[q].follow(criterion, [&] { return clouds[q]; }, progress);
  return classifiers;
}

struct Judge {
  const LineModel* model;
  const Network* network;
  std::vector<Classifier> classifiers;
  LineJumps jumps;
  std::uint64_t seed;

  [[nodiscard]] std::size_t qudits() const { return classifiers.size(); }
  [[nodiscard]] std::size_t own_size() const { return model->size() / qudits(); }
};

// Counts shots by their assigned levels.
class Census {
 public:
  explicit Census(const Judge& judge) : judge_(&judge), most_(most_levels(*judge.network)) {
    const double joint = joint_count(*judge.network);
    joint_ = joint <= kMaxAssignedTogether ? static_cast<std::size_t>(joint) : 0;
  }

  void run(const ShotRequest& asked, int threads, Progress& progress, LineAssessment& found) const {
    const std::size_t round = joint_ > 0 ? joint_ : most_;
    found.shots = (asked.count * most_ + round - 1) / round * round;
    std::vector<double> counts(start_of(judge_->qudits(), false) + joint_ * joint_);
    run_shots({found.shots, asked.seed, asked.first * round}, 1, judge_->model->shots_per_task(),
              1e-6, counts, threads, progress,
              [&](std::size_t, ShotRange range, double* share, const Heartbeat& heartbeat) {
                count(range, share, heartbeat);
              });
    for (std::size_t q = 0; q < judge_->qudits(); ++q) {
      const std::size_t levels = judge_->classifiers[q].levels();
      found.qudits[q].assignment = shares(&counts[start_of(q, false)], levels);
      found.qudits[q].jump_free_assignment = shares(&counts[start_of(q, true)], levels);
    }
    found.assignment = shares(counts.data() + start_of(judge_->qudits(), false), joint_);
  }

 private:
  // The counts are [qudit][with jumps, without][initial][assigned], and then the joint ones.
  [[nodiscard]] std::size_t start_of(std::size_t qudit, bool jump_free) const {
    return (2 * qudit + (jump_free ? 1 : 0)) * most_ * most_;
  }

  static std::vector<double> shares(const double* counts, std::size_t levels) {
    std::vector<double> matrix(counts, counts + levels * levels);
    for (std::size_t j = 0; j < levels; ++j) {
      const double total = sum_of(levels, [&](std::size_t k) { return counts[j * levels + k]; });
      for (std::size_t k = 0; k < levels; ++k) matrix[j * levels + k] /= total;
    }
    return matrix;
  }

  // Few joint levels take turns. Otherwise each qudit's levels do, from a random one in each round.
  [[nodiscard]] std::vector<LinePath> prepare(ShotRange range) const {
    std::vector<LinePath> paths(range.last - range.first);
    Levels offsets{};
    for (LinePath& path : paths) {
      path.shot = range.first++;
      if (joint_ > 0) path.initial = levels_of_joint(*judge_->network, path.shot % joint_);
      for (std::size_t q = 0; q < judge_->qudits() && joint_ == 0; ++q) {
        const std::size_t levels = judge_->classifiers[q].levels();
        const std::size_t turn = path.shot % most_;
        if (turn == 0 || &path == paths.data()) {
          const double uniform = uniform_pair(judge_->seed, path.shot / most_, q)[0];
          offsets = with_level(offsets, q, pick(uniform, levels));
        }
        path.initial[q] = static_cast<std::uint8_t>((offsets[q] + turn) % levels);
      }
    }
    return paths;
  }

  void count(ShotRange range, double* counts, const Heartbeat& heartbeat) const {
    std::vector<LinePath> paths = prepare(range);
    for (const bool jump_free : {true, false}) {
      if (!jump_free) judge_->jumps.draw(paths, judge_->seed);
      const std::vector<double> points = judge_->model->points(paths, judge_->seed, heartbeat);
      const double* point = points.data();
      for (const LinePath& path : paths) {
        std::size_t joint = 0;
        for (std::size_t q = 0; q < judge_->qudits(); ++q, point += judge_->own_size()) {
          const Classifier& classifier = judge_->classifiers[q];
          std::size_t level = 0;
          classifier.assign(path.initial[q], point, {&level, 1});
          ++counts[start_of(q, jump_free) + path.initial[q] * classifier.levels() + level];
          joint = joint * classifier.levels() + level;
        }
        if (!jump_free && joint_ > 0)
          ++counts[start_of(judge_->qudits(), false) + path.shot % joint_ * joint_ + joint];
      }
    }
    heartbeat.beat(heartbeat.context, static_cast<double>(paths.size()));
  }

  const Judge* judge_;
  std::size_t most_;
  std::size_t joint_;  // 0 if they are too many to count
};

// Counting would hide a cross-fidelity behind its own noise. So the detector's noise is integrated,
// and each context, which is all else that is random, is run with qudit b in level 0 and in level
// 1. Qudit a's own jumps are rare but bring it near a boundary, so they get contexts of their own.
class CrossFidelity {
 public:
  // Where jumps are slow, few shots get few contexts.
  CrossFidelity(const Judge& judge, std::size_t shots)
      : judge_(&judge),
        contexts_(judge.model->are_jumps_slow() ? 12 * std::clamp<std::size_t>(shots / 10'000, 1, 5)
                                                : kContexts) {
    for (std::size_t a = 0; a < judge.qudits(); ++a) {
      directions_.push_back(lattice_directions(judge.classifiers[a].levels() - 1));
      for (std::size_t j = 0; j < judge.classifiers[a].levels(); ++j) {
        const double chance = judge.jumps.chance(a, j);
        if (chance < 1) strata_.push_back({a, j, false, 1 - chance});
        if (chance > 0) strata_.push_back({a, j, true, chance});
      }
    }
  }

  void run(std::size_t shots, int threads, Progress& progress, LineAssessment& found) const {
    const std::size_t qudits = judge_->qudits();
    const std::size_t sets = std::max<std::size_t>(1, shots / (2000 * qudits * qudits));
    const std::size_t tasks = sets * strata_.size();
    std::vector<double> sums(strata_.size() * qudits * 2);  // [stratum][b][value, square]
    run_tasks({tasks, static_cast<double>(tasks), 1, sums}, threads, progress,
              [&](std::size_t index, double* share, const Heartbeat& heartbeat) {
                const std::size_t s = index % strata_.size();
                add_set(strata_[s], index, share + s * qudits * 2, heartbeat);
                heartbeat.beat(heartbeat.context, 1);
              });
    const auto contexts = static_cast<double>(sets * contexts_);
    found.cross_fidelity = found.cross_fidelity_error = std::vector<double>(qudits * qudits);
    const double* sum = sums.data();
    for (const Stratum& stratum : strata_) {
      const std::size_t a = stratum.qudit;
      const auto levels = static_cast<double>(judge_->classifiers[a].levels());
      const double sign = stratum.level == 0 ? -1 : (stratum.level == 1 ? 1 : 0);
      for (std::size_t b = 0; b < qudits; ++b, sum += 2) {
        const double weight = stratum.chance * (a == b ? sign : 1 / levels);
        const double mean = sum[0] / contexts;
        found.cross_fidelity[a * qudits + b] += weight * mean;
        found.cross_fidelity_error[a * qudits + b] +=
            weight * weight * std::max(0.0, sum[1] / contexts - mean * mean) / (contexts - 1);
      }
    }
    for (double& variance : found.cross_fidelity_error) variance = std::sqrt(variance);
  }

 private:
  struct Stratum {
    std::size_t qudit;
    std::size_t level;
    bool jumps;
    double chance;  // given the level
  };

  // Adds the changes in the chance that the qudit does not read 0, or for itself that chance.
  void add_set(const Stratum& stratum, std::size_t set, double* sums,
               const Heartbeat& heartbeat) const {
    const std::size_t a = stratum.qudit;
    const std::size_t qudits = judge_->qudits();
    const std::uint64_t seed = key_of(judge_->seed, kMaxShotQudits);
    const std::vector<Levels> contexts = balanced_levels(*judge_->network, contexts_, seed, set);
    std::vector<LinePath> paths;
    std::vector<std::size_t> places;  // [context][b][level]: in `paths`
    std::vector<double> uniforms(qudits);
    for (std::size_t n = 0; n < contexts_; ++n) {
      const std::uint64_t shot = set * contexts_ + n;
      for (std::size_t q = 0; q < qudits; ++q) uniforms[q] = uniform_pair(seed, shot, q)[0];
      const double spread = (static_cast<double>(n) + uniforms[a]) / static_cast<double>(contexts_);
      uniforms[a] = stratum.jumps ? stratum.chance * spread * (1 - 1e-12) : 1;
      const auto add_path = [&](const Levels& levels) {
        paths.push_back({.initial = levels, .shot = shot});
        for (std::size_t q = 0; q < qudits; ++q)
          judge_->jumps.add(q, uniforms[q], seed, paths.back());
        return paths.size() - 1;
      };
      const Levels levels = with_level(contexts[n], a, stratum.level);
      const std::size_t unchanged = add_path(levels);
      for (std::size_t b = 0; b < qudits; ++b) {
        for (std::size_t j = 0; j < 2; ++j)
          places.push_back(b == a || levels[b] == j ? unchanged
                                                    : add_path(with_level(levels, b, j)));
      }
    }
    const std::vector<double> chances = chances_of_not_zero(a, paths, heartbeat);
    for (std::size_t i = 0; i < places.size(); i += 2) {
      const std::size_t b = i / 2 % qudits;
      const double change = chances[places[i + 1]] - (b == a ? 0 : chances[places[i]]);
      sums[2 * b] += change;
      sums[2 * b + 1] += change * change;
    }
  }

  // Thermal noise is taken as that of the initial levels.
  [[nodiscard]] std::vector<double> chances_of_not_zero(std::size_t a,
                                                        const std::vector<LinePath>& paths,
                                                        const Heartbeat& heartbeat) const {
    const LineModel& model = *judge_->model;
    const Classifier& classifier = judge_->classifiers[a];
    const std::size_t own = judge_->own_size();
    const std::size_t rivals = classifier.levels() - 1;
    const std::size_t lines = rivals == 1 ? 1 : 8;
    const std::vector<double> means = model.means(paths, heartbeat);
    std::vector<double> chances(paths.size());
    std::optional<Region> region;
    for (std::size_t n = 0; n < paths.size(); ++n) {
      if (!region || model.is_thermal())
        region.emplace(classifier, model.covariance(paths[n].initial, a * own, own), 0);
      const std::span point(&means[n * model.size() + a * own], own);
      for (std::size_t line = 0; line < lines; ++line) {
        const std::size_t index = (paths[n].shot * lines + line) % kLatticePoints;
        chances[n] += region->error(point, &directions_[a][index * rivals]);
      }
      chances[n] /= static_cast<double>(lines);
      if (n % 256 == 0) heartbeat.beat(heartbeat.context, 0);
    }
    return chances;
  }

  const Judge* judge_;
  std::size_t contexts_;  // in a set
  std::vector<Stratum> strata_;
  std::vector<std::vector<double>> directions_;  // [qudit]
};

// A coherence keeps exp(-½∫d†Γd dt - ½|d|²), where d is the gap between its two levels' fields.
void find_dephasing(const LineEquation& equation, const LineGrid& grid, std::size_t tone,
                    const Heartbeat& heartbeat, std::vector<double>& dephasing) {
  const Network& network = equation.network();
  std::vector<Levels> excited(equation.qudits());
  for (std::size_t q = 0; q < excited.size(); ++q) excited[q] = with_level({}, q, 1);
  std::vector<std::pair<std::size_t, std::size_t>> damped;
  for (std::size_t m = 0; m < network.modes(); ++m) {
    for (std::size_t n = 0; n <= m; ++n) {
      if (network.damping(m, n) != 0.0) damped.emplace_back(m, n);
    }
  }
  std::vector<double> exponents(excited.size());
  Field gap(network.modes());
  equation.compare_with_ground(
      grid, excited, tone, heartbeat,
      [&](std::size_t q, std::size_t node, const Columns& x, std::size_t lane) {
        for (std::size_t m = 0; m < gap.size; ++m) gap[m] = x.at(m, lane) - x.at(m, 0);
        double rate = 0;
        for (const auto& [m, n] : damped)
          rate += (m == n ? 1 : 2) * (std::conj(gap[m]) * network.damping(m, n) * gap[n]).real();
        exponents[q] += grid.simpson_weight(node) * rate / 2;
        if (node == grid.cells().size()) exponents[q] += squared_norm(gap) / 2;
      });
  for (std::size_t q = 0; q < excited.size(); ++q)
    dephasing[q * excited.size() + tone] = -std::expm1(-exponents[q]);
}

void count_photons(const LineEquation& equation, const LineGrid& grid, std::size_t q,
                   const Heartbeat& heartbeat, Assessment& found) {
  const Qudit& qudit = equation.network().qudits[q];
  const Network& network = equation.network();
  std::vector<Levels> all;
  for (std::size_t others = 0; others < most_levels(network); ++others) {
    Levels levels{};
    for (std::size_t b = 0; b < network.qudits.size(); ++b)
      levels = with_level(levels, b, std::min(others, network.qudits[b].levels() - 1));
    for (std::size_t j = 0; j < qudit.levels(); ++j) all.push_back(with_level(levels, q, j));
  }
  equation.compare_with_ground(
      grid, all, std::nullopt, heartbeat,
      [&](std::size_t /*level*/, std::size_t node, const Columns& x, std::size_t lane) {
        const double photons = std::norm(x.at(q, lane));
        found.peak_photons = std::max(found.peak_photons, photons);
        if (node < grid.cells().size()) return;
        const double filtered = qudit.port == q ? 0 : std::norm(x.at(qudit.port, lane));
        found.residual_photons = std::max(found.residual_photons, photons + filtered);
      });
}

void add_photons_and_dephasing(const LineEquation& equation, double duration, int threads,
                               Progress& progress, LineAssessment& found) {
  const std::size_t qudits = equation.qudits();
  const LineGrid grid(equation.network(), duration, 1, equation.longest_summed(duration), true,
                      progress);
  found.qudits.resize(qudits);
  found.dephasing.resize(qudits * qudits);
  run_tasks({qudits, 1, 1, {}}, threads, progress,
            [&](std::size_t q, double* /*share*/, const Heartbeat& heartbeat) {
              find_dephasing(equation, grid, q, heartbeat, found.dephasing);
              count_photons(equation, grid, q, heartbeat, found.qudits[q]);
            });
}

// Half of the monitor's range, from `start` on.
Execution half_of(const Execution& execution, double start) {
  if (!execution.monitor) return execution;
  return {execution.threads,
          [&execution, start](double fraction) { execution.monitor(start + fraction / 2); }};
}

}  // namespace

LineAssessment survey_line(const Line& line, const Execution& execution) {
  const Network network(line);
  require(network.qudits.size() <= kMaxShotQudits, "A survey takes up to ", kMaxShotQudits,
          " qudits.");
  network.require_linear("A line's fields");
  Progress progress(execution);
  LineAssessment found;
  add_photons_and_dephasing(LineEquation(network), line.readouts[0].pulse.duration(),
                            execution.threads, progress, found);
  return found;
}

LineAssessment assess_line(const Line& line, const Integration& integration,
                           const ShotRequest& shots, const Execution& execution) {
  return assess_line(line, integration, shots, {}, execution).first;
}

std::pair<LineAssessment, std::vector<Boundaries>> assess_line(const Line& line,
                                                               const Integration& integration,
                                                               const ShotRequest& shots,
                                                               const Criterion& criterion,
                                                               const Execution& execution) {
  validate(shots);
  const Network network(line);
  const LineEquation equation(network);
  const LineChannels channels(equation, integration, false);
  const int threads = execution.threads;
  const Execution first_half = half_of(execution, 0);
  const Execution second_half = half_of(execution, 0.5);
  Progress progress(first_half);
  const LineModel model(channels, threads, progress);
  const Judge judge{&model, &network, classifiers_of(model, criterion, threads, progress),
                    LineJumps(network, channels.duration()), shots.seed};

  LineAssessment found;
  std::vector<Boundaries> boundaries;
  for (const Classifier& classifier : judge.classifiers) {
    boundaries.push_back(classifier.boundaries());
    found.qudits.push_back({.snr = classifier.snr(),
                            .centers = classifier.centers(),
                            .whitening = classifier.whitening()});
  }
  add_photons_and_dephasing(equation, channels.duration(), threads, progress, found);
  Census(judge).run(shots, threads, progress, found);
  Progress later(second_half);
  CrossFidelity(judge, shots.count).run(shots.count, threads, later, found);
  found.expansion_error = std::max(model.error(), model.covariance_error());
  return {found, boundaries};
}

}  // namespace quditsme
