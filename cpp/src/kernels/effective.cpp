#include "kernels/effective.hpp"

#include "kernels/effective_state.hpp"
#include "kernels/level_path.hpp"
#include "kernels/trajectory_io.hpp"

namespace quditsme::QUDITSME_ISA {
namespace {

// Samples that are drawn or loaded together, and then filtered while they are in the cache.
constexpr std::size_t kChunk = 64;
constexpr std::size_t kSamplesPerReport = 16 * kChunk;

template <std::size_t kLevels, std::size_t kQuadratures>
void run_group(const RunPlan& run, const EffectivePlan& plan, const Group& group) {
  const NoiseSource noise{run.seed, run.first_trajectory + group.row, Stream::record};
  LevelPath<kLevels, kQuadratures> path(run, plan, group);
  EffectiveState<kLevels, kQuadratures> state(plan, run.levels);
  Real y[kChunk * kQuadratures];
  Real sums[kQuadratures]{};
  std::size_t stop = 0;
  std::size_t reported = 0;

  for (std::size_t first = 0; first < run.samples; first += kChunk) {
    const std::size_t end = min(first + kChunk, run.samples);
    if (run.given_records == nullptr) {
      draw_normals(noise, first * kQuadratures, kChunk * kQuadratures,
                   reinterpret_cast<double*>(y));
      path.add_signal(first, end - first, y);
    } else {
      load_record(run, group, first, end - first, y);
      state.add_common_likelihood(first, end - first, y);
    }
    store_record(run, group, first, end - first, y);
    for (std::size_t n = 0; n < end - first; ++n) {
      for (std::size_t q = 0; q < kQuadratures; ++q) sums[q] += y[n * kQuadratures + q];
    }

    for (std::size_t sample = first; sample < end;) {
      const std::size_t until = min(end, run.stops[stop]);
      state.update(sample, until - sample, y + (sample - first) * kQuadratures);
      sample = until;
      if (sample == run.stops[stop]) {
        state.write(stop, StateWriter(run, group, stop));
        ++stop;
      }
    }
    if (end - reported >= kSamplesPerReport || end == run.samples) {
      report(group, static_cast<double>(end - reported));
      reported = end;
    }
  }
  store_totals(run, group, sums, state.log_likelihood());
}

template <std::size_t kQuadratures>
void run_with_levels(const RunPlan& run, const EffectivePlan& plan, const Group& group) {
  switch (run.levels) {
    case 2:
      return run_group<2, kQuadratures>(run, plan, group);
    case 3:
      return run_group<3, kQuadratures>(run, plan, group);
    case 4:
      return run_group<4, kQuadratures>(run, plan, group);
    default:
      return run_group<0, kQuadratures>(run, plan, group);
  }
}

}  // namespace

void effective_sme(const RunPlan& run, const EffectivePlan& plan, const Group& group) {
  if (run.quadratures == 2) {
    run_with_levels<2>(run, plan, group);
  } else {
    run_with_levels<1>(run, plan, group);
  }
}

}  // namespace quditsme::QUDITSME_ISA
