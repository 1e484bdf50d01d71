// The pointer states along a run: the coherent field that each level of the qudit would give.
// The effective models learn all that they know of the resonator from here.
#pragma once

#include "platform/progress.hpp"
#include "response/propagator.hpp"
#include "response/pulse_cursor.hpp"

namespace quditsme {

// What a cursor hands on to the next segment. It is empty at the start of a run.
struct PointerState {
  std::vector<Field> fields;  // [level]
  Matrix log_factors{0};      // see PointerCursor::log_coherence_factors
};

class PointerCursor {
 public:
  // Starts at the time `from` of the pulse. Keeps references to the system and the progress.
  PointerCursor(const System& system, Progress& progress, PointerState start = {}, double from = 0);

  void advance_to(double time) { advance(time, time - pulse_.time()); }

  // `length` is as in PulseCursor::advance.
  void advance(double to, double length);

  [[nodiscard]] Field alpha(std::size_t j) const { return levels_[j].alpha; }

  // Integrals over the last advance: of level j's field, and of the drive's own part of the record.
  [[nodiscard]] Field field_integral(std::size_t j) const { return levels_[j].integral; }
  [[nodiscard]] Complex feedthrough() const { return system_->feedthrough * drive_integral_; }

  // The resonator multiplies ρ_jk at the rate i times this.
  [[nodiscard]] Complex coherence_shift(std::size_t j, std::size_t k) const {
    return (system_->pull[k] - system_->pull[j]) * alpha(j) * std::conj(alpha(k));
  }
  [[nodiscard]] double measurement_rate(std::size_t j, std::size_t k) const {
    return system_->damping * std::norm(alpha(j) - alpha(k));
  }

  // The logarithm of the overlap <α_k|α_j>.
  [[nodiscard]] Complex log_overlap(std::size_t j, std::size_t k) const {
    return {-std::norm(alpha(j) - alpha(k)) / 2, (alpha(j) * std::conj(alpha(k))).imag()};
  }

  // The logarithm of the factor by which the resonator has multiplied each coherence of the qudit.
  [[nodiscard]] Matrix log_coherence_factors() const;

  // The same less the overlaps: the factor of |j, α_j><k, α_k| in the joint state.
  [[nodiscard]] Matrix log_joint_factors() const;

  [[nodiscard]] std::vector<Field> fields() const;

 private:
  struct Level {
    Propagator propagator;
    Field alpha;
    Field integral;
    Complex work;  // the integral of ε*α since the cursor started
  };

  const System* system_;
  Progress* progress_;
  PulseCursor pulse_;
  PointerState start_;
  std::vector<Level> levels_;
  Complex drive_integral_;
};

// The most photons in any level's pointer state: at any time, and at the pulse's end.
struct PhotonCounts {
  double peak = 0;
  double residual = 0;
};
PhotonCounts count_photons(const System& system, Progress& progress);

}  // namespace quditsme
