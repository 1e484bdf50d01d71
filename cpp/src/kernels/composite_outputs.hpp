// The states that the composite kernels write at a stop.
#pragma once

#include "kernels/trajectory_io.hpp"

namespace quditsme::QUDITSME_ISA {
namespace {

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

inline void add_tops(const Group& group, const Real (&top)[kPeriods]) {
  for (std::size_t period = 0; period < kPeriods; ++period) {
    for (std::size_t lane = 0; lane < group.count; ++lane)
      group.top_sums[period] += top[period][lane];
  }
}

}  // namespace
}  // namespace quditsme::QUDITSME_ISA
