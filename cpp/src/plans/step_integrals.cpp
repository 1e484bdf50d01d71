// Within a step, level j turns the field b into z_j b + u_j, where
//
//   dz/dt = -λ z        du/dt = -λ u - i force        λ = κ/2 + i number
//
// Each term of the master equation that lowers the photon number then contributes an integral of z
// and u. The classical Runge-Kutta method solves all this together with the frame.
#include "plans/step_integrals.hpp"

#include <algorithm>
#include <array>
#include <cmath>

namespace quditsme {
namespace {

constexpr double kRadiansPerStage = 0.03;

void set_parts(double (&parts)[2], Complex value) {
  parts[0] = value.real();
  parts[1] = value.imag();
}

Complex times_minus_i(Complex z) { return {z.imag(), -z.real()}; }

}  // namespace

StepIntegrator::StepIntegrator(const System& system, const Frame& frame, const Timeline& timeline,
                               const MatrixShape& shape, double tick)
    : system_(&system),
      frame_(&frame),
      timeline_(&timeline),
      shape_(&shape),
      tick_(tick),
      kappa_(system.damping(0, 0).real()),
      unseen_(system.channels().lost - system.channels().gained),
      has_halves_(!system.drives.empty() || (system.kerr() != 0 && frame.is_displaced())),
      values_(shape.levels * (3 + (system.drives.empty() ? 0 : shape.levels))),
      trial_(values_.size()),
      rates_(values_.size()),
      level_motions_(shape.levels),
      block_motions_(shape.block_count) {
  const auto place = [&](std::size_t level) {
    return static_cast<std::size_t>(std::ranges::find(frame.levels(), level) -
                                    frame.levels().begin());
  };
  for (const Drive& drive : system.drives)
    driven_.push_back({place(drive.lower), place(drive.upper)});
}

void StepIntegrator::integrate(std::span<Complex> fields, std::size_t first, std::size_t ticks,
                               TableStore& tables, StepPieces& pieces) {
  const std::size_t levels = shape_->levels;
  std::ranges::fill(values_, 0);
  std::ranges::copy(fields, values_.begin());
  for (std::size_t j = 0; j < levels; ++j) {
    values_[levels + j] = 1;
    if (!driven_.empty()) values_[3 * levels + j * (levels + 1)] = 1;
  }
  levels_.assign(levels, {});
  blocks_.assign(shape_->block_count, {});
  signals_.clear();
  pieces.origins.clear();
  pieces.drives.assign(ticks, 0);
  const double half = static_cast<double>(ticks) * tick_ / 2;
  for (std::size_t i = 0; i < ticks; ++i) {
    const auto visit = [&](std::span<const Complex> amplitudes, double from, double length) {
      pieces.drives[i] += length * amplitudes[0];
      advance(amplitudes, from, length);
    };
    const double from = static_cast<double>(first + i) * tick_;
    const double before_middle = has_halves_ && 2 * i + 1 == ticks ? tick_ / 2 : 0;
    if (before_middle > 0) timeline_->visit(from, before_middle, visit);
    if (i == ticks / 2) pieces.first = end_half(half);
    timeline_->visit(from + before_middle, tick_ - before_middle, visit);
    pieces.origins.push_back(std::exchange(origin_, 0));
    end_tick();
  }
  pieces.second = end_half(half);
  pieces.linear = tabulate(ticks, tables);
  std::copy_n(values_.begin(), levels, fields.begin());
}

void StepIntegrator::advance(std::span<const Complex> amplitudes, double from, double length) {
  constexpr std::array kShares{1.0 / 6, 1.0 / 3, 1.0 / 3, 1.0 / 6};
  constexpr std::array kNodes{0.0, 0.5, 0.5, 1.0, 0.0};
  const std::span<const Complex> fields(values_.data(), shape_->levels);
  double rate = frame_->fastest_rate(fields, amplitudes[0]);
  if (!driven_.empty()) {
    const auto [least, most] = std::ranges::minmax(system_->pull);
    double driving = (most - least) * std::norm(frame_->origin(fields));
    for (std::size_t i = 0; i < driven_.size(); ++i) {
      driving += std::sqrt(std::norm(amplitudes[i + 1])) / 2 +
                 kTwoPi * std::abs(system_->drives[i].detuning);
    }
    rate = std::max(rate, driving);
  }
  const auto parts = static_cast<std::size_t>(length * rate / kRadiansPerStage) + 1;
  const double part = length / static_cast<double>(parts);
  for (std::size_t done = 0; done < parts; ++done) {
    start_ = trial_ = values_;
    for (std::size_t stage = 0; stage < kShares.size(); ++stage) {
      const double weight = kShares[stage] * part;
      differentiate(amplitudes, from + (static_cast<double>(done) + kNodes[stage]) * part, weight);
      for (std::size_t i = 0; i < values_.size(); ++i) {
        values_[i] += weight * rates_[i];
        trial_[i] = start_[i] + kNodes[stage + 1] * part * rates_[i];
      }
    }
  }
}

// Writes the rates at trial_, and adds to all integrals with this weight.
void StepIntegrator::differentiate(std::span<const Complex> amplitudes, double time,
                                   double weight) {
  const std::size_t levels = shape_->levels;
  const FrameMoments moments =
      frame_->differentiate({trial_.data(), levels}, amplitudes[0], {rates_.data(), levels});
  moments_.add(moments, weight);
  origin_ += weight * moments.origin;
  const Complex* z = trial_.data() + levels;
  const Complex* u = z + levels;
  const Complex* unitary = u + levels;
  Complex* turning = rates_.data() + 3 * levels;
  for (std::size_t j = 0; j < levels; ++j) {
    const LevelHamiltonian terms = frame_->hamiltonian(moments, frame_->levels()[j]);
    const Complex drift(kappa_ / 2, terms.number);
    const Complex kick(terms.force[1], -terms.force[0]);
    rates_[levels + j] = -drift * z[j];
    rates_[2 * levels + j] = kick - drift * u[j];
    LevelSums& sums = levels_[j];
    sums.lowering -= weight * std::conj(kick) * z[j];
    sums.exponent -= weight * std::conj(kick) * u[j];
    sums.shrink += weight * z[j];
    sums.raise += weight * u[j];
    if (driven_.empty()) {
      sums.exponent -= Complex(0, weight * terms.stark);
      continue;
    }
    for (std::size_t k = 0; k < levels; ++k)
      turning[j * levels + k] = terms.stark * times_minus_i(unitary[j * levels + k]);
  }
  for (std::size_t i = 0; i < driven_.size(); ++i) {
    const auto [lower, upper] = driven_[i];
    if (lower == levels || amplitudes[i + 1] == 0.0) continue;
    const double angle = -kTwoPi * system_->drives[i].detuning * time;
    const Complex up =
        times_minus_i(amplitudes[i + 1] * (angle == 0 ? 0.5 : std::polar(0.5, angle)));
    for (std::size_t k = 0; k < levels; ++k) {
      turning[upper * levels + k] += up * unitary[lower * levels + k];
      turning[lower * levels + k] -= std::conj(up) * unitary[upper * levels + k];
    }
  }
  for (std::size_t i = 0; i < blocks_.size() && unseen_ > 0; ++i) {
    const auto [j, k] = shape_->blocks[i];
    const double lost = weight * unseen_;
    blocks_[i].left += lost * z[j] * std::conj(u[k]);
    blocks_[i].right += lost * z[k] * std::conj(u[j]);
    blocks_[i].loss += lost * z[j] * std::conj(z[k]);
    blocks_[i].exponent += lost * u[j] * std::conj(u[k]);
  }
}

void StepIntegrator::end_tick() {
  const Complex detector = system_->output[0] / (2 * std::sqrt(tick_));
  for (LevelSums& sums : levels_) {
    const Complex gain = detector * std::exchange(sums.shrink, 0);
    const Complex offset = detector * std::exchange(sums.raise, 0);
    signals_.push_back({{gain.real(), gain.imag()}, {offset.real(), offset.imag()}});
    if (system_->quadratures == 2) continue;
    // Itô's correction, which cancels between the two quadratures of heterodyne detection.
    sums.squared -= gain * gain / 2.0;
    sums.lowering -= gain * offset;
    sums.exponent -= offset * offset / 2.0;
  }
}

std::shared_ptr<const HalfStep> StepIntegrator::end_half(double length) {
  HalfStep half{length, std::exchange(moments_, {})};
  if (!driven_.empty()) {
    const std::size_t levels = shape_->levels;
    half.unitary = Matrix(levels);
    for (std::size_t i = 0; i < levels * levels; ++i)
      half.unitary.entries[i] =
          std::exchange(values_[3 * levels + i], i % (levels + 1) == 0 ? 1 : 0);
  }
  return std::make_shared<const HalfStep>(std::move(half));
}

const LinearStep* StepIntegrator::tabulate(std::size_t ticks, TableStore& tables) {
  const std::size_t levels = shape_->levels;
  for (std::size_t j = 0; j < levels; ++j) {
    set_parts(level_motions_[j].shrink, values_[levels + j]);
    set_parts(level_motions_[j].raise, values_[2 * levels + j]);
    set_parts(level_motions_[j].squared, levels_[j].squared);
  }
  for (std::size_t i = 0; i < blocks_.size(); ++i) {
    const auto [j, k] = shape_->blocks[i];
    BlockMotion& motion = block_motions_[i];
    set_parts(motion.left, levels_[j].lowering + blocks_[i].left);
    set_parts(motion.right, levels_[k].lowering + blocks_[i].right);
    set_parts(motion.loss, blocks_[i].loss);
    set_parts(motion.factor,
              std::exp(levels_[j].exponent + std::conj(levels_[k].exponent) + blocks_[i].exponent));
  }
  return tables.keep_one(
      LinearStep{ticks, series_tolerance(*system_, static_cast<double>(ticks) * tick_),
                 tables.keep(signals_), tables.keep(level_motions_), tables.keep(block_motions_)});
}

}  // namespace quditsme
