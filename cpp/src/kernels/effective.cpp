#include "kernels/effective.hpp"

#include "kernels/effective_state.hpp"
#include "kernels/hidden_levels.hpp"

namespace quditsme::QUDITSME_ISA {
namespace {

// Samples that are drawn or loaded together, and then filtered while they are in the cache.
constexpr std::size_t kChunk = kLanes > 4 ? 512 : 1024;

// A chunk ends at a stop if one is near, which saves one short update.
std::size_t chunk_end(const RunPlan& run, std::size_t first, std::size_t next_stop) {
  const std::size_t limit = min(first + kChunk, run.samples);
  std::size_t last = first;
  for (std::size_t i = next_stop; i < run.stop_count && run.stops[i] <= limit; ++i) {
    last = run.stops[i];
  }
  return last > first + kChunk / 2 ? last : limit;
}

// Draws whole batches into `room`, and returns where the number at place `first` is in it.
Real* draw_noise(const NoiseSource& source, std::size_t first, std::size_t count, Real* room) {
  const std::size_t skipped = first % kNormalsAtOnce;
  const std::size_t batches = (skipped + count + kNormalsAtOnce - 1) / kNormalsAtOnce;
  draw_normals(source, first - skipped, batches * kNormalsAtOnce, reinterpret_cast<double*>(room));
  return room + skipped;
}

template <std::size_t kLevels, std::size_t kQuadratures>
void run_forwards(const RunPlan& run, const EffectivePlan& plan, const Group& group) {
  const NoiseSource noise{run.seed, run.first_trajectory + group.row, NoiseKind::record};
  const bool drawn = run.given_records == nullptr;
  HiddenLevels<kLevels> path(run, plan, group);
  EffectiveState<kLevels, kQuadratures> state(run, plan, group);
  Real room[kChunk * kQuadratures + kNormalsAtOnce];
  Real ground_bits{};  // log2 of level 0's likelihood, which the state does not depend on
  carry(group.restore, &ground_bits);
  std::size_t stop = 0;

  for (std::size_t first = 0; first < run.samples;) {
    const std::size_t end = chunk_end(run, first, stop);
    Real* chunk = room;
    if (drawn) {
      chunk = draw_noise(noise, (run.earlier + first) * kQuadratures, (end - first) * kQuadratures,
                         room);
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
  path.carry_over(group.save);
  state.carry_over(group.save);
  carry(group.save, &ground_bits);
}

// The likelihood of the rest of a record, given the level, obeys the filter's equation backwards in
// time. At the record's start it is the likelihood of each initial level.
template <std::size_t kLevels, std::size_t kQuadratures>
void run_backwards(const RunPlan& run, const EffectivePlan& plan, const Group& group,
                   double* results) {
  EffectiveState<kLevels, kQuadratures> state(run, plan, group);
  Real room[kChunk * kQuadratures];
  Real ground_bits{};
  for (std::size_t left = run.samples; left > 1;) {
    const std::size_t count = min(left - 1, state.longest());
    Real* reversed = room + count * kQuadratures;
    load_record(run, group, left - count, count, room);
    for (std::size_t i = 0; i < count * kQuadratures; ++i) {
      reversed[i] = room[(count - 1 - i / kQuadratures) * kQuadratures + i % kQuadratures];
    }
    state.update(run.samples - left, count, reversed, [&](const LevelTerms* terms, const Real* y) {
      ground_bits += log2_gain<kQuadratures>(terms[0], y);
    });
    left -= count;
    report(group, static_cast<double>(count));
  }
  // No jump comes before the first sample, so that one skips the filter's T1.
  const LevelTerms* terms = plan.terms + (run.samples - 1) * run.levels;
  load_record(run, group, 0, 1, room);
  ground_bits += log2_gain<kQuadratures>(terms[0], room);
  for (std::size_t j = 0; j < run.levels; ++j) {
    const Real own = j == 0 ? Real{} : log2_gain<kQuadratures>(terms[j], room);
    const Real bits = ground_bits + own + state.log2_population(j);
    for (std::size_t lane = 0; lane < group.count; ++lane) {
      results[(group.row + lane) * run.levels + j] = kLn2 * bits[lane];
    }
  }
}

}  // namespace

void effective_sme(const RunPlan& run, const EffectivePlan& plan, const Group& group) {
  with_levels(run.levels, [&]<std::size_t kLevels> {
    (run.quadratures == 2 ? run_forwards<kLevels, 2> : run_forwards<kLevels, 1>)(run, plan, group);
  });
}

void effective_likelihoods(const RunPlan& run, const EffectivePlan& plan, const Group& group,
                           double* log_likelihoods) {
  with_levels(run.levels, [&]<std::size_t kLevels> {
    (run.quadratures == 2 ? run_backwards<kLevels, 2> : run_backwards<kLevels, 1>)(run, plan, group,
                                                                                   log_likelihoods);
  });
}

}  // namespace quditsme::QUDITSME_ISA
