// The displaced frame of the composite model, in which photons are counted from a moving origin β.
//
// β is a weighted mean of the levels' classical fields. That keeps every pointer state as near to
// the vacuum as one displacement can, so few Fock states are needed, and the drive drops out of the
// quantum equations. Weights of zero give the laboratory's frame.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "kernels/hamiltonian.hpp"
#include "platform/progress.hpp"
#include "system/system.hpp"

namespace quditsme {

// All that the Hamiltonian depends on. It is linear in these, so they can be averaged over a step.
struct FrameMoments {
  Complex origin;
  Complex origin_squared;
  double photons = 0;
  Complex push;  // the part of the force that all levels share

  void add(const FrameMoments& other, double weight);
};

// The largest values in a pulse, from which the cutoff and the step follow.
struct FrameBounds {
  double origin = 0;
  double distance = 0;  // of a pointer state from the origin
  double force = 0;
  double field = 0;         // of a pointer state, from the vacuum
  double spread = 0;        // half the distance between two pointer states
  double first_spread = 0;  // the same at the pulse's start
  double detuning = 0;      // the angular frequency at which any level's field turns
};

// What a frame hands on to the next segment. It is empty at the start of a run.
struct FrameState {
  std::vector<Complex> fields;  // [occupied level]: the classical fields
  std::vector<double> weights;  // [occupied level]: chosen once, for the first pulse
  FrameBounds bounds;           // of the current pulse
};

class Frame {
 public:
  // Keeps a reference to the system. At the start of a pulse, it looks ahead through that.
  Frame(const System& system, Progress& progress, FrameState start = {}, bool starts_pulse = true);

  // The occupied levels. Classical fields are listed in this order.
  [[nodiscard]] const std::vector<std::size_t>& levels() const { return levels_; }
  [[nodiscard]] const FrameState& start() const { return start_; }

  [[nodiscard]] bool is_displaced() const { return is_displaced_; }

  // The laboratory's frame, for a run that starts with no field.
  [[nodiscard]] Frame undisplaced(Progress& progress) const;

  // How fast these fields turn or decay.
  [[nodiscard]] double fastest_rate(std::span<const Complex> fields, Complex drive) const;

  [[nodiscard]] Complex origin(std::span<const Complex> fields) const;

  // Writes the rate of change of each classical field.
  FrameMoments differentiate(std::span<const Complex> fields, Complex drive,
                             std::span<Complex> rates) const;

  // The moments of a frame that stands still at these fields, if they are close to where this drive
  // leads them. The equation is exact about any origin, so this changes only the cutoff's error.
  [[nodiscard]] std::optional<FrameMoments> at_rest(std::span<const Complex> fields,
                                                    Complex drive) const;

  // Advances the fields under a constant drive, and returns the integral of the moments.
  FrameMoments advance(std::span<Complex> fields, Complex drive, double length) const;

  [[nodiscard]] LevelHamiltonian hamiltonian(const FrameMoments& moments, std::size_t level) const;
  [[nodiscard]] KerrHamiltonian kerr_hamiltonian(const FrameMoments& moments) const;

 private:
  using Samples = std::vector<std::vector<Complex>>;

  FrameMoments step(std::span<Complex> fields, Complex drive, double length) const;
  Samples survey(Progress& progress) const;
  void choose_weights(const Samples& samples);
  void find_bounds(const Samples& samples);

  const System* system_;
  double kerr_;
  std::vector<std::size_t> levels_;
  std::vector<Complex> drifts_;
  FrameState start_;
  bool is_displaced_;
};

}  // namespace quditsme
