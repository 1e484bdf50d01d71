#include "system/system.hpp"

#include <algorithm>
#include <cmath>

namespace quditsme {
namespace {

Network network_of(const Problem& problem) {
  validate(problem);
  return problem.line ? Network(*problem.line) : Network(problem.device, problem.readout);
}

std::size_t joint_levels(const Network& network) {
  double levels = 1;
  for (const Qudit& qudit : network.qudits) levels *= static_cast<double>(qudit.levels());
  require(levels <= kMaxLevels, "The line has ", levels,
          " joint levels, but states are limited to ", kMaxLevels,
          ". Keep fewer devices or levels, or draw shots, which have no such limit.");
  return static_cast<std::size_t>(levels);
}

QuditRates joint_rates(const Network& network) {
  QuditRates rates = network.qudits[0].rates;
  for (std::size_t q = 1; q < network.qudits.size(); ++q)
    rates = rates.joined(network.qudits[q].rates);
  return rates;
}

}  // namespace

System::System(Network network)
    : Network(std::move(network)),
      levels(joint_levels(*this)),
      rates(joint_rates(*this)),
      pulse(tones[0].pulse),
      pull(levels * qudits.size()) {
  drift.reserve(levels);
  std::array<std::size_t, kMaxLevels> own{};
  for (std::size_t level = 0; level < levels; ++level) {
    for (std::size_t q = qudits.size(), rest = level; q-- > 0; rest /= qudits[q].levels()) {
      own[q] = rest % qudits[q].levels();
      pull[level * qudits.size() + q] = qudits[q].shifts[own[q]] - qudits[q].shifts[0];
    }
    drift.push_back(drift_in(own));
  }
}

System::System(const Problem& problem) : System(network_of(problem)) {
  state = problem.state;
  model = problem.model;
  drives = problem.drives;
  fock = problem.fock;
}

std::vector<std::size_t> System::occupied_levels() const {
  const std::vector<unsigned char> reaches = rates.reachability(drives);
  std::vector<std::size_t> occupied;
  for (std::size_t to = 0; to < levels; ++to) {
    bool filled = false;
    for (std::size_t from = 0; from < levels; ++from) {
      filled |= population(from) > 0 && reaches[from * levels + to] != 0;
    }
    if (filled) occupied.push_back(to);
  }
  return occupied;
}

double System::fastest_rate() const {
  double fastest = 0;
  for (const Matrix& each : drift) fastest = std::max(fastest, largest_rate(each));
  for (const Tone& tone : tones) fastest = std::max(fastest, std::abs(tone.frequency));
  return fastest;
}

bool System::has_coherence() const {
  for (std::size_t i = 0; i < state.size(); ++i) {
    if (i % (levels + 1) != 0 && state[i] != 0.0) return true;
  }
  return false;
}

// Each qudit's coherences fade, and its populations mix. The joint flows are their products.
std::vector<Flow> System::flows(double time) const {
  std::vector<Flow> joint{{0, 0, 1}};
  for (const Qudit& qudit : qudits) {
    const std::size_t size = qudit.levels();
    const std::vector<double> chances = qudit.rates.transitions(time);
    std::vector<Flow> longer;
    for (const Flow& flow : joint) {
      for (std::size_t j = 0; j < size; ++j) {
        for (std::size_t k = 0; k < size; ++k) {
          const std::size_t from = flow.from * size + j * levels;
          const std::size_t to = flow.to * size + k;
          longer.push_back({from + j, to + k * levels, flow.share * chances[j * size + k]});
          const double kept = j == k ? 0 : std::exp(-qudit.rates.decoherence(j, k) * time);
          longer.push_back({from + k, to + j * levels, flow.share * kept});
        }
      }
    }
    std::erase_if(longer, [&](const Flow& flow) {
      return flow.share == 0 || flow.from / levels > flow.from % levels;
    });
    joint = std::move(longer);
  }
  return joint;
}

Channels System::channels() const {
  const double kappa = damping(0, 0).real();
  const double seen = std::min(kappa, static_cast<double>(quadratures) * std::norm(output[0]) / 4);
  const double unseen = kappa - seen > 1e-14 * kappa ? kappa - seen : 0;  // more than rounding
  return {seen, unseen + kappa * n_thermal, kappa * n_thermal};
}

}  // namespace quditsme
