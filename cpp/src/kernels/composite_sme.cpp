// The composite stochastic master equation: trajectories, an ensemble's members, and smoothing.
// They share one file so that their step is compiled once. Its cost is quadratic in the cutoff.
#include "kernels/matrix_trajectory.hpp"

namespace quditsme::QUDITSME_ISA {
namespace {

std::uint64_t noise_places(const MatrixPlan& plan) {
  return (plan.ticks_behind + plan.samples * plan.ticks_per_sample) * plan.quadratures;
}

// Calls visit(the matrix's entry, whether that is conjugated, the packed entry's place, n, m) for
// all that a packed state with this cutoff holds.
template <class Visit>
QUDITSME_INLINE void each_packed_entry(const BlockMatrix& matrix, std::size_t fock,
                                       const Visit& visit) {
  const MatrixShape& shape = matrix.shape;
  for (std::size_t i = 0; i < shape.block_count; ++i) {
    const auto [j, k] = shape.blocks[i];
    Pair* block = matrix.block(i);
    std::size_t place = 0;
    for (std::size_t m = 0; m < fock; ++m) {
      for (std::size_t n = 0; n <= m; ++n, place += shape.levels * shape.levels) {
        if (j != k) visit(block[m * matrix.stride + n], true, place + k * shape.levels + j, n, m);
        visit(block[n * matrix.stride + m], false, place + j * shape.levels + k, n, m);
      }
    }
  }
}

template <std::size_t kLevels>
void turn_all(std::size_t levels, std::size_t count, const Pair* unitary, const Pair* from,
              Pair* to, Pair* memory) {
  Pair registers[kLevels > 0 ? kLevels * kLevels : 1];
  for (std::size_t place = 0; place < count * levels * levels; place += levels * levels)
    turn_levels<kLevels>(levels, unitary, from + place, to + place,
                         kLevels > 0 ? registers : memory);
}

// The chance of each level is tr(Π ρ Π E).
void write_smoothed(const RunPlan& run, const MatrixPlan& plan, const Group& group,
                    const SmoothingLeg& leg, const BlockMatrix& effect, std::size_t stop) {
  const MatrixShape& shape = plan.shape;
  const Pair* kept = static_cast<const Pair*>(leg.kept) + stop * kept_memory(shape);
  Real chances[kMaxLevels];
  Real total{};
  for (std::size_t j = 0; j < shape.levels; ++j) {
    Real sum{};
    Real weight{};
    for (std::size_t n = 0; n < shape.fock; ++n) {
      const Pair* row = effect.block(j) + n * effect.stride;
      weight += shape.inverse_squares[n] * kept->re;
      sum += 0.5 * row[n].re * kept++->re;
      for (std::size_t m = n + 1; m < shape.fock; ++m, ++kept)
        sum += row[m].re * kept->re + row[m].im * kept->im;
    }
    // If the past and the future rule out each other's levels, the past decides.
    total += chances[j] = max(sum, Real{}) + 1e-200 * max(weight, Real{});
  }
  for (std::size_t lane = 0; lane < group.count; ++lane) {
    double* populations = leg.populations + lane * leg.row_length + stop * run.levels;
    for (std::size_t j = 0; j < run.levels; ++j) populations[j] = 0;
    for (std::size_t j = 0; j < shape.levels; ++j)
      populations[plan.occupied[j]] = chances[j][lane] / total[lane];
  }
}

// Tells of the steps done since the last report, as their share of the plan's samples.
void report_steps(const MatrixPlan& plan, const Heartbeat& heartbeat, std::size_t done) {
  if (done % plan.steps_per_report != 0 && done != plan.step_count) return;
  const std::size_t steps = (done - 1) % plan.steps_per_report + 1;
  heartbeat.beat(heartbeat.context,
                 static_cast<double>(steps * plan.samples) / static_cast<double>(plan.step_count));
}

}  // namespace

std::size_t matrix_memory(const MatrixShape& shape, std::size_t matrices) {
  return MatrixStepper::memory(shape) + matrices * BlockMatrix::memory(shape);
}

std::size_t kept_memory(const MatrixShape& shape) {
  return shape.levels * shape.fock * (shape.fock + 1) / 2;
}

void composite_sme(const RunPlan& run, const MatrixPlan& plan, std::uint64_t first_place,
                   const Group& group, void* memory) {
  std::uint64_t trajectories[kLanes];
  for (std::size_t lane = 0; lane < kLanes; ++lane)
    trajectories[lane] = run.first_trajectory + group.row + lane;
  TickNoise noise(run.seed, trajectories, first_place,
                  first_place + noise_places(plan) + 2 * kMaxTicks);
  MatrixTrajectory(run, plan, group, static_cast<Pair*>(memory))
      .run(run.given_records == nullptr ? &noise : nullptr);
}

void advance_members(const MatrixPlan& plan, const MemberGroup& group, void* memory) {
  const MatrixShape& shape = plan.shape;
  MatrixStepper stepper(plan, static_cast<Pair*>(memory));
  BlockMatrix state(shape, static_cast<Pair*>(memory) + MatrixStepper::memory(shape));
  // The memory may hold the last group, whose entries beyond this group's cutoff must go.
  if (group.from_fock < shape.fock)
    __builtin_memset(static_cast<void*>(state.block(0)), 0,
                     shape.block_count * state.area * sizeof(Pair));
  const auto* from = reinterpret_cast<const Pair*>(group.from);
  each_packed_entry(
      state, min(group.from_fock, shape.fock),
      [&](Pair& entry, bool conjugated, std::size_t place, std::size_t n, std::size_t m) {
        entry = shape.roots[n] * shape.roots[m] * (conjugated ? conj(from[place]) : from[place]);
      });

  TickNoise noise(group.seed, group.members, group.first_place,
                  group.first_place + noise_places(plan) - 1);
  SampleSums samples(plan);
  Real top{};
  for (std::size_t i = 0; i < plan.step_count; ++i) {
    const MatrixStep& step = plan.steps[i];
    if (!plan.is_driven && i % kStepsPerSearch == 0) state.drop_faded_coherences();
    top = max(top, stepper.step(state, step, plan.quadratures > 0 ? &noise : nullptr));
    if (step.after != nullptr) stepper.pass(state, *step.after, false);
    if (plan.quadratures > 0) {
      samples.add(stepper.ticks, step.linear->ticks, [&](std::size_t sample, const Real* y) {
        for (std::size_t q = 0; q < plan.quadratures; ++q)
          store(group.readings + (sample * plan.quadratures + q) * kLanes, y[q]);
      });
    }
    report_steps(plan, group.heartbeat, i + 1);
  }

  const Real inverse = 1 / state.trace();
  store(group.top, max(top, inverse * state.population(shape.fock - 1)));
  auto* to = reinterpret_cast<Pair*>(group.to);
  each_packed_entry(
      state, shape.fock,
      [&](const Pair& entry, bool conjugated, std::size_t place, std::size_t n, std::size_t m) {
        to[place] = shape.inverse_roots[n] * shape.inverse_roots[m] * inverse *
                    (conjugated ? conj(entry) : entry);
      });
}

void turn_members(std::size_t levels, std::size_t count, const double* unitaries,
                  const double* from, double* to, void* memory) {
  const auto turn = levels == 2 ? turn_all<2> : (levels == 3 ? turn_all<3> : turn_all<0>);
  turn(levels, count, reinterpret_cast<const Pair*>(unitaries), reinterpret_cast<const Pair*>(from),
       reinterpret_cast<Pair*>(to), static_cast<Pair*>(memory));
}

void smooth_forwards(const RunPlan& run, const MatrixPlan& plan, const Group& group,
                     const SmoothingLeg& leg, void* memory) {
  const MatrixShape& shape = plan.shape;
  MatrixStepper stepper(plan, static_cast<Pair*>(memory));
  BlockMatrix state(shape, static_cast<Pair*>(memory) + MatrixStepper::memory(shape));
  if (leg.is_first) state.start(plan);
  auto* kept = static_cast<Pair*>(leg.kept);
  const auto keep = [&] {
    for (std::size_t j = 0; j < shape.levels && kept != nullptr; ++j) {
      for (std::size_t n = 0; n < shape.fock; ++n) {
        for (std::size_t m = n; m < shape.fock; ++m) *kept++ = state.block(j)[n * state.stride + m];
      }
    }
  };
  if (plan.opening != nullptr) keep();
  Real top = load(leg.top);
  for (std::size_t i = 0, tick = 0; i < plan.step_count; ++i) {
    const MatrixStep& step = plan.steps[i];
    stepper.read_ticks(run, group, tick, 0, step.linear->ticks);
    tick += step.linear->ticks;
    top = max(top, stepper.step(state, step, nullptr));
    if (step.after != nullptr) {
      stepper.pass(state, *step.after, false);
      keep();
    }
    report_steps(plan, group.heartbeat, i + 1);
  }
  store(leg.top, top);
}

void smooth_backwards(const RunPlan& run, const MatrixPlan& plan, const Group& group,
                      const SmoothingLeg& leg, void* memory) {
  const MatrixShape& shape = plan.shape;
  MatrixStepper stepper(plan, static_cast<Pair*>(memory));
  BlockMatrix effect(shape, static_cast<Pair*>(memory) + MatrixStepper::memory(shape));
  for (std::size_t j = 0; j < shape.levels && leg.is_first; ++j) {
    for (std::size_t n = 0; n < shape.fock; ++n)
      effect.block(j)[n * (effect.stride + 1)].re = broadcast(shape.inverse_squares[n]);
  }
  std::size_t stop = leg.stops;
  std::size_t tick = plan.samples * plan.ticks_per_sample;
  for (std::size_t done = 1; done <= plan.step_count; ++done) {
    const MatrixStep& step = plan.steps[plan.step_count - done];
    if (step.after != nullptr) {
      write_smoothed(run, plan, group, leg, effect, --stop);
      stepper.pass(effect, *step.after, true);
    }
    tick -= step.linear->ticks;
    stepper.read_ticks(run, group, tick, 0, step.linear->ticks);
    stepper.step_back(effect, step);
    report_steps(plan, group.heartbeat, done);
  }
  if (plan.opening != nullptr) write_smoothed(run, plan, group, leg, effect, 0);
}

}  // namespace quditsme::QUDITSME_ISA
