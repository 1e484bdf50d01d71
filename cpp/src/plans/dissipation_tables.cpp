// A warm bath acts exactly as a pure loss followed by an ideal amplifier. Each has one Kraus
// operator for each number of photons that it moves.
#include "plans/dissipation_tables.hpp"

#include <algorithm>
#include <cmath>

#include "plans/fock_basis.hpp"
#include "system/qudit_rates.hpp"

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

// [n][m][k], from roots[source][k].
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

DissipationTables::DissipationTables(const Problem& problem, std::size_t fock,
                                     const SeriesLengths& lengths, double time)
    : lengths_(lengths) {
  const ResonatorRates rates(problem);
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
  loss_ = channel_weights(lost, lengths.losses, true);
  gain_ = channel_weights(gained, lengths.gains, false);

  for (const auto [j, k] : active_blocks(problem)) {
    coherences_.push_back(j == k ? 1 : std::exp(-coherence_decay(problem.device, j, k) * time));
  }
  if (has_transitions(problem.device))
    transitions_ = transition_probabilities(problem.device, time);
}

Dissipation DissipationTables::plan() const {
  return {.loss = {lengths_.losses + 1, loss_.data()},
          .gain = {lengths_.gains + 1, gain_.data()},
          .coherences = coherences_.data(),
          .transitions = transitions_.empty() ? nullptr : transitions_.data()};
}

}  // namespace quditsme
