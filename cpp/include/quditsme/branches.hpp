// A transmon and its resonator beyond the dispersive approximation. All frequencies are in Hz.
//
// A level's branch is the ladder of dressed states that it becomes as photons are added. Where
// another branch comes to the same energy, the two repel each other in a crossing.
#pragma once

#include <functional>
#include <memory>
#include <span>
#include <vector>

#include "quditsme/runtime.hpp"

namespace quditsme {

inline constexpr std::size_t kMaxBranchPhotons = 1000;

/// H = energies + resonator a†a + couplings (a + a†).
struct BareCircuit {
  std::vector<double> energies;   ///< [level], rising from 0. There are 4, 8, ... or 64.
  std::vector<double> couplings;  ///< [j][k], symmetric. What parity forbids must be exactly 0.
  double resonator = 0;
};

/// Level `level` with `photons` photons meets level `partner` with `absorbed` fewer.
struct Crossing {
  std::size_t level;
  double photons;
  std::size_t partner;
  int absorbed;
  double gap;    ///< The least spacing of the two
  double slope;  ///< The partner's pull less the level's
};

struct Branch {
  /// [n]: the energy of photon n + 1, less the bare resonator's, without the crossings' repulsion.
  std::vector<double> pull;
  std::vector<Crossing> crossings;  ///< By photon number. Gaps below 10 kHz are left out.
  double bare_share = 1;            ///< The least share of its bare state, with no photon or one
};

/// Follows each branch once, as far as it is asked. Copies share that work, among threads too.
class Branches {
 public:
  explicit Branches(BareCircuit circuit);

  [[nodiscard]] const BareCircuit& circuit() const;

  /// A branch up to at least `photons`. No number depends on how far it has been followed. `poll`
  /// is called often with the share that is done, and may throw to cancel.
  [[nodiscard]] std::shared_ptr<const Branch> follow(std::size_t level, std::size_t photons,
                                                     const Monitor& poll = {}) const;

  /// The same for a level of a device, which must still be itself with one photon.
  [[nodiscard]] std::shared_ptr<const Branch> follow_named(std::size_t level, std::size_t photons,
                                                           const Monitor& poll = {}) const;

 private:
  struct Shared;
  std::shared_ptr<Shared> shared_;
};

/// Arrays for transition_map to fill, each [frequency][photons][level].
struct MapOutputs {
  std::span<double> quasienergies;
  std::span<double> mixing;
};

/// The Floquet modes of energies + 2 sqrt(photons) cos(2π frequency t) couplings, for the lowest
/// `levels`. The photon numbers must rise.
void transition_map(const BareCircuit& circuit, std::span<const double> frequencies,
                    std::span<const double> photons, std::size_t levels, const MapOutputs& outputs,
                    const Execution& execution = {});

void validate(const BareCircuit& circuit);

}  // namespace quditsme
