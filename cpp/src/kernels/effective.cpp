#include "kernels/effective.hpp"

#include "kernels/effective_state.hpp"
#include "kernels/hidden_levels.hpp"
#include "kernels/past_levels.hpp"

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

// Writes what the pass makes of bits[level], which leave out the factor 2^common, at one save.
void write_pass(const RunPlan& run, const Group& group, const LevelPass& pass, std::size_t save,
                Real* bits, Real common) {
  const std::size_t stride = pass.save_count * run.levels;
  double* results = pass.results + group.row * stride + save * run.levels;
  if (pass.pass == Pass::smoothing) {
    Real largest = broadcast(kLogOfZero);
    for (std::size_t j = 0; j < run.levels; ++j) {
      double earlier[kLanes];
      for (std::size_t lane = 0; lane < kLanes; ++lane)
        earlier[lane] = results[min(lane, group.count - 1) * stride + j];
      largest = max(largest, bits[j] += load(earlier));
    }
    Real sum{};
    for (std::size_t j = 0; j < run.levels; ++j) sum += bits[j] = exp2(bits[j] - largest);
    for (std::size_t j = 0; j < run.levels; ++j) bits[j] /= sum;
  }
  for (std::size_t j = 0; j < run.levels; ++j) {
    const Real result = pass.pass == Pass::likelihoods ? kLn2 * (common + bits[j]) : bits[j];
    for (std::size_t lane = 0; lane < group.count; ++lane)
      results[lane * stride + j] = result[lane];
  }
}

template <std::size_t kLevels, std::size_t kQuadratures>
void run_pass(const RunPlan& run, const EffectivePlan& plan, const Group& group,
              const LevelPass& pass) {
  const bool backwards = pass.pass != Pass::forwards;
  EffectiveState<kLevels, kQuadratures> state(run, plan, group);
  Real room[kChunk * kQuadratures];
  Real bits[kRoom<kLevels>]{};
  Real ground_bits{};
  std::size_t saved = 0;
  std::size_t done = 0;  // the samples that the filter has taken, in the pass's direction
  if (backwards && pass.saves[pass.save_count - 1] == run.samples)
    write_pass(run, group, pass, pass.save_count - ++saved, bits, Real{});
  while (saved < pass.save_count) {
    const std::size_t size = min(kChunk, run.samples - done);
    const std::size_t first = backwards ? run.samples - done - size : done;
    load_record(run, group, first, size, room);
    for (const std::size_t end = done + size; saved < pass.save_count;) {
      const std::size_t save = backwards ? pass.save_count - 1 - saved : saved;
      const std::size_t due = backwards ? run.samples - 1 - pass.saves[save] : pass.saves[save];
      if (done == end && (backwards || due > done)) break;
      const std::size_t sample = backwards ? run.samples - 1 - done : done;
      Real* y = room + (sample - first) * kQuadratures;
      if (due > done) {
        const std::size_t count = min(min(due, end) - done, state.longest());
        ground_bits += state.update_populations(sample, count, y, backwards ? -1 : 1);
        done += count;
        continue;
      }
      for (std::size_t j = 0; j < run.levels; ++j) bits[j] = state.log2_population(j);
      Real common = state.log2_common() + ground_bits;
      if (backwards) {
        // No jump comes between a save and the sample after it, so that one skips the filter's T1.
        const LevelTerms* terms = plan.terms + sample * run.levels;
        common += log2_gain<kQuadratures>(terms[0], y);
        for (std::size_t j = 1; j < run.levels; ++j)
          bits[j] += log2_gain<kQuadratures>(terms[j], y);
      }
      write_pass(run, group, pass, save, bits, common);
      ++saved;
    }
    report(group, static_cast<double>(size) * (pass.pass == Pass::likelihoods ? 1 : 0.5));
  }
}

}  // namespace

void effective_sme(const RunPlan& run, const EffectivePlan& plan, const Group& group) {
  with_levels(run.levels, [&]<std::size_t kLevels> {
    (run.quadratures == 2 ? run_forwards<kLevels, 2> : run_forwards<kLevels, 1>)(run, plan, group);
  });
}

void pass_levels(const RunPlan& run, const EffectivePlan& plan, const Group& group,
                 const LevelPass& pass) {
  with_levels(run.levels, [&]<std::size_t kLevels> {
    (run.quadratures == 2 ? run_pass<kLevels, 2> : run_pass<kLevels, 1>)(run, plan, group, pass);
  });
}

}  // namespace quditsme::QUDITSME_ISA
