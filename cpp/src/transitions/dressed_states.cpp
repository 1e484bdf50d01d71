#include "transitions/dressed_states.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "transitions/branch_walk.hpp"

namespace quditsme {
namespace {

// In Hz: how far a state may lie from the level's branch, and a step of a from the resonator.
constexpr double kOffBranch = 1.2e9;
constexpr double kOffResonance = 2.5e8;
// The least squared element of a that brings in a state: from the level's own branch, and from any
// other. The first keeps the narrow crossings, which the second would miss.
constexpr double kLeastFromBranch = 1e-5;
constexpr double kLeastFromOthers = 2e-3;
constexpr double kLeastElement = 1e-4;

struct Candidate {
  std::size_t rung;
  DressedState state;
  bool on_branch;
  bool kept;
  std::size_t index = 0;  // among the kept
};

std::vector<Candidate> candidates_of(Strip& strip, double bare_energy, std::size_t rungs,
                                     Progress& progress) {
  std::vector<Candidate> candidates;
  BranchWalk branch(strip, bare_energy);
  for (std::size_t rung = 0; rung <= rungs; ++rung, progress.poll()) {
    const double photons = static_cast<double>(rung) + kJustAbove;
    while (branch.walk(photons)) {
    }
    for (DressedState& state : strip.around(photons, branch.state().energy, kOffBranch).states) {
      const bool own = std::abs(overlap(state.vector, branch.state().vector)) > 0.7;
      candidates.push_back({rung, std::move(state), own, own});
    }
  }
  return candidates;
}

// The squared weights of a state's bare parts, times a function of each.
double mean_over(const Strip& strip, const StripVector& vector, const auto& function) {
  double sum = 0;
  for (std::size_t i = 0; i < vector.size(); ++i)
    sum += vector[i] * vector[i] * function(strip.bare_states()[i]);
  return sum;
}

std::vector<DressedStates::Element> elements_between(const Strip& strip,
                                                     const std::vector<Candidate>& candidates) {
  std::vector<DressedStates::Element> elements;
  for (std::size_t upper = 0; upper < candidates.size(); ++upper) {
    const auto rung = static_cast<double>(candidates[upper].rung);
    StripVector lowered = candidates[upper].state.vector;
    for (std::size_t i = 0; i < lowered.size(); ++i)
      lowered[i] *= std::sqrt(std::max(rung + strip.bare_states()[i].offset, 0.0));
    for (std::size_t lower = upper; lower-- > 0;) {
      if (candidates[lower].rung + 1 < candidates[upper].rung) break;
      if (candidates[lower].rung == candidates[upper].rung) continue;
      const double value = overlap(candidates[lower].state.vector, lowered);
      if (std::abs(value) > kLeastElement) elements.push_back({lower, upper, value});
    }
  }
  return elements;
}

void keep_reached(std::vector<Candidate>& candidates,
                  const std::vector<DressedStates::Element>& elements) {
  for (bool grew = true; std::exchange(grew, false);) {
    for (const auto& [lower, upper, value] : elements) {
      Candidate& first = candidates[lower];
      Candidate& second = candidates[upper];
      const double least =
          first.on_branch || second.on_branch ? kLeastFromBranch : kLeastFromOthers;
      if (first.kept == second.kept || value * value < least ||
          std::abs(second.state.energy - first.state.energy) > kOffResonance)
        continue;
      first.kept = second.kept = grew = true;
    }
  }
}

}  // namespace

std::vector<double> dressing_photons(const BareCircuit& circuit, Progress& progress) {
  std::vector<double> photons;
  for (std::size_t level = 0; level < circuit.energies.size(); ++level, progress.poll()) {
    Strip strip(circuit, level);
    const BranchWalk start(strip, circuit.energies[level]);
    photons.push_back(mean_over(strip, start.state().vector, [&](Strip::BareState bare) {
      return bare.level < level ? std::max(bare.offset, 0) : 0;
    }));
  }
  return photons;
}

DressedStates::DressedStates(const BareCircuit& circuit, std::size_t level, std::size_t rungs,
                             Progress& progress) {
  Strip strip(circuit, level);
  std::vector<Candidate> all = candidates_of(strip, circuit.energies[level], rungs, progress);
  std::ranges::stable_sort(all, {},
                           [](const Candidate& c) { return std::pair(c.rung, !c.on_branch); });
  const std::vector<Element> elements = elements_between(strip, all);
  keep_reached(all, elements);

  auto element = elements.begin();
  for (std::size_t i = 0; i < all.size(); ++i) {
    Candidate& candidate = all[i];
    const auto first = std::exchange(
        element, std::find_if(element, elements.end(), [&](auto e) { return e.upper > i; }));
    if (!candidate.kept) continue;
    candidate.index = rung.size();
    rung.push_back(candidate.rung);
    energies.push_back(candidate.state.energy - all[0].state.energy);
    photons.push_back(mean_over(strip, candidate.state.vector, [&](Strip::BareState bare) {
      return std::max(static_cast<double>(candidate.rung) + bare.offset, 0.0);
    }));
    // A state is in the branch of the one that losing a photon mostly leads to.
    const double mean_level = mean_over(strip, candidate.state.vector, [](Strip::BareState bare) {
      return static_cast<double>(bare.level);
    });
    levels.push_back(static_cast<std::size_t>(std::lround(mean_level)));
    double most = 0.25 * std::max(photons.back(), 1.0);
    for (const auto& [lower, upper, value] : std::span(first, element)) {
      if (!all[lower].kept) continue;
      lowering.push_back({all[lower].index, candidate.index, value});
      if (value * value > most && !all[lower].on_branch) levels.back() = levels[all[lower].index];
      if (!all[lower].on_branch) most = std::max(most, value * value);
    }
    if (candidate.on_branch) levels.back() = level;
    if (candidate.on_branch && candidate.rung == 1) first_photon = candidate.index;
  }
  const auto first = std::ranges::find_if(
      lowering, [&](const Element& e) { return e.lower == 0 && e.upper == first_photon; });
  const double unit = first == lowering.end() ? 1 : std::abs(first->value);
  for (Element& each : lowering) each.value /= unit;
  for (double& number : photons) number /= unit * unit;
}

}  // namespace quditsme
