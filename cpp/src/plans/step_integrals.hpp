// The coefficients of one step of composite density matrices, from their differential equations.
#pragma once

#include "kernels/matrix_plan.hpp"
#include "plans/table_store.hpp"
#include "response/frame.hpp"
#include "response/timeline.hpp"

namespace quditsme {

// What half of a step leaves to the interlude beside it.
struct HalfStep {
  double length = 0;
  FrameMoments integral;
  Matrix unitary;  // of the qudit, if it is driven
};

struct StepPieces {
  const LinearStep* linear = nullptr;
  std::shared_ptr<const HalfStep> first;
  std::shared_ptr<const HalfStep> second;
  std::vector<Complex> origins;  // [tick]: the integral of the frame's origin
  std::vector<Complex> drives;   // [tick]: and of the readout's pulse
};

class StepIntegrator {
 public:
  // Keeps references to all.
  StepIntegrator(const System& system, const Frame& frame, const Timeline& timeline,
                 const MatrixShape& shape, double tick);

  // Advances the frame's classical fields from the tick `first`.
  void integrate(std::span<Complex> fields, std::size_t first, std::size_t ticks,
                 TableStore& tables, StepPieces& pieces);

  // Whether interludes need more than the length of each half.
  [[nodiscard]] bool has_halves() const { return has_halves_; }

 private:
  // Integrals over the step, for one level.
  struct LevelSums {
    Complex lowering;  // of the coefficient of b
    Complex exponent;
    Complex squared;
    Complex shrink;  // these two are over the current tick
    Complex raise;
  };
  struct BlockSums {
    Complex left;
    Complex right;
    Complex loss;
    Complex exponent;
  };

  void advance(std::span<const Complex> amplitudes, double from, double length);
  void differentiate(std::span<const Complex> amplitudes, double time, double weight);
  void end_tick();
  std::shared_ptr<const HalfStep> end_half(double length);
  const LinearStep* tabulate(std::size_t ticks, TableStore& tables);

  const System* system_;
  const Frame* frame_;
  const Timeline* timeline_;
  const MatrixShape* shape_;
  double tick_;
  double kappa_;
  double unseen_;  // the rate of the cold loss that gives no record
  bool has_halves_;
  std::vector<BlockIndex> driven_;  // [drive]: its levels among the occupied ones
  // The classical fields, then z and u of each level, and then any unitary of the qudit.
  std::vector<Complex> values_;
  std::vector<Complex> start_;
  std::vector<Complex> trial_;
  std::vector<Complex> rates_;
  FrameMoments moments_;  // integrated over the current half
  Complex origin_;        // and over the current tick
  std::vector<LevelSums> levels_;
  std::vector<BlockSums> blocks_;
  std::vector<TickSignal> signals_;
  std::vector<LevelMotion> level_motions_;
  std::vector<BlockMotion> block_motions_;
};

// The size at which the series of a step of this length may stop. Their errors add up for about the
// resonator's lifetime.
inline double series_tolerance(const System& system, double step) {
  return 1e-5 * std::clamp(system.damping(0, 0).real() * step, 1e-7, 1.0);
}

}  // namespace quditsme
