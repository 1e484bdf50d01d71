#include <algorithm>
#include <cmath>

#include "kernels/floquet.hpp"
#include "platform/dispatch.hpp"
#include "platform/refusal.hpp"
#include "platform/team.hpp"
#include "quditsme/branches.hpp"
#include "system/linear_algebra.hpp"

namespace quditsme {
namespace {

// The wanted photon numbers, with enough others between them to follow a level.
std::vector<FloquetStop> stops_up_to(std::span<const double> photons) {
  std::vector<FloquetStop> stops;
  double last = 0;
  for (std::size_t i = 0; i < photons.size(); ++i) {
    for (;;) {
      const double longest = std::min(0.1 + 0.5 * std::sqrt(last), 0.4 * kNarrowPhotons);
      const double parts = std::ceil((photons[i] - last) / longest - 0.05);
      if (parts <= 1) break;
      stops.push_back({last += (photons[i] - last) / parts, photons.size()});
    }
    stops.push_back({last = photons[i], i});
  }
  return stops;
}

}  // namespace

void transition_map(const BareCircuit& circuit, std::span<const double> frequencies,
                    std::span<const double> photons, std::size_t levels, const MapOutputs& outputs,
                    const Execution& execution) {
  validate(circuit);
  const std::size_t size = circuit.energies.size();
  require(levels >= 1 && levels <= size, "levels=", levels, " must be from 1 to ", size, ".");
  require(!photons.empty() && all_within(photons, kMaxBranchPhotons) &&
              std::ranges::is_sorted(photons) && photons.front() >= 0,
          "photons must rise, from 0 up to the limit of ", kMaxBranchPhotons, ".");
  require(!frequencies.empty() && all_within(frequencies, 20 * circuit.energies[1]) &&
              std::ranges::min(frequencies) >= 0.05 * circuit.energies[1],
          "frequencies must be from 0.05 to 20 times the qudit's ", circuit.energies[1],
          " Hz. They are the drive's own, in Hz, and not detunings.");
  const std::size_t points = frequencies.size() * photons.size() * levels;
  require(outputs.quasienergies.size() == points && outputs.mixing.size() == points,
          "Both outputs need ", points, " entries.");

  const SymmetricEigen charge = symmetric_eigen(circuit.couplings, size);
  std::vector<double> to_charge(size * size);
  for (std::size_t i = 0; i < to_charge.size(); ++i)
    to_charge[i] = charge.vectors[i % size * size + i / size];
  const double slowest = std::ranges::min(frequencies);
  const double strongest = std::sqrt(photons.back());
  // The most radians by which a period's phase can change over half of the range of drives.
  const double swing =
      4 * strongest * std::max(-charge.values.front(), charge.values.back()) / slowest;
  const double nodes = swing + 4 * std::cbrt(swing) + 6;
  require(nodes < kMostNodes, "At ", slowest, " Hz, ", photons.back(),
          " photons drive the qudit too hard for a map. Use fewer, or a higher frequency.");
  const double fastest = 4 * circuit.energies[1] + 6 * strongest * std::abs(circuit.couplings[1]);
  const std::vector<FloquetStop> stops = stops_up_to(photons);
  const FloquetPlan plan{.size = size,
                         .energies = circuit.energies.data(),
                         .charges = charge.values.data(),
                         .to_charge = to_charge.data(),
                         .to_energy = charge.vectors.data(),
                         .steps = 2 + static_cast<std::size_t>(std::max(fastest / slowest, 2.0)),
                         .nodes = static_cast<std::size_t>(nodes),
                         .stops = stops.data(),
                         .stop_count = stops.size(),
                         .wanted = photons.size(),
                         .levels = levels,
                         .frequencies = frequencies.data(),
                         .quasienergies = outputs.quasienergies.data(),
                         .mixing = outputs.mixing.data()};
  const std::size_t lanes = active_lanes();
  const std::size_t groups = (frequencies.size() + lanes - 1) / lanes;
  const auto work = static_cast<double>(groups * (plan.nodes + stops.size()));
  Progress progress(execution);
  run_tasks({groups, work, 1e-4 * work}, execution.threads, progress,
            [&](std::size_t group, double* /*share*/, const Heartbeat& heartbeat) {
              const std::size_t first = group * lanes;
              std::vector<WidestVector> memory(
                  QUDITSME_SELECT(floquet_memory)(plan) * lanes / kMaxLanes + 1);
              QUDITSME_SELECT(floquet_modes)(plan, first,
                                             std::min(lanes, frequencies.size() - first), heartbeat,
                                             memory.data());
            });
}

}  // namespace quditsme
