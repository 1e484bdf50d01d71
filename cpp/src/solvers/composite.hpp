// The composite master equation, the choice of the cutoff, and the refusal of what is too large.
#pragma once

#include "kernels/matrix_plan.hpp"
#include "quditsme/growing_space.hpp"
#include "quditsme/trajectories.hpp"
#include "response/frame.hpp"

namespace quditsme {

// One solution of the master equation.
struct MasterRun {
  std::span<const double> times;
  MeanOutputs outputs;
  double from = 0;
  double to = 0;
  double tolerance = 5e-10;    // the error that any entry may gain in a step
  double most_top = INFINITY;  // the population of the top Fock state past which the space grows
  // Gives the next size, or 0 to abandon the run.
  std::function<std::size_t(std::size_t fock)> grow;
  ResonatorRoom room;  // replaces outputs.resonator, if it is given
  // If given, it starts from this state unless that is empty, goes on until `to`, and leaves its
  // joint state and the frame's fields here.
  std::vector<Complex>* state = nullptr;
  std::span<Complex> fields;
};

// Starts with `fock` states. The report's size is 0 if the run was abandoned.
FockReport solve_composite_me(const System& system, const Frame& frame, std::size_t fock,
                              const MasterRun& run, Progress& progress);

// Chooses the Fock space as it runs, unless the system fixes its size. It may change the frame.
FockReport solve_in_growing_space(const System& system, Frame& frame, MasterRun run,
                                  Progress& progress);

// smooth_records in this model. Each population is tr(Π ρ Π E), normalised, where the state ρ
// follows the record up to the save and the effect E follows it back from the end.
FockReport smooth_composite(const Problem& problem, const Sampling& sampling,
                            std::span<const double> records, std::span<double> populations,
                            const Execution& execution);

// What is to be run in the Fock space.
struct Workload {
  Method method = Method::master_equation;
  std::size_t trajectories = 1;
  double dt = 1;  // of the record
  bool keeps_frame = false;
};

// The system's own size, or one that the master equation has shown to be enough. It may change the
// frame.
std::size_t settle_fock(const System& system, Frame& frame, const Workload& workload,
                        Progress& progress);

// A rough count of vector operations for one group of lanes and one inner step.
double operations_per_step(const System& system, Method method, std::size_t fock);

// Rough costs for one trajectory, which only size the tasks.
inline constexpr double kSecondsPerOperation = 1e-10;
double seconds_per_sample(const MatrixPlan& plan);

// Refuses what is too large, or would take too long.
void require_feasible(const System& system, const Frame& frame, const Workload& workload,
                      std::size_t fock);

// The size that the classical fields alone would need.
std::size_t first_guess(const System& system, const Frame& frame, Method method);

// The coherences do not change the photon numbers unless a drive turns them into populations.
System without_idle_coherences(System system);

// The next size to try.
inline std::size_t grown(std::size_t fock) { return fock + 1 + fock / 6; }

// Zeros for a kernel: this many complex numbers in each lane.
std::vector<WidestVector> lane_memory(std::size_t count);

// For `count` matrices of each kind, and `times` of the frame.
void require_sizes(const ResonatorOutputs& outputs, const System& system, std::size_t times,
                   std::size_t count);

}  // namespace quditsme
