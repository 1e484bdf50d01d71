// The quick test for glitches and dropped stretches, with one record in each lane.
#include "kernels/past_levels.hpp"
#include "kernels/trajectory_io.hpp"

namespace quditsme::QUDITSME_ISA {
namespace {

constexpr std::size_t kSievedAtOnce = 96;

// Like load_record, but leaves the numbers as they are.
void load_numbers(const RunPlan& run, const Group& group, std::size_t first, std::size_t count,
                  Real* __restrict numbers) {
  const std::size_t length = run.samples * run.quadratures;
  const double* rows = run.given_records + group.row * length + first * run.quadratures;
  const auto row = [&](std::size_t lane) { return rows + min(lane, group.count - 1) * length; };
  std::size_t place = 0;
  for (; place + kLanes <= count * run.quadratures; place += kLanes) {
    Real square[kLanes];
    for (std::size_t lane = 0; lane < kLanes; ++lane) {
      square[lane] = load(row(lane) + place);
      // Memory delivers the next part while this one is tested.
      __builtin_prefetch(row(lane) + place + count * run.quadratures, 0, 2);
    }
    transpose(square);
    for (std::size_t i = 0; i < kLanes; ++i) numbers[place + i] = square[i];
  }
  for (; place < count * run.quadratures; ++place) {
    for (std::size_t lane = 0; lane < kLanes; ++lane) numbers[place][lane] = row(lane)[place];
  }
}

// Compares the sums over half-overlapping windows of every width with a list of limits.
class Windows {
 public:
  Windows(const double* list, std::size_t length) {
    // Depth d sums two neighbours of its `length` blocks, and every other sum is a block below.
    for (list += length; length > 1; list += length - 1, length /= 2) depths_[deepest_++] = {list};
  }

  // Takes the next values, and overwrites them. Returns the most by which a sum passes its limit.
  Real add(Real* blocks, std::size_t count) {
    Real within = broadcast(-1);
    Real between = within;
    for (std::size_t d = 0; d < deepest_ && count > 0; ++d) {
      Depth& depth = depths_[d];
      const double* limit = depth.limits + depth.seen;  // of the window that blocks[i] starts
      Real last = depth.last;
      std::size_t kept = 0;
      std::size_t i = 0;
      if (depth.seen % 2 == 1) {
        const Real sum = last + blocks[0];
        last = blocks[i++];
        within = max(within, abs(blocks[kept++] = sum) - limit[-1]);
      }
      for (; i < count; i += 2) {
        const Real first = blocks[i];
        if (depth.seen + i > 0) between = max(between, abs(last + first) - *(limit + i - 1));
        last = first;
        if (i + 1 == count) break;
        last = blocks[i + 1];
        within = max(within, abs(blocks[kept++] = first + last) - limit[i]);
      }
      depth.last = last;
      depth.seen += count;
      count = kept;
    }
    return max(within, between);
  }

 private:
  struct Depth {
    const double* limits;
    std::size_t seen = 0;
    Real last{};
  };
  Depth depths_[32];
  std::size_t deepest_ = 0;
};

template <std::size_t kQuadratures>
bool sieve(const RunPlan& run, const SieveLimits& limits, const Group& group, bool* suspects) {
  Windows shifts[] = {{limits.shifts, run.samples},
                      {limits.shifts + (kQuadratures - 1) * limits.list_size, run.samples}};
  Windows powers(limits.powers, run.samples - 1);
  Real raw[kSievedAtOnce * kQuadratures];
  Real parts[kQuadratures][kSievedAtOnce];
  Real steps[kSievedAtOnce];
  Real last[kQuadratures]{};
  Real excess = broadcast(-1);
  Real least_change = broadcast(1);
  Real whole_power{};
  Real first_size{};
  for (std::size_t first = 0; first < run.samples; first += kSievedAtOnce) {
    const std::size_t count = min(kSievedAtOnce, run.samples - first);
    load_numbers(run, group, first, count, raw);
    for (std::size_t n = 0; n < count; ++n) {
      Real power{};
      Real here = broadcast(-1);
      for (std::size_t q = 0; q < kQuadratures; ++q) {
        const Real part = raw[n * kQuadratures + q] - limits.middle[(first + n) * kQuadratures + q];
        here = max(here, abs(part) - limits.shifts[q * limits.list_size + first + n]);
        power += (part - last[q]) * (part - last[q]);
        parts[q][n] = last[q] = part;
      }
      excess = max(excess, here);
      steps[n] = power;
    }
    // Any run of seven equal numbers holds four that start at a multiple of four.
    for (std::size_t i = 0; i + 4 * kQuadratures <= count * kQuadratures; i += 4 * kQuadratures) {
      for (const Real* x = raw + i; x < raw + i + kQuadratures; ++x) {
        const Real change = abs(x[kQuadratures] - x[0]) + abs(x[2 * kQuadratures] - x[0]) +
                            abs(x[3 * kQuadratures] - x[0]);
        least_change = min(least_change, change);
      }
    }
    const std::size_t skipped = first == 0 ? 1 : 0;  // no step leads to the first sample
    if (first == 0) first_size = steps[0];
    for (std::size_t n = skipped; n < count; ++n) whole_power += steps[n];
    excess = max(excess, powers.add(steps + skipped, count - skipped));
    for (std::size_t q = 0; q < kQuadratures; ++q)
      excess = max(excess, shifts[q].add(parts[q], count));
    if (first % (256 * kSievedAtOnce) == 0) report(group, 0);
  }
  // Sums carry a NaN on, which a maximum may drop.
  bool moderate = true;
  for (std::size_t lane = 0; lane < group.count; ++lane) {
    const bool is_moderate = (first_size[lane] + whole_power[lane]) * run.dt < 1e18;
    suspects[group.row + lane] = !is_moderate || excess[lane] > 0 || least_change[lane] == 0 ||
                                 whole_power[lane] > limits.whole_power;
    moderate &= is_moderate;
  }
  return moderate;
}

}  // namespace

bool sieve_group(const RunPlan& run, const SieveLimits& limits, const Group& group,
                 bool* suspects) {
  return (run.quadratures == 2 ? sieve<2> : sieve<1>)(run, limits, group, suspects);
}

}  // namespace quditsme::QUDITSME_ISA
