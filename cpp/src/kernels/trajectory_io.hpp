// Moves records and states between a kernel's lanes and the caller's arrays.
//
// Inside a kernel a record is y = (V - offset) sqrt(dt), whose noise has unit variance.
#pragma once

#include "kernels/across_lanes.hpp"
#include "kernels/trajectory.hpp"

namespace quditsme::QUDITSME_ISA {
namespace {

template <class Variable>
QUDITSME_INLINE void carry(const Carrier& carrier, Variable* variables, std::size_t count = 1) {
  if (carrier.copy != nullptr) carrier.copy(carrier.context, variables, count * sizeof(Variable));
}

// Fills y[sample - first][quadrature] from the given records. Spare lanes repeat the last row.
inline void load_record(const RunPlan& run, const Group& group, std::size_t first,
                        std::size_t count, Real* __restrict y) {
  const double scale = __builtin_sqrt(run.dt);
  const double* rows[kLanes];
  for (std::size_t lane = 0; lane < kLanes; ++lane) {
    const std::size_t row = group.row + min(lane, group.count - 1);
    rows[lane] = run.given_records + row * run.samples * run.quadratures;
  }
  std::size_t place = first * run.quadratures;
  const std::size_t end = place + count * run.quadratures;
  for (; place + kLanes <= end; place += kLanes, y += kLanes) {
    const Real offsets = load(run.offsets + place);
    Real square[kLanes];
    for (std::size_t lane = 0; lane < kLanes; ++lane) {
      square[lane] = scale * (load(rows[lane] + place) - offsets);
    }
    transpose(square);
    for (std::size_t i = 0; i < kLanes; ++i) y[i] = square[i];
  }
  for (; place < end; ++place) {
    Real value{};
    for (std::size_t lane = 0; lane < kLanes; ++lane) value[lane] = rows[lane][place];
    *y++ = scale * (value - run.offsets[place]);
  }
}

inline void store_record(const RunPlan& run, const Group& group, std::size_t first,
                         std::size_t count, const Real* y) {
  if (run.records == nullptr) return;
  const double scale = 1 / __builtin_sqrt(run.dt);
  const std::size_t stride = run.samples * run.quadratures;
  double* __restrict rows = run.records + group.row * stride;
  const std::size_t in_use = group.count;
  std::size_t place = first * run.quadratures;
  const std::size_t end = place + count * run.quadratures;
  for (; place + kLanes <= end; place += kLanes, y += kLanes) {
    const Real offsets = load(run.offsets + place);
    Real square[kLanes];
    for (std::size_t i = 0; i < kLanes; ++i) square[i] = y[i];
    transpose(square);
#pragma GCC unroll 8
    for (std::size_t lane = 0; lane < kLanes; ++lane) {
      if (lane < in_use) store(rows + lane * stride + place, scale * square[lane] + offsets);
    }
  }
  for (; place < end; ++place) {
    const Real value = scale * *y++ + run.offsets[place];
    for (std::size_t lane = 0; lane < in_use; ++lane) rows[lane * stride + place] = value[lane];
  }
}

// `sums` is the sum of y over the pulse so far, for each quadrature.
inline void store_totals(const RunPlan& run, const Group& group, const Real* sums,
                         Real log_likelihood) {
  const double scale = 1 / (static_cast<double>(run.first + run.samples) * __builtin_sqrt(run.dt));
  for (std::size_t lane = 0; lane < group.count; ++lane) {
    const std::size_t row = group.row + lane;
    for (std::size_t q = 0; q < run.quadratures && run.iq != nullptr; ++q) {
      run.iq[row * run.quadratures + q] = scale * sums[q][lane] + run.mean_offset[q];
    }
    if (run.log_likelihood != nullptr) run.log_likelihood[row] = log_likelihood[lane];
  }
}

// Writes Hermitian matrices, one for each lane, from their entries with j <= k.
class MatrixWriter {
 public:
  // `matrices` is [row][place][size][size], or null.
  QUDITSME_INLINE MatrixWriter(const Group& group, std::size_t size, std::size_t place,
                               std::size_t places, double* matrices)
      : size_(size),
        count_(group.count),
        stride_(2 * size * size * places),
        first_(matrices == nullptr ? nullptr
                                   : matrices + group.row * stride_ + 2 * size * size * place) {}

  [[nodiscard]] bool is_wanted() const { return first_ != nullptr; }

  QUDITSME_INLINE void write(std::size_t j, std::size_t k, Pair entry) const {
    if (!is_wanted()) return;
    const std::size_t upper = 2 * (j * size_ + k);
    const std::size_t lower = 2 * (k * size_ + j);
    double parts[2][kLanes];
    store(parts[0], entry.re);
    store(parts[1], j == k ? Real{} : entry.im);
    for (std::size_t lane = 0; lane < min(count_, kLanes); ++lane) {
      double* matrix = first_ + lane * stride_;
      matrix[lower] = matrix[upper] = parts[0][lane];
      matrix[lower + 1] = -parts[1][lane];
      matrix[upper + 1] = parts[1][lane];
    }
  }

 private:
  std::size_t size_;
  std::size_t count_;
  std::size_t stride_;
  double* first_;
};

// Adds the entries of all lanes in use to sums[j][k].
class SumWriter {
 public:
  QUDITSME_INLINE SumWriter(const Group& group, std::size_t size, double* sums)
      : in_use_(lane_numbers() < group.count ? broadcast(1) : Real{}), size_(size), sums_(sums) {}

  [[nodiscard]] bool is_wanted() const { return sums_ != nullptr; }

  // The caller checks is_wanted().
  QUDITSME_INLINE void write(std::size_t j, std::size_t k, Pair entry) const {
    double* sum = sums_ + 2 * (j * size_ + k);
    sum[0] += sum_of_lanes(in_use_ * entry.re);
    if (j != k) sum[1] += sum_of_lanes(in_use_ * entry.im);
  }

 private:
  Real in_use_;
  std::size_t size_;
  double* sums_;
};

// Sends the qudit's state at one stop to every output that wants it.
class StateWriter {
 public:
  QUDITSME_INLINE StateWriter(const RunPlan& run, const Group& group, std::size_t stop)
      : mean_(group, run.levels,
              stop < run.save_count && group.state_sums != nullptr
                  ? group.state_sums + 2 * run.levels * run.levels * stop
                  : nullptr),
        saved_(group, run.levels, stop, run.save_count,
               stop < run.save_count ? run.states : nullptr),
        final_(group, run.levels, 0, 1, stop + 1 == run.stop_count ? run.final_states : nullptr) {}

  // Most stops feed only the mean, whose writer is quicker on its own.
  [[nodiscard]] bool is_for_mean_alone() const {
    return mean_.is_wanted() && !saved_.is_wanted() && !final_.is_wanted();
  }
  [[nodiscard]] const SumWriter& mean() const { return mean_; }

  QUDITSME_INLINE void write(std::size_t j, std::size_t k, Pair entry) const {
    if (mean_.is_wanted()) mean_.write(j, k, entry);
    saved_.write(j, k, entry);
    final_.write(j, k, entry);
  }

 private:
  SumWriter mean_;
  MatrixWriter saved_;
  MatrixWriter final_;
};

inline void report(const Group& group, double samples) {
  group.heartbeat.beat(group.heartbeat.context, samples * static_cast<double>(group.count));
}

}  // namespace
}  // namespace quditsme::QUDITSME_ISA
