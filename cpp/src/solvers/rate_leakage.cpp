// The semiclassical model's jumps, summed by quadrature instead of drawn.
#include <algorithm>
#include <cmath>

#include "transitions/field_path.hpp"

namespace quditsme {
namespace {

// [step]: the chance that the first jump takes this exit, up to the end of each step of a trace.
// `factor` may weight it by a function of the field and its push.
template <class Factor>
std::vector<double> exit_chances(FieldPath& path, const std::vector<PathPoint>& trace,
                                 std::size_t exit, const Factor& factor) {
  const LevelRates& level = path.rates(trace[0].level);
  std::vector<double> chances{0};
  for (std::size_t i = 1; i < trace.size(); ++i) {
    const double middle = (trace[i - 1].time + trace[i].time) / 2;
    double mean_rate = 0;
    for (const PathPoint* point : {&trace[i - 1], &trace[i]}) {
      const Complex push = path.push(*point, middle);
      const double rate = level.rate(level.exits()[exit], point->fields[0], push);
      if (rate > 0) mean_rate += rate * factor(point->fields[0], push) / 2;
    }
    const double hazard = trace[i].hazard - trace[i - 1].hazard;
    const double staying =
        std::exp(-trace[i - 1].hazard) * (hazard > 0 ? -std::expm1(-hazard) / hazard : 1);
    chances.push_back(chances.back() + staying * mean_rate * (trace[i].time - trace[i - 1].time));
  }
  return chances;
}

std::vector<double> exit_chances(FieldPath& path, const std::vector<PathPoint>& trace,
                                 std::size_t exit) {
  return exit_chances(path, trace, exit, [](Complex, Complex) { return 1.0; });
}

// Each exit is taken at some quantiles of its time, and the path goes on from there. Less likely
// paths get fewer, and the least likely are taken to jump no more.
class JumpTree {
 public:
  // `scale` is roughly the answer.
  JumpTree(FieldPath& path, std::size_t first_leaked, double scale)
      : path_(&path), first_leaked_(first_leaked), scale_(scale) {}

  // The chance that a path has this weight's history, and then ends leaked.
  [[nodiscard]] double leaked(const PathPoint& start, double weight,
                              int depth = 0) {  // NOLINT(*-recursion)
    const std::vector<PathPoint> trace = path_->trace(start);
    double sum = start.level >= first_leaked_ ? weight * std::exp(-trace.back().hazard) : 0;
    for (std::size_t exit = 0; exit < path_->rates(start.level).exits().size(); ++exit) {
      const std::vector<double> chances = exit_chances(*path_, trace, exit);
      const double share = weight * chances.back();
      const std::size_t to = path_->rates(start.level).exits()[exit].to;
      const double importance = std::max(start.level, to) >= first_leaked_ ? share / scale_ : share;
      if (importance < 1e-4 || depth == kDeepest) {
        sum += to >= first_leaked_ ? share : 0;
        continue;
      }
      const int parts = 1 + static_cast<int>(24 * std::sqrt(std::min(importance, 1.0)));
      // Always the middles of few parts would make a chain of decays too regular. So later jumps
      // spread their places evenly, by steps of the golden ratio.
      place_ = std::fmod(place_ + std::numbers::phi, 1.0);
      const double place = depth == 0 ? 0.5 : std::max(place_, 1e-9);
      for (int part = 0; part < parts; ++part) {
        const double quantile = chances.back() * (part + place) / parts;
        const auto i =
            static_cast<std::size_t>(std::ranges::lower_bound(chances, quantile) - chances.begin());
        const double within = (quantile - chances[i - 1]) / (chances[i] - chances[i - 1]);
        PathPoint point = trace[i - 1];
        path_->run(point, std::lerp(trace[i - 1].time, trace[i].time, within));
        path_->jump(point, exit);
        sum += leaked(point, share / parts, depth + 1);
      }
    }
    return sum;
  }

 private:
  static constexpr int kDeepest = 40;

  FieldPath* path_;
  std::size_t first_leaked_;
  double scale_;
  double place_ = 0.5;
};

Survey survey_level(const NonlinearSystem& nonlinear, FieldPath& path, std::size_t level) {
  const std::vector<PathPoint> trace = path.trace(path.start(level));
  const LevelRates& rates = path.rates(level);
  const Complex drift = nonlinear.one_mode().first;
  const double linewidth = 2 * drift.real();
  const double kerr = nonlinear.system.kerr();
  const double eta = std::norm(nonlinear.system.output[nonlinear.port]) /
                     (4 * nonlinear.system.damping(nonlinear.port, nonlinear.port).real());
  Survey found{.residual_photons = squared_norm(trace.back().fields)};
  std::size_t peak = 0;
  for (std::size_t i = 0; i < trace.size(); ++i) {
    const double photons = std::norm(trace[i].fields[0]);
    if (photons > std::norm(trace[peak].fields[0])) peak = i;
    const double slope = rates.pull_slope(photons);
    const Complex whole = drift + kI * rates.shift(photons);
    const double softening = 2 * whole.imag() * photons * (kerr + slope) / std::norm(whole);
    found.stiffness = std::min(found.stiffness, 1 + softening);
    const double squeezing = std::asinh(linewidth * photons * std::abs(kerr + slope) /
                                        (std::norm(whole) * std::max(1 + softening, 1e-3)));
    found.widening = std::max(found.widening, std::sqrt(1 + eta * std::expm1(2 * squeezing)));
    found.pull_spread =
        std::max(found.pull_spread, std::abs(slope) * std::sqrt(photons) / linewidth);
  }
  // The true peak lies in a step beside the highest point.
  PathPoint probe = trace[peak - std::min<std::size_t>(peak, 1)];
  const double from = probe.time;
  found.peak_photons = std::norm(trace[peak].fields[0]);
  for (int part = 1; part < 32; ++part) {
    path.run(probe, std::lerp(from, trace[std::min(peak + 1, trace.size() - 1)].time, part / 32.0));
    found.peak_photons = std::max(found.peak_photons, std::norm(probe.fields[0]));
  }
  found.kerr_spread = std::abs(kerr) * std::sqrt(found.peak_photons) / linewidth;
  for (std::size_t exit = 0; exit < rates.exits().size(); ++exit) {
    const std::optional<Crossing>& met = rates.exits()[exit].crossing;
    const double chance = met ? exit_chances(path, trace, exit).back() : 0;
    if (!met || chance == 0) continue;
    const auto factor = [&](Complex field, Complex push) {
      return LevelRates::gap_factor(*met, field, push);
    };
    const double squared_gap =
        std::pow(kTwoPi * met->gap, 2) * exit_chances(path, trace, exit, factor).back() / chance;
    const double peak_rate =
        squared_gap / (4 * std::abs(met->slope) * std::sqrt(kTwoPi * met->photons));
    found.exits.push_back({*met, chance, peak_rate / linewidth});
  }
  return found;
}

}  // namespace

Survey survey(const NonlinearDevice& device, const Readout& readout, std::size_t level,
              const Execution& execution) {
  const NonlinearSystem nonlinear(device, readout);
  require(level < nonlinear.system.levels, "The device has no level ", level, ".");
  Progress progress(execution);
  const Monitor poll = progress.poller();
  FieldPath path(nonlinear, poll);
  return survey_level(nonlinear, path, level);
}

std::vector<double> rate_leakage(const NonlinearDevice& device, const Readout& readout,
                                 const Execution& execution) {
  const NonlinearSystem nonlinear(device, readout);
  const System& system = nonlinear.system;
  Progress progress(execution);
  const Monitor poll = progress.poller();
  FieldPath path(nonlinear, poll);
  std::vector<double> direct(system.levels);
  for (std::size_t j = 0; j < system.levels; ++j) {
    for (const Survey::Exit& exit : survey_level(nonlinear, path, j).exits)
      direct[j] += exit.probability;
  }
  std::vector<double> leakage;
  for (std::size_t j = 0; j < system.levels; ++j) {
    const double decayed = -std::expm1(-system.rates.out_of(j) * path.end());
    double scale = std::max({direct[j], decayed * std::ranges::max(direct), 1e-10});
    // Heating alone can lead two levels up.
    for (std::size_t k = j + 1; k < system.levels; ++k)
      scale = std::max(scale, std::min(std::pow(system.rates.jump(j, k) * path.end(), 2), 1.0));
    leakage.push_back(std::min(JumpTree(path, j + 2, scale).leaked(path.start(j), 1), 1.0));
  }
  return leakage;
}

}  // namespace quditsme
