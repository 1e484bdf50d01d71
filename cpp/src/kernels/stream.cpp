#include "kernels/stream.hpp"

#include "kernels/stream_joint.hpp"
#include "kernels/trajectory_io.hpp"

namespace quditsme::QUDITSME_ISA {
namespace {

// Samples whose exponentials are taken together, side by side in the lanes.
constexpr std::size_t kBlock = 64;

// Adds to the running sums, and packs the first levels - 1 columns into gains[sample][level - 1].
// A stored vector can reach into the next sample's gains. Going through the columns from the last
// and the samples from the first, the right values always come later and overwrite that.
template <std::size_t kQuadratures>
QUDITSME_INLINE void add_columns(const StreamPlan& plan, std::size_t levels, StreamState& state,
                                 const double* samples, std::size_t count, double* gains) {
  const std::size_t columns = 2 * (levels - 1);
  const std::size_t stride = (kQuadratures + 1) * columns;
  for (std::size_t vectors = (columns + kLanes - 1) / kLanes; vectors > 0; --vectors) {
    const std::size_t column = (vectors - 1) * kLanes;
    const double* row = plan.rows + state.samples * stride + column;
    Real sum{};
    for (std::size_t n = 0; n < count; ++n, row += stride) {
      Real term = load(row + kQuadratures * columns);
      for (std::size_t q = 0; q < kQuadratures; ++q) {
        term += load(row + q * columns) * samples[n * kQuadratures + q];
      }
      sum += term;
      if (column < levels - 1) store(gains + n * (levels - 1) + column, term);
    }
    store(state.sums + column, load(state.sums + column) + sum);
  }
  store(gains + count * (levels - 1), Real{});
}

double dot(const double* a, const double* b, std::size_t size) {
  Real sums[2]{};
  std::size_t i = 0;
  for (; i + 2 * kLanes <= size; i += 2 * kLanes) {
    sums[0] += load(a + i) * load(b + i);
    sums[1] += load(a + i + kLanes) * load(b + i + kLanes);
  }
  double sum = sum_of_lanes(sums[0] + sums[1]);
  for (; i < size; ++i) sum += a[i] * b[i];
  return sum;
}

double largest_size(const double* values, std::size_t size) {
  Real largest{};
  for (std::size_t i = 0; i < size; i += kLanes) largest = max(largest, abs(load(values + i)));
  return max_of_lanes(largest);
}

template <Real (*kExp2)(Real)>
void exponentiate(double* values, std::size_t size) {
  for (std::size_t i = 0; i < size; i += kLanes) store(values + i, kExp2(load(values + i)));
}

template <std::size_t kLevels>
[[gnu::noinline]] void update_block(const StreamPlan& plan, StreamState& state, WidestVector* lines,
                                    const double* samples, std::size_t count) {
  const std::size_t levels = JointShape<kLevels>{&plan}.levels();
  const std::size_t width = levels - 1;
  alignas(64) double gains[kBlock * (kRoom<kLevels> - 1) + kLanes];
  if (plan.quadratures == 2) {
    add_columns<2>(plan, levels, state, samples, count, gains);
  } else {
    add_columns<1>(plan, levels, state, samples, count, gains);
  }
  state.ground +=
      dot(plan.ground_slopes + state.samples * plan.quadratures, samples, count * plan.quadratures);

  Joint joint(plan, state, lines);
  const double largest = largest_size(gains, count * width);
  const double swing = largest + plan.effective.t1.leak;
  if (swing > kSafeBits) {
    for (std::size_t n = 0; n < count; ++n) joint.advance_in_logarithms(gains + n * width);
    state.drift = plan.effective.t1.leak;
    return;
  }
  if (largest <= 0.5) {
    exponentiate<exp2_near_zero>(gains, count * width);
  } else {
    exponentiate<exp2_in_range>(gains, count * width);
  }
  for (std::size_t done = 0; done < count;) {
    std::size_t run = count - done;
    const double reach = swing * static_cast<double>(run);
    if (state.drift + reach > kSafeBits) joint.rescale();
    if (reach > kSafeBits) run = min(run, static_cast<std::size_t>(kSafeBits / swing));
    joint.advance<kLevels>(gains + done * width, run);
    state.drift += swing * static_cast<double>(run);
    done += run;
  }
}

}  // namespace

void stream_reset(const StreamPlan& plan, StreamState& state, WidestVector* joint) {
  Joint(plan, state, joint).reset();
}

void stream_update(const StreamPlan& plan, StreamState& state, WidestVector* joint,
                   const double* samples, std::size_t count) {
  with_levels(plan.levels, [&]<std::size_t kLevels> {
    for (std::size_t first = 0; first < count; first += kBlock) {
      update_block<kLevels>(plan, state, joint, samples + first * plan.quadratures,
                            min(kBlock, count - first));
    }
  });
}

double stream_read(const StreamPlan& plan, const WidestVector* joint, bool initial,
                   double* probabilities) {
  const JointShape<0> shape{&plan};
  const auto* mantissa = reinterpret_cast<const Real*>(joint);
  double sums[kMaxLevels]{};
  const double total = shape.marginal(mantissa, mantissa + shape.entries(), initial, sums);
  for (std::size_t j = 0; j < plan.levels; ++j) probabilities[j] = sums[j] / total;
  return total;
}

void stream_state(const StreamPlan& plan, const StreamState& state, const WidestVector* joint,
                  double* matrix) {
  double populations[kMaxLevels];
  const double log2_trace =
      state.common + __builtin_log2(stream_read(plan, joint, false, populations));
  Real unjumped[kMaxLevels];
  Real turns[kMaxLevels];
  for (std::size_t j = 0; j < plan.levels; ++j) {
    const double bits = j == 0 ? 0 : state.sums[j - 1];
    unjumped[j] = log2(broadcast(plan.effective.populations[j])) + (bits - log2_trace);
    turns[j] = broadcast(j == 0 ? 0 : state.sums[plan.levels - 2 + j]);
    turns[j] -= round(turns[j]);
  }
  const auto population = [&](std::size_t j) { return broadcast(populations[j]); };
  write_state<0>(plan.effective, plan.levels, state.samples, population, broadcast(1), unjumped,
                 turns, MatrixWriter({.count = 1}, plan.levels, 0, 1, matrix));
}

}  // namespace quditsme::QUDITSME_ISA
