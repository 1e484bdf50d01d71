// A warm bath acts exactly as a pure loss followed by an ideal amplifier. Each has one Kraus
// operator for each number of photons that it moves.
#include <algorithm>
#include <cmath>

#include "plans/plans.hpp"

namespace quditsme {
namespace {

// The roots of the chances that 0 to `most` photons move, given the chance of none and the ratio of
// each to the one before. The last takes all that is left, which keeps the trace.
template <class Ratio>
std::vector<double> root_chances(double none, std::size_t most, const Ratio& ratio) {
  std::vector<double> roots;
  double chance = none;
  double left = 1;
  for (std::size_t k = 0; k < most; ++k) {
    roots.push_back(std::sqrt(chance));
    left -= chance;
    chance *= ratio(static_cast<double>(k));
  }
  // Where the subtraction has left only rounding, the next chance is the better estimate.
  roots.push_back(std::sqrt(left > 1e-10 ? left : chance));
  return roots;
}

// PhotonChannel::weights, from roots[photons][k]: the root of the chance that k of them move.
std::vector<double> channel_weights(const std::vector<std::vector<double>>& roots, std::size_t most,
                                    bool loss) {
  const std::size_t fock = roots.size();
  std::vector<double> weights(fock * fock * (most + 1));
  for (std::size_t n = 0; n < fock; ++n) {
    for (std::size_t m = 0; m < fock; ++m) {
      for (std::size_t k = 0; k < std::min(roots[n].size(), roots[m].size()); ++k) {
        const std::size_t target = loss ? (n - k) * fock + m - k : (n + k) * fock + m + k;
        weights[target * (most + 1) + k] = roots[n][k] * roots[m][k];
      }
    }
  }
  return weights;
}

}  // namespace

Dissipation plan_dissipation(Planner& planner, std::size_t fock, const SeriesLengths& lengths,
                             double time) {
  const System& system = planner.system;
  const Channels rates = system.channels();
  const double net = (rates.lost - rates.gained) * time;
  const double added = rates.gained * time * (net > 0 ? -std::expm1(-net) / net : 1);
  const double log_kept = -net - std::log1p(added);
  std::vector<std::vector<double>> lost;
  std::vector<std::vector<double>> gained;
  for (std::size_t source = 0; source < fock; ++source) {
    const auto n = static_cast<double>(source);
    lost.push_back(
        root_chances(std::exp(n * log_kept), std::min(lengths.losses, source),
                     [&](double k) { return (n - k) / (k + 1) * std::expm1(-log_kept); }));
    gained.push_back(
        root_chances(std::pow(1 + added, -n - 1), std::min(lengths.gains, fock - 1 - source),
                     [&](double k) { return (n + k + 1) / (k + 1) * added / (1 + added); }));
  }
  std::vector<double> coherences;
  for (const auto [j, k] : active_blocks(system))
    coherences.push_back(j == k ? 1 : std::exp(-system.rates.decoherence(j, k) * time));
  return {.loss = {lengths.losses + 1, planner.keep(channel_weights(lost, lengths.losses, true))},
          .gain = {lengths.gains + 1, planner.keep(channel_weights(gained, lengths.gains, false))},
          .coherences = planner.keep(coherences),
          .transitions =
              system.rates.relaxes() ? planner.keep(system.rates.transitions(time)) : nullptr};
}

}  // namespace quditsme
