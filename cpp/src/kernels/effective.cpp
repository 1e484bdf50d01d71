#include "kernels/effective.hpp"

#include "kernels/effective_state.hpp"
#include "kernels/hidden_levels.hpp"
#include "kernels/trajectory_io.hpp"

namespace quditsme::QUDITSME_ISA {
namespace {

// Samples that are drawn or loaded together, and then filtered while they are in the cache.
constexpr std::size_t kChunk = kLanes > 4 ? 512 : 1024;

// A chunk ends at a stop if one is near, so that it cuts no stretch between two stops in two.
std::size_t chunk_end(const RunPlan& run, std::size_t first, std::size_t next_stop) {
  const std::size_t limit = min(first + kChunk, run.samples);
  std::size_t last = first;
  for (std::size_t i = next_stop; i < run.stop_count && run.stops[i] <= limit; ++i) {
    last = run.stops[i];
  }
  return last > first + kChunk / 2 ? last : limit;
}

// Returns where in `room` the numbers from place `first` on are.
Real* draw_noise(const NoiseSource& source, std::size_t first, std::size_t count, Real* room) {
  const std::size_t skipped = first % kNormalsAtOnce;
  const std::size_t batches = (skipped + count + kNormalsAtOnce - 1) / kNormalsAtOnce;
  draw_normals(source, first - skipped, batches * kNormalsAtOnce, reinterpret_cast<double*>(room));
  return room + skipped;
}

template <std::size_t kLevels, std::size_t kQuadratures>
void run_group(const RunPlan& run, const EffectivePlan& plan, const Group& group) {
  const NoiseSource noise{run.seed, run.first_trajectory + group.row, NoiseKind::record};
  const bool drawn = run.given_records == nullptr;
  HiddenLevels<kLevels> path(run, plan, group);
  EffectiveState<kLevels, kQuadratures> state(plan, run.levels);
  Real room[kChunk * kQuadratures + kNormalsAtOnce];
  Real ground_bits{};  // level 0's likelihood, which the state does not depend on
  std::size_t stop = 0;

  for (std::size_t first = 0; first < run.samples;) {
    const std::size_t end = chunk_end(run, first, stop);
    Real* chunk = room;
    if (drawn) {
      chunk = draw_noise(noise, first * kQuadratures, (end - first) * kQuadratures, room);
    } else {
      load_record(run, group, first, end - first, chunk);
    }
    for (std::size_t sample = first; sample < end;) {
      Real* y = chunk + (sample - first) * kQuadratures;
      std::size_t until = min(min(end, sample + state.longest()), run.stops[stop]);
      if (drawn) {
        until = min(until, path.steady_from(sample));
        state.update(sample, until - sample, y, [&](const LevelTerms* terms, Real* noisy) {
          path.template add_signal<kQuadratures>(terms, noisy);
        });
      } else {
        Real bits{};
        state.update(sample, until - sample, y, [&](const LevelTerms* terms, const Real* given) {
          bits += log2_gain<kQuadratures>(terms[0], given);
        });
        ground_bits += bits;
      }
      sample = until;
      if (sample == run.stops[stop]) {
        const StateWriter writer(run, group, stop);
        writer.is_for_mean_alone() ? state.write(stop, writer.mean()) : state.write(stop, writer);
        ++stop;
      }
    }
    store_record(run, group, first, end - first, chunk);
    report(group, static_cast<double>(end - first));
    first = end;
  }
  store_totals(run, group, state.record_sums(), kLn2 * ground_bits + state.log_likelihood());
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
