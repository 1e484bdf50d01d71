// The pointer states along a run, with the integrals of them that the effective models need.
#pragma once

#include <vector>

#include "platform/progress.hpp"
#include "response/pulse_cursor.hpp"
#include "response/resonator.hpp"

namespace quditsme {

class PointerCursor {
 public:
  // Keeps references to all three.
  PointerCursor(const Device& device, const Readout& readout, Progress& progress);

  void advance_to(double time) { advance(time, time - pulse_.time()); }

  // Moves to the end of sample `index`, from its start.
  void advance_over_sample(std::size_t index, double dt) {
    advance(static_cast<double>(index + 1) * dt, dt);
  }

  [[nodiscard]] Complex alpha(std::size_t level) const { return levels_[level].alpha; }

  // The integrals over the last advance.
  [[nodiscard]] Complex field_integral(std::size_t level) const { return levels_[level].integral; }
  [[nodiscard]] Complex drive_integral() const { return drive_integral_; }

  // [j][k]: the logarithm of the factor by which the resonator has multiplied each coherence.
  [[nodiscard]] std::vector<Complex> log_coherence_factors(Model model) const;

 private:
  struct Level {
    Complex decay;
    FieldStep step;
    Complex alpha;
    Complex integral;
    Complex work;  // the integral of ε*α from the start
  };

  void advance(double to, double length);

  PulseCursor pulse_;
  Progress* progress_;
  std::vector<Level> levels_;
  std::vector<double> chi_;
  double step_length_ = 0;
  Complex drive_integral_;
};

}  // namespace quditsme
