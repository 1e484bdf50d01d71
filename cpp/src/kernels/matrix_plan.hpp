// Density matrices of the composite model along a record.
//
// The record is cut into ticks, each a whole fraction of a sample, and a step covers one tick or
// several. A step solves the linear, cold resonator and its detection exactly:
//
//   block (j, k) → factor · exp(u_j b†) z_j^n [exp(g b·b†) exp(v_jk b) block exp(v_kj b)†] (h.c.)_k
//
// Only v and the factor depend on the record. All else acts in an interlude between two steps, for
// the time from the middle of one to the middle of the next.
//
// Entry (n, m) of a block is held multiplied by σ_n σ_m, with σ_n = sqrt(n!) / kLadder^n. Then b
// only shifts the entries and multiplies them by kLadder. So does b†, once they are divided by σ_n²
// σ_m². Levels count the occupied ones here, and complex numbers are pairs of doubles.
#pragma once

#include "kernels/hamiltonian.hpp"
#include "kernels/trajectory.hpp"

namespace quditsme {

// With this choice, σ stays within the range of doubles up to the largest cutoff.
inline constexpr double kLadder = 12;
inline constexpr std::size_t kMaxSeries = 24;  // terms of an exponential, after the first
inline constexpr std::size_t kMaxTicks = 64;   // in a step

// A tick's record has the mean 2 (gain b + offset), where b is the field at the step's start.
struct TickSignal {
  double gain[2];
  double offset[2];
};

struct LevelMotion {
  double raise[2];    // u
  double shrink[2];   // z
  double squared[2];  // the coefficient of b² beside v b, from homodyne detection
};

// The parts that do not depend on the record.
struct BlockMotion {
  double left[2];   // of v_jk
  double right[2];  // of v_kj
  double loss[2];   // g
  double factor[2];
};

struct LinearStep {
  std::size_t ticks;
  double tolerance;           // the size of a term at which a series may stop
  const TickSignal* signals;  // [tick][level]
  const LevelMotion* levels;  // [level]
  const BlockMotion* blocks;  // [block]
};

// T1 and dephasing over some time. Both are null if there is neither.
struct QuditDecay {
  const double* coherences;   // [block]: the factor of each
  const double* transitions;  // [from][to], or null without T1
};

// The warm bath beyond its cold loss: a loss and then a gain. Each links the entries (n, m) and
// (n + k, m + k) with the weight table[n][k] table[m][k].
struct Warming {
  std::size_t terms;  // 0 in a cold bath
  const double* loss;
  const double* gain;
};

struct BandRow {
  std::size_t first;  // column
  std::size_t count;
  const double* elements;
};

// From 2 levels up to this many, one real matrix does the drives and the relaxation around them in
// fewer operations. It acts on the qudit's parts [j][k]: the real part of an entry for j <= k, and
// else the imaginary part of the mirrored one. Parts off the diagonal go in doubled, which makes
// the adjoint the transpose.
inline constexpr std::size_t kMostTransferLevels = 3;

// Where `driving` or `kerr` is given, `relaxation` or `warming` acts before it and again after it.
struct Interlude {
  QuditDecay relaxation;
  // The unitary [j][k] of the drives and the Stark shifts, or that real matrix. Null without
  // drives.
  const double* driving;
  Warming warming;
  const BandRow* kerr;  // [n]: its unitary, or null
  const BandRow* kerr_adjoint;
  std::size_t kerr_reach;  // the most bands on either side
};

struct MatrixStep {
  const Interlude* before;
  const LinearStep* linear;
  const Interlude* after;  // brings the state to the step's end. Null unless there is a stop.
};

// What a density matrix is made of.
struct MatrixShape {
  static constexpr std::size_t kAbsent = ~std::size_t{0};

  std::size_t fock;
  std::size_t levels;
  std::size_t block_count;
  const BlockIndex* blocks;   // those with j <= k that can be other than zero; block j is (j, j)
  const std::size_t* places;  // [j][k]: among the blocks, or kAbsent
  const double* roots;        // [n]: σ_n
  const double* inverse_roots;
  const double* squares;  // [n]: σ_n²
  const double* inverse_squares;
};

struct MatrixPlan {
  MatrixShape shape;
  const std::size_t* occupied;  // [level]: the qudit's own number for it
  const double* state;          // [block]: the qudit's, at the start
  const double* thermal;        // [n]: the populations at the start
  std::size_t quadratures;      // 0 if nothing is detected
  bool is_driven;

  std::size_t samples;
  std::size_t ticks_per_sample;
  const double* origins;  // [sample][quadrature]: the frame's signal, in units of the noise
  std::size_t step_count;
  std::size_t steps_per_report;
  const MatrixStep* steps;

  // The plan may start and end within a step, and stops may lie within one.
  std::size_t ticks_behind;  // of the first step, before the first sample
  const Interlude* opening;  // for a stop where the first step starts, and otherwise null
  const MatrixStep* asides;  // for each stop within a step: that step, cut short at the stop
};

// Each kernel needs zeroed `memory`, of this many complex numbers a lane.
QUDITSME_KERNEL(std::size_t matrix_memory(const MatrixShape& shape, std::size_t matrices))

// Needs 3 matrices. `first_place` is that of the first step's noise.
QUDITSME_KERNEL(void composite_sme(const RunPlan& run, const MatrixPlan& plan,
                                   std::uint64_t first_place, const Group& group, void* memory))

// A group of an ensemble's members. Between calls, their states are packed without σ, as
// [m (m + 1) / 2 + n][j][k][real or imaginary][lane] for n <= m. A smaller cutoff is a prefix.
struct MemberGroup {
  const double* from;
  std::size_t from_fock;
  double* to;
  const std::uint64_t* members;  // [lane]
  std::uint64_t seed;
  std::uint64_t first_place;
  double* readings;  // [sample][quadrature][lane], in units of the noise
  double* top;       // [lane]: the most that the top Fock state held
  Heartbeat heartbeat;
};

// Needs 1 matrix.
QUDITSME_KERNEL(void advance_members(const MatrixPlan& plan, const MemberGroup& group,
                                     void* memory))

// Applies `unitaries`, [j][k][real or imaginary][lane], to `count` packed matrices [j][k]. `memory`
// holds one such matrix.
QUDITSME_KERNEL(void turn_members(std::size_t levels, std::size_t count, const double* unitaries,
                                  const double* from, double* to, void* memory))

// One plan of a record that is smoothed. Each step that has `after` ends at a stop.
struct SmoothingLeg {
  bool is_first;  // in its direction, so that the matrix is not yet set
  void* kept;     // [stop][diagonal blocks]: of the state. Null to keep nothing.
  double* top;    // [lane]
  // Going backwards: [lane][stop][the qudit's level], where the lanes are `row_length` apart.
  double* populations;
  std::size_t row_length;
  std::size_t stops;
};

// Both need 1 matrix, which stays in `memory` from leg to leg.
QUDITSME_KERNEL(void smooth_forwards(const RunPlan& run, const MatrixPlan& plan, const Group& group,
                                     const SmoothingLeg& leg, void* memory))
QUDITSME_KERNEL(void smooth_backwards(const RunPlan& run, const MatrixPlan& plan,
                                      const Group& group, const SmoothingLeg& leg, void* memory))

// The complex numbers a lane that `kept` takes for each stop.
QUDITSME_KERNEL(std::size_t kept_memory(const MatrixShape& shape))

}  // namespace quditsme
