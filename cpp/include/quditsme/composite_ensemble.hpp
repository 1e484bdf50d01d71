// Members of the composite model that a program steps through measurements, waits and gates.
#pragma once

#include <cstdint>
#include <memory>

#include "quditsme/fock_space.hpp"
#include "quditsme/shots.hpp"

namespace quditsme {

/// A measurement or a wait. It lasts as long as the readout's pulse.
struct CompositeStep {
  Device device;  ///< It has the ensemble's levels, and no filter.
  Readout readout;
  std::vector<Drive>
      drives;        ///< Their pulses begin with the step, and their oscillators `start` earlier.
  double start = 0;  ///< The time since the sequence began.
  double turn = 0;   ///< The angle by which the field turns first, into this tone's frame.
  bool monitored = true;  ///< If not, all members wait without the tone, for any length of time.
  std::vector<Complex> weights;  ///< As in Integration.
};

/// Each member is a density matrix of the qudit and the resonator, conditioned on its own records.
/// The Fock space grows and shrinks as needed. Up to the error of that cutoff, member n depends
/// only on the seed, on n and on what was done to it.
///
/// A mask has an entry for each member, or is empty for all. A call that throws changes nothing. A
/// copy is cheap, and goes on independently with the same noise.
class CompositeEnsemble {
 public:
  /// `state` is the qudit's, [j][k]. A step that would need more than `max_bytes` is refused.
  CompositeEnsemble(const Device& device, std::span<const Complex> state, std::size_t size,
                    std::uint64_t seed, double dt, double max_bytes = 1e18);

  /// Measures the `chosen` members, while the others wait. The outputs have a row for each chosen
  /// member, and their levels are the likeliest ones.
  void advance(const CompositeStep& step, std::span<const std::uint8_t> chosen = {},
               const ShotOutputs& outputs = {}, const Execution& execution = {});

  /// Applies one unitary [j][k], or one for each chosen member. They are taken to be unitary.
  void gate(std::span<const Complex> unitaries, std::span<const std::uint8_t> chosen = {});

  /// The same for the chances [from][to] of a change of level, which leaves no coherence.
  void mix(std::span<const double> chances, std::span<const std::uint8_t> chosen = {});

  [[nodiscard]] std::size_t size() const;
  [[nodiscard]] std::size_t levels() const;
  [[nodiscard]] std::size_t fock() const;  ///< The most Fock states that any member has now.

  void states(std::span<Complex> states) const;   ///< [member][j][k]: the qudit's.
  void photons(std::span<double> photons) const;  ///< [member]: <a†a>.

  struct Contents;

 private:
  std::shared_ptr<const Contents> contents_;
};

}  // namespace quditsme
