// The experiment's network, with a drift for each level that its qudits can be in together. The
// rest of the core builds its physics from this struct or from the network, and never sees a Device
// or a Readout. All rates are angular.
#pragma once

#include "kernels/effective.hpp"
#include "system/network.hpp"

namespace quditsme {

// Beyond this many standard deviations of the noise, a sample of a record is in other units.
inline constexpr double kLargestDeviation = 1e9;

// The rates at which photons leave and enter a lone resonator.
struct Channels {
  double monitored;  // the loss that the detector sees
  double lost;       // the rest of the loss
  double gained;     // from the warm bath
};

struct System : Network {
  // All check their arguments. The pulse and the drives are not copied, and must outlive this.
  System(const Device& device, const Readout& readout) : System(Network(device, readout)) {}
  explicit System(const Line& line) : System(Network(line)) {}
  explicit System(const Problem& problem);

  std::size_t levels;  // joint ones, with the first qudit slowest
  QuditRates rates;
  const Pulse* pulse;         // the first tone's
  std::vector<Matrix> drift;  // [level]
  std::vector<double> pull;   // [level][qudit]: how far it shifts its resonator from level 0's

  // These come from a Problem.
  std::vector<Complex> state;
  Model model = Model::effective;
  std::span<const Drive> drives;
  FockSpace fock;

  [[nodiscard]] double population(std::size_t j) const { return state[j * (levels + 1)].real(); }

  // The levels that the initial state, T1 and the drives can fill.
  [[nodiscard]] std::vector<std::size_t> occupied_levels() const;

  // A bound on how fast any field or tone turns or decays.
  [[nodiscard]] double fastest_rate() const;

  [[nodiscard]] bool has_coherence() const;  // in the initial state

  // Whether one qudit can jump while another is in a superposition, which then moves with it.
  [[nodiscard]] bool jumps_carry_coherence() const {
    return qudits.size() > 1 && rates.relaxes() && has_coherence();
  }

  // T1 and dephasing of all qudits, solved over `time`.
  [[nodiscard]] std::vector<Flow> flows(double time) const;

  // Whether it has one device, whose tone does not turn. It then has one mode or two.
  [[nodiscard]] bool is_one_device() const { return tones.size() == 1 && tones[0].frequency == 0; }

  // For the composite model, which has one mode.
  [[nodiscard]] Channels channels() const;
  [[nodiscard]] double kerr() const { return qudits[0].kerr; }

 private:
  explicit System(Network network);
};

// They must increase, and lie within the part of the pulse that is run.
void validate_times(std::span<const double> times, double from, double to);

// The public sample_count, for a pulse alone.
std::size_t sample_count(const Pulse& pulse, double dt);

}  // namespace quditsme
