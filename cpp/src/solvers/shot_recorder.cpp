#include "solvers/shot_recorder.hpp"

#include <algorithm>
#include <cmath>

#include "response/pulse_cursor.hpp"

namespace quditsme {
namespace {

constexpr std::size_t kBlock = 4 * Normals::kGranule;
constexpr std::size_t kCellsPerBeat = 1 << 14;
constexpr std::size_t kValuesPerBeat = 64 * kBlock;
// This bounds a thread's memory, at 256 kB for each level.
constexpr std::size_t kLongestKeptSignal = 1 << 15;

}  // namespace

// Each covariance is that of the stationary field, less what the field at the start explains.
Recorder::NoisyStep::NoisyStep(Complex decay, double length)
    : field(decay, length), to_end(std::sqrt(-std::expm1(-2 * decay.real() * length))) {
  const Complex kept = field.end(1, 0);
  const Complex once = field.integral(1, 0);
  const Complex twice = field.integral(0, -kI);
  shared = to_end > 0 ? (std::conj(once) - once * std::conj(kept)) / to_end : 0;
  to_integral = std::sqrt(std::max(0.0, 2 * twice.real() - std::norm(once) - std::norm(shared)));
}

Recorder::Recorder(const Device& device, const Readout& readout, const ShotGrid& grid,
                   std::uint64_t seed)
    : grid_(&grid),
      quadratures_(readout.quadratures()),
      gain_(record_gain(device, readout) / grid.dt()),
      offset_gain_(record_offset_gain(device, readout) / grid.dt()),
      white_deviation_(1 / std::sqrt(grid.dt())),
      thermal_deviation_(std::sqrt(device.n_thermal / 2)),
      jump_free_signals_(device.levels()),
      white_(seed, NoiseKind::record, kBlock),
      thermal_(seed, NoiseKind::thermal, kBlock) {
  for (std::size_t j = 0; j < device.levels(); ++j) {
    steps_.emplace_back(field_decay(device, readout, j));
  }
}

Complex Recorder::thermal_normal() {
  return thermal_deviation_ * Complex{thermal_.next(), thermal_.next()};
}

inline Complex Recorder::advance(const NoisyStep& step, Complex drive, Complex& field) {
  Complex integral = step.field.integral(field, drive);
  field = step.field.end(field, drive);
  if (thermal_deviation_ > 0) {
    const Complex kick = thermal_normal();
    field += step.to_end * kick;
    integral += step.shared * kick + step.to_integral * thermal_normal();
  }
  return integral;
}

void Recorder::write_signal(const Path& path, double* record, const Heartbeat& heartbeat) {
  const std::vector<Cell>& cells = grid_->cells();
  Complex field = thermal_deviation_ > 0 ? thermal_normal() : 0;
  Complex signal;
  std::size_t level = path.initial;
  auto jump = path.jumps.begin();
  for (std::size_t c = 0; c < cells.size(); ++c) {
    const Cell& cell = cells[c];
    Complex integral;
    double done = 0;
    for (; jump != path.jumps.end() && grid_->precedes_next(jump->time, c); ++jump) {
      const double length = std::max(0.0, jump->time - cell.start - done);
      integral += advance(steps_[level].over(length), cell.drive, field);
      done += length;
      level = jump->to;
    }
    integral += advance(steps_[level].over(std::max(0.0, cell.length - done)), cell.drive, field);
    signal += gain_ * integral + offset_gain_ * cell.drive * cell.length;
    if (c + 1 == cells.size() || cells[c + 1].sample != cell.sample) {
      record[cell.sample * quadratures_] = signal.real();
      if (quadratures_ == 2) record[2 * cell.sample + 1] = signal.imag();
      signal = 0;
    }
    if ((c + 1) % kCellsPerBeat == 0) heartbeat.beat(heartbeat.context, 0);
  }
}

const double* Recorder::signal_of(const Path& path, std::span<double> record,
                                  const Heartbeat& heartbeat) {
  if (!path.jumps.empty() || thermal_deviation_ > 0 || record.size() > kLongestKeptSignal) {
    write_signal(path, record.data(), heartbeat);
    return record.data();
  }
  std::vector<double>& kept = jump_free_signals_[path.initial];
  if (kept.empty()) {
    kept.resize(record.size());
    write_signal(path, kept.data(), heartbeat);
  }
  return kept.data();
}

void Recorder::integrate(const double* record, std::size_t first, std::size_t last) {
  for (std::size_t w = 0; w < sums_.size(); ++w) {
    Complex sum = sums_[w];
    for (std::size_t n = first; n < last; ++n) {
      const Complex value =
          quadratures_ == 2 ? Complex{record[2 * n], record[2 * n + 1]} : record[n];
      sum += grid_->kernel(n)[w] * value;
    }
    sums_[w] = sum;
  }
}

void Recorder::record(const Path& path, std::uint64_t shot, double* record, double* points,
                      const Heartbeat& heartbeat) {
  white_.restart(shot);
  thermal_.restart(shot);
  sums_.assign(grid_->weights(), 0);
  const std::size_t length = grid_->samples() * quadratures_;
  const double* signal = signal_of(path, {record, length}, heartbeat);
  for (std::size_t start = 0; start < length; start += kBlock) {
    const std::size_t end = std::min(start + kBlock, length);
    const double* noise = white_.next_block();
    for (std::size_t i = start; i < end; ++i) {
      record[i] = signal[i] + white_deviation_ * noise[i - start];
    }
    integrate(record, start / quadratures_, end / quadratures_);
    if (end % kValuesPerBeat == 0) heartbeat.beat(heartbeat.context, 0);
  }
  for (std::size_t w = 0; w < sums_.size(); ++w) {
    points[w * quadratures_] = sums_[w].real() * grid_->dt();
    if (quadratures_ == 2) points[2 * w + 1] = sums_[w].imag() * grid_->dt();
  }
  heartbeat.beat(heartbeat.context, 1);
}

}  // namespace quditsme
