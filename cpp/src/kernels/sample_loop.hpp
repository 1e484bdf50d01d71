// The walk through a record, for kernels whose step costs much more than its bookkeeping.
#pragma once

#include "kernels/trajectory_io.hpp"

namespace quditsme::QUDITSME_ISA {
namespace {

// Calls step(sample, y), which reads a given record from y[quadrature] or writes a drawn one there,
// and write(stop), which returns the log-likelihood so far. carry_over(carrier) must pass on every
// variable that the next segment needs.
template <class Step, class Write, class Carry>
void for_each_sample(const RunPlan& run, const Group& group, std::size_t samples_per_report,
                     const Step& step, const Write& write, const Carry& carry_over) {
  Real sums[2]{};
  carry_over(group.restore);
  if (run.first > 0) carry(group.restore, &sums);
  Real log_likelihood{};
  std::size_t stop = 0;
  std::size_t unreported = 0;
  if (run.stops[0] == 0) write(stop++);
  for (std::size_t sample = 0; sample < run.samples; ++sample) {
    Real y[2]{};
    if (run.given_records != nullptr) load_record(run, group, sample, 1, y);
    step(sample, y);
    store_record(run, group, sample, 1, y);
    sums[0] += y[0];
    sums[1] += y[1];
    if (sample + 1 == run.stops[stop]) log_likelihood = write(stop++);
    if (++unreported == samples_per_report || sample + 1 == run.samples) {
      report(group, static_cast<double>(unreported));
      unreported = 0;
    }
  }
  store_totals(run, group, sums, log_likelihood);
  carry_over(group.save);
  carry(group.save, &sums);
}

// Writes scale * ket[0, size).
inline void store_ket(const RunPlan& run, const Group& group, std::size_t stop, const Pair* ket,
                      std::size_t size, Real scale) {
  if (run.kets == nullptr || stop == run.save_count) return;
  for (std::size_t lane = 0; lane < group.count; ++lane) {
    double* entries = run.kets + 2 * size * ((group.row + lane) * run.save_count + stop);
    for (std::size_t i = 0; i < size; ++i) {
      entries[2 * i] = scale[lane] * ket[i].re[lane];
      entries[2 * i + 1] = scale[lane] * ket[i].im[lane];
    }
  }
}

}  // namespace
}  // namespace quditsme::QUDITSME_ISA
