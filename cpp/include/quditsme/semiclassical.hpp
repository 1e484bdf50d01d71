// Readout with a classical field whose resonance moves with its photon number, and a qudit that
// jumps between branches at their crossings. Frequencies are in Hz.
#pragma once

#include <optional>

#include "quditsme/branches.hpp"
#include "quditsme/shots.hpp"

namespace quditsme {

/// The resonator's shift in a level is its `chi`, plus `kerr` for each photon, plus the change of
/// its branch's pull. Levels above the device's decay as the ladder of its top one continues.
struct NonlinearDevice {
  Device device;
  std::optional<Branches> branches;
};

/// The fields [time][level][mode] of a qudit that does not jump, at increasing times.
std::vector<Complex> nonlinear_fields(const NonlinearDevice& device, const Readout& readout,
                                      std::span<const double> times,
                                      const Execution& execution = {});

/// Writes the steady fields [drive][level][mode] with the fewest photons. Returns whether any
/// drive has a second stable field.
bool nonlinear_steady_fields(const NonlinearDevice& device, std::span<const Complex> amplitudes,
                             std::span<const double> detunings, std::span<Complex> fields,
                             const Execution& execution = {});

/// The least amplitude at which any level's resonator can hold this many photons for good.
double nonlinear_amplitude(const NonlinearDevice& device, double photons, double detuning,
                           const Execution& execution = {});

/// What a pulse does to one level until it jumps, and how far the model can be trusted with that.
struct Survey {
  struct Exit {
    Crossing crossing;
    double probability;  ///< That the first jump is this one
    double strength;     ///< Its peak rate over the linewidth. The model needs it well below 1.
  };
  std::vector<Exit> exits;
  double peak_photons = 0;
  double residual_photons = 0;
  double stiffness = 1;  ///< The field's least resistance to a change, over a linear resonator's
  /// The most by which a steady field's squeezing would widen the record's noise, which shots
  /// leave out
  double widening = 1;
  double pull_spread = 0;  ///< The most that shot noise spreads the branch's pull, in linewidths
  double kerr_spread = 0;  ///< The same for `kerr`
};
Survey survey(const NonlinearDevice& device, const Readout& readout, std::size_t level,
              const Execution& execution = {});

/// [level]: the chance of ending the pulse at least two levels higher. It draws no shots.
std::vector<double> rate_leakage(const NonlinearDevice& device, const Readout& readout,
                                 const Execution& execution = {});

/// The same from a master equation of the dressed states, which holds for strong crossings too. It
/// takes no filter and no `kerr`.
struct DressedLeakage {
  std::vector<double> probability;  ///< [level]
  /// [level]: what leaked and then decayed towards a level that is nearly resonant with the
  /// resonator. Only its decay was followed, and other crossings can bring some of it back.
  std::vector<double> unfollowed;
};
DressedLeakage dressed_leakage(const NonlinearDevice& device, const Readout& readout,
                               const Execution& execution = {});

/// Like matched_weights, sample_shots and assess. A final level may lie above the device's.
std::vector<Complex> semiclassical_weights(const NonlinearDevice& device, const Readout& readout,
                                           double dt, const Execution& execution = {});
void sample_semiclassical_shots(const NonlinearDevice& device, const Readout& readout,
                                std::span<const double> populations, const Integration& integration,
                                const ShotRequest& shots, const ShotOutputs& outputs,
                                const Execution& execution = {});

struct SemiclassicalAssessment : Assessment {
  /// The same shots' shares, had those that passed a crossing not jumped at all
  std::vector<double> transition_free_assignment;
};
SemiclassicalAssessment assess_semiclassical(const NonlinearDevice& device, const Readout& readout,
                                             const Integration& integration,
                                             const ShotRequest& shots,
                                             const Execution& execution = {});

}  // namespace quditsme
