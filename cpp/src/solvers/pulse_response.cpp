#include "quditsme/pulse_response.hpp"

#include <cmath>
#include <numeric>

#include "paths/typical_paths.hpp"
#include "quditsme/modes.hpp"
#include "response/mean_field.hpp"
#include "response/propagator.hpp"
#include "transitions/first_jumps.hpp"

namespace quditsme {
namespace {

// Each tone's demodulated record is integrated by one more undamped mode.
Matrix with_integrals(const Network& network, const Matrix& drift) {
  const std::size_t tones = network.tones.size();
  Matrix whole(drift.size + tones);
  for (std::size_t m = 0; m < drift.size; ++m)
    std::copy_n(&drift.entries[m * drift.size], drift.size, &whole(m, 0));
  for (std::size_t k = 0, row = drift.size; k < tones; ++k, ++row) {
    whole(row, row) = kI * network.tones[k].frequency;
    if (network.amplifier) whole(row, network.modes()) = -network.gain * network.whole_port;
    for (std::size_t m = 0; m < network.modes() && !network.amplifier; ++m)
      whole(row, m) = -network.output[m];
  }
  return whole;
}

Matrix cell_step(const Network& network, std::span<const std::size_t> levels, std::size_t modes,
                 double length) {
  const std::size_t tones = network.tones.size();
  const Matrix drift = network.with_tones(network.with_amplifier(network.drift_in(levels)));
  const Matrix kept = Propagator<0>(with_integrals(network, drift)).ring_down(length);
  Matrix step(modes + tones);
  for (std::size_t column = 0; column < step.size; ++column) {
    const double per_hertz = column < modes ? 1 : kTwoPi;
    for (std::size_t m = 0; m < modes; ++m) step(m, column) = per_hertz * kept(m, column);
    for (std::size_t k = 0; k < tones; ++k)
      step(modes + k, column) = per_hertz / std::sqrt(length) * kept(step.size + k, column);
  }
  return step;
}

// Each column, and then i times it. In this form the compiler can use vectors.
std::vector<double> real_columns(const Matrix& matrix) {
  std::vector<double> columns;
  for (std::size_t column = 0; column < 2 * matrix.size; ++column) {
    for (std::size_t row = 0; row < matrix.size; ++row) {
      const Complex entry = matrix(row, column / 2) * (column % 2 == 0 ? Complex(1) : kI);
      columns.insert(columns.end(), {entry.real(), entry.imag()});
    }
  }
  return columns;
}

void multiply_columns(const double* __restrict columns, std::span<const Complex> factors,
                      std::span<Complex> product) {
  const std::size_t size = 2 * product.size();
  auto* __restrict sums = reinterpret_cast<double*>(product.data());
  std::fill_n(sums, size, 0);
  for (const Complex factor : factors) {
    if (factor != 0.0) {
      for (std::size_t i = 0; i < size; ++i)
        sums[i] += factor.real() * columns[i] + factor.imag() * columns[size + i];
    }
    columns += 2 * size;
  }
}

std::vector<std::size_t> each_level(const Device& device) {
  std::vector<std::size_t> levels(device.levels());
  std::iota(levels.begin(), levels.end(), 0);
  return levels;
}

}  // namespace

// The resonator's field turns by its photons' shift for half a cell before each linear step, and
// again after it.
class PulseResponse::Nonlinearity {
 public:
  Nonlinearity(const NonlinearDevice& device, Readout readout, double length, double most_photons,
               Monitor poll)
      : readout_(std::move(readout)),
        system_(device, readout_),
        poll_(std::move(poll)),
        length_(length),
        most_(most_photons) {
    for (std::size_t j = 0; j < device.device.levels(); ++j)
      levels_.emplace_back(system_, j, poll_);
  }

  Complex turned(std::size_t level, Complex field) {
    return field * std::polar(1.0, -angle(level, std::norm(field)));
  }

  // From the derivative with respect to the turned field, to that with respect to the field.
  Complex turned_back(std::size_t level, Complex after, Complex by_after) {
    const double photons = std::norm(after);
    const double own = angle(level, photons);
    const double slope = (angle(level, photons + 1e-6) - own) / 1e-6;
    return std::polar(1.0, own) *
           (by_after + 2 * slope * (std::conj(by_after) * after).imag() * after);
  }

  [[nodiscard]] double hazard(const PulsePass& pass, std::size_t cell, std::size_t modes) const {
    const auto [field, push] = middle(pass, cell, modes);
    return hazard(pass.state, field, push);
  }

  // The rates have no simple derivatives, but depend on only four numbers, which are differenced.
  void add_hazard_derivatives(const PulsePass& pass, std::size_t cell, std::size_t modes,
                              const PassDerivatives& to) const {
    const auto [field, push] = middle(pass, cell, modes);
    const double own = hazard(pass.state, field, push);
    if (own == 0) return;
    const double step = 1e-7;
    Complex by_field;
    Complex by_push;
    for (const Complex unit : {Complex(1), kI}) {
      const double scale = to.by_hazard / step;
      by_field += scale * unit * (hazard(pass.state, field + step * unit, push) - own);
      by_push +=
          scale * length_ * unit * (hazard(pass.state, field, push + step / length_ * unit) - own);
    }
    to.by_drives[cell] += std::conj(kI * kTwoPi * system_.input[0]) * by_push;
    for (const std::size_t edge : {cell, cell + 1}) {
      to.by_fields[edge * modes] += by_field / 2.0;
      to.by_fields[edge * modes + system_.port] -= std::conj(system_.drift(0, 1)) * by_push / 2.0;
    }
  }

 private:
  double angle(std::size_t level, double photons) {
    photons = photons < most_ ? photons : most_;
    levels_[level].reach(photons);
    return length_ / 2 * (levels_[level].shift(photons) - levels_[level].shift(0));
  }

  // The resonator's field and what drives it, in the middle of a cell.
  [[nodiscard]] std::pair<Complex, Complex> middle(const PulsePass& pass, std::size_t cell,
                                                   std::size_t modes) const {
    const auto mean = [&](std::size_t mode) {
      return (pass.fields[cell * modes + mode] + pass.fields[(cell + 1) * modes + mode]) / 2.0;
    };
    return {mean(0), kI * kTwoPi * pass.drives[cell] * system_.input[0] -
                         system_.drift(0, 1) * mean(system_.port)};
  }

  [[nodiscard]] double hazard(std::size_t level, Complex field, Complex push) const {
    double rate = 0;
    for (const LevelRates::Exit& exit : levels_[level].exits()) {
      if (exit.crossing) rate += levels_[level].rate(exit, field, push);
    }
    return rate * length_;
  }

  Readout readout_;
  NonlinearSystem system_;
  Monitor poll_;
  std::vector<LevelRates> levels_;
  double length_;
  double most_;
};

PulseResponse::PulseResponse(const Line& line, std::size_t cells,
                             std::span<const std::size_t> levels)
    : cells_(cells) {
  const Network network(line);
  tones_ = network.tones.size();
  modes_ = network.modes() + (network.amplifier ? 1 : 0);
  require(cells > 0 && levels.size() % tones_ == 0,
          "A response needs a cell, and in each state a level for every qudit.");
  for (std::size_t i = 0; i < levels.size(); ++i) {
    require(levels[i] < network.qudits[i % tones_].levels(), "Device ", i % tones_,
            " has no level ", levels[i], ".");
  }
  damping_.resize(modes_ * modes_);
  for (std::size_t m = 0; m < network.modes(); ++m)
    std::copy_n(&network.damping.entries[m * network.modes()], network.modes(),
                &damping_[m * modes_]);
  const double length = line.readouts[0].pulse.duration() / static_cast<double>(cells);
  for (std::size_t n = 0; n <= cells; ++n) {
    for (const Tone& tone : network.tones)
      turns_.push_back(std::polar(1.0, -tone.frequency * length * static_cast<double>(n)));
  }
  for (std::size_t first = 0; first < levels.size(); first += tones_) {
    const Matrix step = cell_step(network, levels.subspan(first, tones_), modes_, length);
    steps_.push_back(real_columns(step));
    adjoints_.push_back(real_columns(adjoint(step)));
  }
}

PulseResponse::PulseResponse(const NonlinearDevice& device, const Readout& readout,
                             std::size_t cells, double most_photons, Monitor poll)
    : PulseResponse(line_of(device.device, readout), cells, each_level(device.device)) {
  const double length = readout.pulse.duration() / static_cast<double>(cells);
  nonlinearity_ =
      std::make_shared<Nonlinearity>(device, readout, length, most_photons, std::move(poll));
}

void PulseResponse::forward(PulsePass& pass) const {
  require(pass.state < steps_.size() && pass.drives.size() == tones_ * cells_ &&
              pass.fields.size() == (cells_ + 1) * modes_ && pass.records.size() == tones_ * cells_,
          "A pass needs one of the response's states, and arrays of its sizes.");
  const std::size_t size = modes_ + tones_;
  std::vector<Complex> start(size);
  std::vector<Complex> moved(size);
  pass.hazard = 0;
  for (std::size_t n = 0; n < cells_; ++n) {
    std::copy_n(&pass.fields[n * modes_], modes_, start.begin());
    if (nonlinearity_) start[0] = nonlinearity_->turned(pass.state, start[0]);
    for (std::size_t k = 0; k < tones_; ++k)
      start[modes_ + k] = pass.drives[k * cells_ + n] * turns_[n * tones_ + k];
    multiply_columns(steps_[pass.state].data(), start, moved);
    Complex* end = &pass.fields[(n + 1) * modes_];
    for (std::size_t m = 0; m < modes_; ++m) end[m] += moved[m];
    for (std::size_t k = 0; k < tones_; ++k)
      pass.records[k * cells_ + n] = moved[modes_ + k] * std::conj(turns_[(n + 1) * tones_ + k]);
    if (!nonlinearity_) continue;
    end[0] = nonlinearity_->turned(pass.state, end[0]);
    pass.hazard += nonlinearity_->hazard(pass, n, modes_);
  }
}

void PulseResponse::backward(const PulsePass& pass, const PassDerivatives& derivatives) const {
  const auto& [by_drives, by_fields, by_records, by_hazard] = derivatives;
  require(pass.state < steps_.size() && by_drives.size() == tones_ * cells_ &&
              by_fields.size() == (cells_ + 1) * modes_ && by_records.size() == tones_ * cells_ &&
              (!nonlinearity_ ||
               (pass.drives.size() == cells_ && pass.fields.size() == by_fields.size())),
          "A pass needs one of the response's states, and arrays of its sizes.");
  std::ranges::fill(by_drives, 0);
  for (std::size_t n = 0; n < cells_ && nonlinearity_ && by_hazard != 0; ++n)
    nonlinearity_->add_hazard_derivatives(pass, n, modes_, derivatives);
  const std::size_t size = modes_ + tones_;
  std::vector<Complex> by_end(size);
  std::vector<Complex> by_start(size);
  for (std::size_t n = cells_; n-- > 0;) {
    std::copy_n(&by_fields[(n + 1) * modes_], modes_, by_end.begin());
    if (nonlinearity_)
      by_end[0] = nonlinearity_->turned_back(pass.state, pass.fields[(n + 1) * modes_], by_end[0]);
    for (std::size_t k = 0; k < tones_; ++k)
      by_end[modes_ + k] = by_records[k * cells_ + n] * turns_[(n + 1) * tones_ + k];
    multiply_columns(adjoints_[pass.state].data(), by_end, by_start);
    if (nonlinearity_) {
      const Complex turned = nonlinearity_->turned(pass.state, pass.fields[n * modes_]);
      by_start[0] = nonlinearity_->turned_back(pass.state, turned, by_start[0]);
    }
    for (std::size_t m = 0; m < modes_; ++m) by_fields[n * modes_ + m] += by_start[m];
    for (std::size_t k = 0; k < tones_; ++k)
      by_drives[k * cells_ + n] += by_start[modes_ + k] * std::conj(turns_[n * tones_ + k]);
  }
}

JumpQuadrature jump_quadrature(const Device& device, double duration) {
  validate(device);
  require(duration > 0 && std::isfinite(duration), "duration=", duration, " must be above zero.");
  JumpQuadrature found;
  const TypicalPaths typical(QuditRates(device), device.levels(), duration);
  for (const auto& [path, chance] : typical.paths) {
    found.levels.push_back(path.initial);
    for (std::size_t i = 0; i < JumpQuadrature::kJumps; ++i) {
      const Jump jump = i < path.jumps.size() ? path.jumps[i] : Jump{duration, path.final()};
      found.levels.push_back(jump.to);
      found.times.push_back(jump.time);
    }
    found.chances.push_back(chance);
  }
  return found;
}

std::vector<double> mean_residual_photons(const Device& device, const Readout& readout,
                                          const Execution& execution) {
  System system(device, readout);
  system.require_linear("Mean residual photons");
  Progress progress(execution);
  std::vector<double> photons;
  for (std::size_t j = 0; j < system.levels; ++j) {
    system.state.assign(system.levels * system.levels, 0);
    system.state[j * (system.levels + 1)] = 1;
    MeanField field(system, progress, {});
    for (std::size_t piece = 0; piece < readout.pulse.durations.size(); ++piece)
      field.advance(kTwoPi * readout.pulse.amplitudes[piece], readout.pulse.durations[piece]);
    photons.push_back(
        sum_of(system.modes(), [&](std::size_t m) { return field.state().photons(m); }));
  }
  return photons;
}

// The first jumps come at even quantiles.
std::vector<double> mean_residual_photons(const NonlinearDevice& device, const Readout& readout,
                                          const Execution& execution) {
  constexpr std::uint64_t kPaths = 256;
  const NonlinearSystem nonlinear(device, readout);
  Progress progress(execution);
  const Monitor poll = progress.poller();
  FieldPath path(nonlinear, poll);
  std::vector<double> photons;
  for (std::size_t j = 0; j < nonlinear.system.levels; ++j) {
    const FirstJumps jumps(nonlinear, path, j, 0);
    const double chance = -std::expm1(-jumps.jump_free().hazard);
    photons.push_back((1 - chance) * squared_norm(jumps.jump_free().fields));
    for (std::uint64_t n = 0; n < kPaths && chance > 0; ++n) {
      PathPoint end;
      Complex record;  // Asking for it has the whole path integrated.
      const double quantile = (static_cast<double>(n) + 0.5) / kPaths;
      jumps.finish(path, -std::log1p(-chance * quantile), 0, n, end, {&record, 1});
      photons.back() += chance / kPaths * squared_norm(end.fields);
    }
  }
  return photons;
}

}  // namespace quditsme
