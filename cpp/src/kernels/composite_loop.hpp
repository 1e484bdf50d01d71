// What the composite kernels share: inner steps, the detector, the watch on the top of the Fock
// space, and the outputs.
#pragma once

#include "kernels/normal_stream.hpp"
#include "kernels/resonator_step.hpp"
#include "kernels/sample_loop.hpp"

namespace quditsme::QUDITSME_ISA {
namespace {

// The record of one inner step, in units of its noise, without the signal of the frame's origin.
struct Reading {
  Pair value;  // the noise, until observe() adds the signal; or else the given record
  bool given;
  bool homodyne;
  Pair detector;

  // The Kraus operator is exp(pull() b).
  [[nodiscard]] Pair pull() const { return detector * conj(value); }

  void observe(Pair field) {
    if (!given) value = value + signal(field);
  }

  [[nodiscard]] Pair signal(Pair field) const {
    const Pair both = 2.0 * (detector * field);
    return {both.re, homodyne ? Real{} : both.im};
  }
};

// State has step(index, reading), which returns the population of the top Fock state,
// write(stop), which returns the log-likelihood of the readings so far, and carry_over(carrier).
template <class State>
void run_composite(const RunPlan& run, const CompositePlan& plan, const Group& group,
                   State& state) {
  NormalStream noise({run.seed, run.first_trajectory + group.row, NoiseKind::record});
  const Reading blank{
      {}, run.given_records != nullptr, run.quadratures == 1, broadcast_pair(plan.detector)};
  const double share = 1 / __builtin_sqrt(static_cast<double>(plan.inner_steps));
  Real frame_likelihood{};
  Real top[kPeriods]{};
  std::size_t since_report = 0;

  const auto step = [&](std::size_t sample, Real* y) {
    const std::size_t first = sample * plan.inner_steps;
    Pair origins{};
    for (std::size_t i = first; i < first + plan.inner_steps; ++i) {
      origins = origins + broadcast_pair(plan.frames[i].origin);
    }
    const Pair frame_signal = share * blank.signal(origins);
    Pair sum{};
    Real& most = top[sample * kPeriods / run.samples];
    for (std::size_t i = first; i < first + plan.inner_steps; ++i) {
      Reading reading = blank;
      // A given sample is spread evenly over its inner steps.
      reading.value = blank.given ? share * (Pair{y[0], y[1]} - frame_signal)
                                  : Pair{noise.next(), blank.homodyne ? Real{} : noise.next()};
      most = max(most, state.step(i, reading));
      sum = sum + reading.value;
      if (++since_report % plan.steps_per_report == 0) report(group, 0);
    }
    if (blank.given) {
      frame_likelihood +=
          frame_signal.re * y[0] + frame_signal.im * y[1] - 0.5 * norm(frame_signal);
    } else {
      y[0] = share * sum.re + frame_signal.re;
      y[1] = share * sum.im + frame_signal.im;
    }
  };
  const auto write = [&](std::size_t stop) { return frame_likelihood + state.write(stop); };
  for_each_sample(run, group, plan.steps_per_report, step, write, [&](const Carrier& carrier) {
    state.carry_over(carrier);
    noise.carry_over(carrier);
    carry(carrier, &frame_likelihood);
  });

  for (std::size_t period = 0; period < kPeriods; ++period) {
    for (std::size_t lane = 0; lane < group.count; ++lane)
      group.top_sums[period] += top[period][lane];
  }
}

// Writes all states that are wanted at a stop. entry(j, n, k, m) gives the unnormalised density
// matrix, for j <= k. Returns its trace.
template <class Entry>
Real write_composite(const RunPlan& run, const Group& group, std::size_t stop, std::size_t fock,
                     const Entry& entry) {
  const auto sum_over = [](std::size_t count, const auto& term) {
    Pair sum{};
    for (std::size_t i = 0; i < count; ++i) sum = sum + term(i);
    return sum;
  };
  const auto qudit = [&](std::size_t j, std::size_t k) {
    return sum_over(fock, [&](std::size_t n) { return entry(j, n, k, n); });
  };
  const Real trace = sum_over(run.levels, [&](std::size_t j) { return qudit(j, j); }).re;
  const Real inverse = 1 / trace;
  const auto write = [&](const auto& writer, std::size_t size, const auto& element) {
    for (std::size_t row = 0; row < size; ++row) {
      for (std::size_t column = row; column < size; ++column) {
        writer.write(row, column, inverse * element(row, column));
      }
    }
  };
  const auto write_kept = [&](double* output, std::size_t size, const auto& element) {
    if (output == nullptr || stop == run.save_count) return;
    write(MatrixWriter(group, size, stop, run.save_count, output), size, element);
  };
  write(StateWriter(run, group, stop), run.levels, qudit);
  write_kept(run.resonator_states, fock, [&](std::size_t n, std::size_t m) {
    return sum_over(run.levels, [&](std::size_t j) { return entry(j, n, j, m); });
  });
  write_kept(run.joint_states, run.levels * fock, [&](std::size_t row, std::size_t column) {
    return entry(row / fock, row % fock, column / fock, column % fock);
  });
  return trace;
}

}  // namespace
}  // namespace quditsme::QUDITSME_ISA
