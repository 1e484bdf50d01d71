// The ticks and steps of composite density matrices. They follow from the experiment and its
// classical fields alone, so that a trajectory's noise does not depend on the cutoff.
#pragma once

#include "response/frame.hpp"

namespace quditsme {

// Either a step is a whole number of samples, or a sample is a whole number of steps.
struct TickGrid {
  double dt;
  std::size_t ticks_per_sample;
  std::size_t ticks_per_step;

  [[nodiscard]] double tick() const { return dt / static_cast<double>(ticks_per_sample); }
  [[nodiscard]] double steps_per_sample() const {
    return static_cast<double>(ticks_per_sample) / static_cast<double>(ticks_per_step);
  }
};

// The longest step that keeps averages right to about 1e-4.
double longest_step(const System& system, const Frame& frame);

TickGrid choose_steps(const System& system, const Frame& frame, double dt);

}  // namespace quditsme
