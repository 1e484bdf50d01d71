// The tables of what acts between two steps of composite density matrices.
#pragma once

#include <map>

#include "plans/step_integrals.hpp"

namespace quditsme {

class InterludeTables {
 public:
  // Keeps references to all. `tolerance` is that of a step's series.
  InterludeTables(const System& system, const Frame& frame, const MatrixShape& shape,
                  double tolerance, bool needs_adjoint, TableStore& tables)
      : system_(&system),
        frame_(&frame),
        shape_(&shape),
        tables_(&tables),
        tolerance_(tolerance),
        needs_adjoint_(needs_adjoint) {}

  // Over two halves of steps, of which either may be missing.
  const Interlude* between(const HalfStep* earlier, const HalfStep* later);

 private:
  // The parts that depend on the time alone.
  const Interlude& lasting(double time);
  [[nodiscard]] QuditDecay relaxation(double time) const;
  [[nodiscard]] Warming warming(double time) const;
  void add_kerr(double time, const FrameMoments& integral, Interlude& interlude) const;

  const System* system_;
  const Frame* frame_;
  const MatrixShape* shape_;
  TableStore* tables_;
  double tolerance_;
  bool needs_adjoint_;
  std::map<double, const Interlude*> by_time_;
};

}  // namespace quditsme
