// The plans of composite density matrices, for a whole pulse or for one part of it after another.
#pragma once

#include "plans/step_grid.hpp"
#include "plans/step_integrals.hpp"

namespace quditsme {

inline constexpr double kMaxTableBytes = 2e9;
// Once the fields have settled, all steps share their tables, and a sample takes about this much.
inline constexpr std::size_t kLeastBytesPerSample = 64;

// Where one plan ends and the next begins: at the start of a step.
struct StepPosition {
  std::vector<Complex> fields;  // the frame's
  std::uint64_t noise_place = 0;
  std::size_t tick = 0;                     // of the pulse
  std::shared_ptr<const HalfStep> pending;  // what the last step left to the next interlude
};

// Samples count from the pulse's start.
struct MatrixRequest {
  std::size_t fock;
  std::size_t first;
  std::size_t until;
  std::span<const std::size_t> stops;  // rising, from `first` on
  std::size_t stops_from = 0;          // the sample from which they count
  // Whether each stop ends a step. Otherwise the steps ignore the stops, and each that lies within
  // one gets an aside.
  bool stops_end_steps = false;
  bool is_detected = true;
  bool needs_adjoint = false;
  // Past any of these, the plan ends with the next step that ends a sample.
  std::size_t most_steps = SIZE_MAX;
  std::size_t most_stops = SIZE_MAX;
  std::size_t most_bytes = SIZE_MAX;
  std::span<Complex> origins;  // for the frame's origin, at as many stops as it has room for
  Progress* progress = nullptr;
};

struct MatrixTables {
  MatrixPlan plan{};
  std::size_t stops = 0;        // that the plan reaches
  std::vector<double> offsets;  // see RunPlan
  std::vector<double> origins;
  std::vector<MatrixStep> steps;
  TableStore store;

  [[nodiscard]] std::size_t bytes() const {
    return store.bytes() + steps.size() * sizeof(MatrixStep) + 2 * origins.size() * sizeof(double);
  }
};

class MatrixPlanner {
 public:
  // Keeps references to the first two.
  MatrixPlanner(const System& compiled, const Frame& moving, const TickGrid& ticks)
      : system(compiled), frame(moving), grid(ticks), timeline(compiled) {}

  // Plans from `position`, and moves that on. Threads may call this at the same time.
  [[nodiscard]] MatrixTables plan(StepPosition& position, const MatrixRequest& request) const;

  const System& system;
  const Frame& frame;
  TickGrid grid;
  Timeline timeline;
};

}  // namespace quditsme
