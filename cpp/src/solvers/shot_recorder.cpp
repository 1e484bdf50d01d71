#include "solvers/shot_recorder.hpp"

#include <algorithm>
#include <cmath>

#include "model/pulse_cursor.hpp"

namespace quditsme {
namespace {

constexpr std::size_t kBlock = 4 * Normals::kGranule;
constexpr std::size_t kCellsPerBeat = 1 << 14;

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
      white_(seed, Stream::record, kBlock),
      thermal_(seed, Stream::thermal, kBlock) {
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

inline void Recorder::write_sample(std::size_t sample, Complex signal, double* record) {
  Complex value = signal.real() + white_deviation_ * white_.next();
  record[sample * quadratures_] = value.real();
  if (quadratures_ == 2) {
    value.imag(signal.imag() + white_deviation_ * white_.next());
    record[2 * sample + 1] = value.imag();
  }
  const Complex* kernel = grid_->kernel(sample);
  for (std::size_t w = 0; w < sums_.size(); ++w) sums_[w] += kernel[w] * value;
}

void Recorder::record(const Path& path, std::uint64_t shot, double* record, double* points,
                      const Heartbeat& heartbeat) {
  white_.restart(shot);
  thermal_.restart(shot);
  sums_.assign(grid_->weights(), 0);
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
      write_sample(cell.sample, signal, record);
      signal = 0;
    }
    if ((c + 1) % kCellsPerBeat == 0) heartbeat.beat(heartbeat.context, 0);
  }
  for (std::size_t w = 0; w < sums_.size(); ++w) {
    points[w * quadratures_] = sums_[w].real() * grid_->dt();
    if (quadratures_ == 2) points[2 * w + 1] = sums_[w].imag() * grid_->dt();
  }
  heartbeat.beat(heartbeat.context, 1);
}

}  // namespace quditsme
