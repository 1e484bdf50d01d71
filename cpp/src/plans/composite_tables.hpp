// All of a composite trajectory's steps that does not depend on its noise.
#pragma once

#include "plans/dissipation_tables.hpp"

namespace quditsme {

class CompositeTables {
 public:
  // Keeps references to the problem and the frame. `stops` ends with the number of samples.
  CompositeTables(const Problem& problem, const Frame& frame, std::size_t fock, Method method,
                  double dt, const std::vector<std::size_t>& stops, Progress& progress);
  CompositeTables(const CompositeTables&) = delete;
  CompositeTables& operator=(const CompositeTables&) = delete;

  [[nodiscard]] const CompositePlan& plan() const { return plan_; }

  // [stop]: the frame's origin.
  [[nodiscard]] const std::vector<Complex>& origins() const { return origins_; }

 private:
  void tabulate_frame(const Problem& problem, const Frame& frame,
                      const std::vector<std::size_t>& stops, Progress& progress);
  void tabulate_drives(const Problem& problem, Progress& progress);
  void tabulate_resonator(const Problem& problem, Method method);

  CompositePlan plan_{};
  std::vector<Complex> origins_;
  std::vector<FrameStep> frames_;
  std::vector<LevelHamiltonian> hamiltonians_;
  std::vector<BlockIndex> driven_;
  std::vector<Rotation> rotations_;
  std::vector<double> thermal_;
  std::vector<double> roots_;
  std::vector<Complex> diagonal_;
  std::vector<BlockIndex> blocks_;
  DissipationTables half_step_;
  DissipationTables whole_step_;
};

}  // namespace quditsme
