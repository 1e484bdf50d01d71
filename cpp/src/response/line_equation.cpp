#include "response/line_equation.hpp"

#include <cmath>
#include <map>

#include "paths/normals.hpp"
#include "response/pulse_cursor.hpp"

namespace quditsme {
namespace {

constexpr std::size_t kCellsPerBeat = 32;

// For a step of this many radians. The sums lag two terms behind the tones.
std::size_t terms_for(double radians) {
  std::size_t terms = 0;
  for (double size = 1; size > 1e-8;) size *= radians / static_cast<double>(++terms);
  return terms + 2;
}

// If the modes at the line are listed as they lie along it, each feels all earlier ones through one
// wave, which they feed in turn. This replaces those entries of the `drift` by such a wave: a chain
// of helpers, which are numbered from `first` on. It notes what each mode gains in `felt`, [mode].
void chain_along(const std::vector<std::size_t>& ports, std::size_t first, Matrix& drift,
                 SparseMatrix& helpers, std::vector<std::map<std::size_t, Complex>>& felt) {
  if (ports.size() <= 6) return;  // the chain would cost more
  const auto gain = [&](std::size_t i) { return drift(ports[i], ports[0]); };
  std::vector<Complex> feeds(ports.size() - 1);
  for (std::size_t j = 0; j < feeds.size(); ++j) {
    feeds[j] = drift(ports.back(), ports[j]) / gain(feeds.size());
    for (std::size_t i = j + 1; i < ports.size(); ++i) {
      const Complex entry = drift(ports[i], ports[j]);
      if (!(std::abs(gain(i) * feeds[j] - entry) <= 1e-13 * std::abs(entry))) return;
    }
  }
  for (std::size_t i = 1; i < ports.size(); ++i) {
    const std::size_t wave = first + helpers.rows().count;
    helpers.add(ports[i - 1], feeds[i - 1]);
    if (i > 1) helpers.add(wave - 1, 1);
    helpers.end_row();
    felt[ports[i]][wave] = -gain(i);
    for (std::size_t j = 0; j < i; ++j) drift(ports[i], ports[j]) = 0;
  }
}

}  // namespace

LineGrid::LineGrid(const Network& network, double dt, std::size_t samples, double longest,
                   bool in_pairs, Progress& progress)
    : tones_(network.tones.size()) {
  PulseCursor pulse(*network.tones[0].pulse);
  for (std::size_t sample = 0; sample < samples; ++sample) {
    pulse.advance(static_cast<double>(sample + 1) * dt, dt, [&](Complex /*drive*/, double length) {
      auto parts = static_cast<std::size_t>(length / longest * (1 - 1e-9)) + 1;
      if (in_pairs) parts += parts % 2;
      length /= static_cast<double>(parts);
      for (std::size_t part = 0; part < parts; ++part) {
        const double start = pulse.time() + static_cast<double>(part) * length;
        cells_.push_back({start, length, pulse.piece(), sample});
      }
      progress.tick();
    });
  }
  turns_.reserve((cells_.size() + 1) * tones_);
  for (std::size_t node = 0; node <= cells_.size(); ++node, progress.tick()) {
    const double time = node < cells_.size() ? cells_[node].start : pulse.time();
    for (const Tone& tone : network.tones) turns_.push_back(std::polar(1.0, tone.frequency * time));
  }
}

std::size_t LineGrid::cell_at(double time) const {
  const auto later = std::ranges::upper_bound(cells_, time, {}, &Cell::start);
  return static_cast<std::size_t>(later - cells_.begin()) - 1;
}

double LineGrid::simpson_weight(std::size_t node) const {
  const double before = node > 0 ? cells_[node - 1].length : 0;
  const double after = node < cells_.size() ? cells_[node].length : 0;
  return (before + after) * (node % 2 == 1 ? 2.0 : 1.0) / 3;
}

LineEquation::LineEquation(const Network& network)
    : network_(&network),
      fields_(network.modes() + (network.amplifier ? 1 : 0)),
      baths_(positive_factors(network.damping)) {
  const std::size_t incoming = size();
  const std::size_t outgoing = size() + 1;
  const auto through_line = [&](std::size_t k) {
    return network.tones[k].driven == network.qudits[k].port;
  };
  for (std::size_t k = 0; k < qudits(); ++k) {
    if (through_line(k)) helpers_.add(tone_row(k), 1 / network.ports[network.tones[k].driven]);
  }
  helpers_.end_row();
  for (std::size_t m = 0; m < network.modes(); ++m) helpers_.add(m, network.output[m]);
  for (std::size_t k = 0; k < qudits(); ++k)
    helpers_.add(tone_row(k), network.tones[k].feedthrough);
  helpers_.end_row();

  std::vector<std::size_t> ports;
  for (const Qudit& qudit : network.qudits) {
    if (ports.empty() || qudit.port != ports.back()) ports.push_back(qudit.port);
  }
  Matrix drift = network.bare_drift;
  std::vector<std::map<std::size_t, Complex>> felt(network.modes());
  chain_along(ports, size(), drift, helpers_, felt);
  chain_along({ports.rbegin(), ports.rend()}, size(), drift, helpers_, felt);

  for (std::size_t m = 0; m < network.modes(); ++m) {
    for (std::size_t n = 0; n < network.modes(); ++n) generator_.add(n, -drift(m, n));
    for (const auto& [wave, gain] : felt[m]) generator_.add(wave, gain);
    generator_.add(incoming, kI * network.ports[m]);
    if (m < qudits() && !through_line(m)) generator_.add(tone_row(m), kI);
    generator_.end_row();
  }
  if (network.amplifier) {
    generator_.add(network.modes(), -network.amplifier->drift);
    generator_.add(outgoing, network.amplifier->rate());
    generator_.end_row();
    fastest_rate_ = std::abs(network.amplifier->drift);
  }
  for (std::size_t k = 0; k < qudits(); ++k) {
    generator_.add(tone_row(k), -kI * network.tones[k].frequency);
    generator_.end_row();
    fastest_rate_ = std::max(fastest_rate_, std::abs(network.tones[k].frequency));
  }
  for (std::size_t k = 0; k <= qudits(); ++k) {
    if (k < qudits()) generator_.add(sum_row(k), -kI * network.tones[k].frequency);
    generator_.add(network.amplifier ? network.modes() : outgoing, 1);
    generator_.end_row();
  }

  Matrix widest = network.bare_drift;
  for (std::size_t q = 0; q < qudits(); ++q) {
    const Qudit& qudit = network.qudits[q];
    const auto [least, most] = std::ranges::minmax(qudit.shifts);
    const double coupling = qudit.port == q ? 0 : std::abs(widest(q, qudit.port));
    own_rate_ = std::max(own_rate_, most - least + widest(q, q).real() + coupling);
    widest(q, q) =
        std::max(std::abs(widest(q, q) + kI * least), std::abs(widest(q, q) + kI * most));
  }
  fastest_rate_ = std::max(fastest_rate_, largest_rate(widest));
}

// Longer steps need fewer terms for each radian, but their series cancels more digits.
double LineEquation::longest_step() const { return 12 / fastest_rate_; }

double LineEquation::longest_interpolated(double duration) const {
  return std::min({longest_step(), 0.4 / own_rate_, duration / 200});
}

// Products of two fields turn up to twice as fast as either, and must not alias over a pair.
double LineEquation::longest_summed(double duration) const {
  return std::min({1.25 / fastest_rate_, 0.25 / own_rate_, duration / 128});
}

class LineEquation::Stepper {
 public:
  explicit Stepper(const LineEquation& equation)
      : equation_(&equation),
        shifts_(equation.qudits()),
        scratch_(2 * (equation.size() + equation.helpers_.rows().count)) {}

  void set_level(std::size_t lane, std::size_t qudit, std::size_t level) {
    shifts_[qudit].lanes[lane] = equation_->network().qudits[qudit].shifts[level];
  }
  void set_levels(std::size_t lane, const Levels& levels) {
    for (std::size_t q = 0; q < shifts_.size(); ++q) set_level(lane, q, levels[q]);
  }

  // No length is above that of the `cell`, which alone decides the terms.
  void advance(const WidestVector& lengths, double cell, Columns& x) {
    if (cell != std::exchange(cell_, cell)) terms_ = terms_for(cell * equation_->fastest_rate_);
    const LinearFlow flow{equation_->helpers_.rows(), equation_->generator_.rows(), shifts_.size(),
                          shifts_.data(), scratch_.data()};
    QUDITSME_SELECT(follow_flow)(flow, lengths, terms_, x.data());
  }

 private:
  const LineEquation* equation_;
  std::vector<WidestVector> shifts_;
  Columns scratch_;
  double cell_ = 0;
  std::size_t terms_ = 0;
};

// The baths kick the modes at each node. Any sum over the record then gets the covariance that
// Simpson's rule gives for their steady noise.
class LineEquation::ThermalKicks {
 public:
  ThermalKicks(const LineEquation& equation, const Sweep& sweep, std::uint64_t seed, Columns& x)
      : equation_(&equation), normals_(equation.baths_.size()), kicks_(equation.network().modes()) {
    for (std::size_t m = 0; m < equation.network().modes(); ++m) {
      for (std::size_t b = 0; b < equation.baths_.size(); ++b)
        spread_.add(b, equation.baths_[b][m]);
      spread_.end_row();
    }
    for (const LinePath* path : sweep.paths) {
      const std::size_t lane = noise_.size();
      noise_.emplace_back(seed, NoiseKind::thermal, 4 * Normals::kGranule);
      noise_[lane].seek(path->shot);
      if (!sweep.fields.empty()) continue;
      for (const std::vector<Complex>& part : equation.equilibrium(path->initial)) {
        const Complex size = normal(lane);
        for (std::size_t m = 0; m < part.size(); ++m) x.add(m, lane, size * part[m]);
      }
    }
  }

  void apply(double weight, Columns& x) {
    for (std::size_t lane = 0; lane < noise_.size(); ++lane) {
      for (std::size_t b = 0; b < equation_->baths_.size(); ++b)
        normals_.set(b, lane, normal(lane));
    }
    spread_.multiply(normals_, kicks_);
    const double root = std::sqrt(weight);
    for (std::size_t m = 0; m < equation_->network().modes(); ++m) {
      for (std::size_t lane = 0; lane < kMaxLanes; ++lane)
        x.add(m, lane, root * kicks_.at(m, lane));
    }
  }

 private:
  Complex normal(std::size_t lane) {
    const std::span parts = noise_[lane].take(2);
    return deviation_ * Complex(parts[0], parts[1]);
  }

  const LineEquation* equation_;
  double deviation_ = std::sqrt(equation_->network().n_thermal / 2);
  SparseMatrix spread_;
  std::vector<Normals> noise_;  // [lane]
  Columns normals_;
  Columns kicks_;
};

void LineEquation::follow(const LineGrid& grid, const Sweep& sweep, const Heartbeat& heartbeat,
                          const Visit& visit) const {
  const std::size_t lanes = sweep.paths.size();
  const std::vector<LineGrid::Cell>& cells = grid.cells();
  Stepper stepper(*this);
  Columns x(size());
  for (std::size_t lane = 0; lane < lanes; ++lane)
    stepper.set_levels(lane, sweep.paths[lane]->initial);
  for (std::size_t m = 0; m < network_->modes() && !sweep.lone_tone; ++m)
    x.fill(m, network_->initial_field[m]);
  for (std::size_t i = 0; i < sweep.fields.size(); ++i)
    x.set(i % network_->modes(), i / network_->modes(), sweep.fields[i]);
  std::optional<ThermalKicks> kicks;
  if (sweep.thermal_seed) kicks.emplace(*this, sweep, *sweep.thermal_seed, x);
  std::array<std::size_t, kMaxLanes> jumped{};
  visit(0, x);
  for (std::size_t c = 0, steps = 0; c < cells.size(); ++c) {
    if (kicks) kicks->apply(grid.simpson_weight(c), x);
    for (std::size_t k = 0; k < qudits(); ++k) {
      const Complex tone = sweep.lone_tone.value_or(k) == k ? tone_at(grid, c, k) : 0;
      x.fill(tone_row(k), sweep.tones.empty() ? tone : sweep.tones[k] * tone);
    }
    for (std::size_t row = sum_row(0); row < size(); ++row) x.fill(row, 0);
    // Each lane steps to its next jump or to the cell's end. One that is there takes empty steps.
    const double end = c + 1 < cells.size() ? cells[c + 1].start : INFINITY;
    std::array<double, kMaxLanes> done{};
    for (bool again = true; std::exchange(again, false);) {
      WidestVector lengths{};
      std::array<const LineJump*, kMaxLanes> due{};
      for (std::size_t lane = 0; lane < lanes; ++lane) {
        const std::vector<LineJump>& jumps = sweep.paths[lane]->jumps;
        double until = cells[c].length;
        if (jumped[lane] < jumps.size() && jumps[jumped[lane]].time < end) {
          due[lane] = &jumps[jumped[lane]++];
          until = std::clamp(due[lane]->time - cells[c].start, done[lane], until);
          again = true;
        }
        lengths.lanes[lane] = until - std::exchange(done[lane], until);
      }
      stepper.advance(lengths, cells[c].length, x);
      for (std::size_t lane = 0; lane < lanes; ++lane) {
        if (due[lane] != nullptr) stepper.set_level(lane, due[lane]->qudit, due[lane]->to);
      }
      if (++steps % kCellsPerBeat == 0) heartbeat.beat(heartbeat.context, 0);
    }
    if (kicks && c + 1 == cells.size()) kicks->apply(grid.simpson_weight(c + 1), x);
    visit(c + 1, x);
  }
}

SparseMatrix LineEquation::step_back(const Levels& levels, double length) const {
  Stepper stepper(*this);
  WidestVector lengths{};
  for (std::size_t lane = 0; lane < kMaxLanes; ++lane) {
    stepper.set_levels(lane, levels);
    lengths.lanes[lane] = length;
  }
  SparseMatrix back;
  for (std::size_t first = 0; first < sum_row(0); first += kMaxLanes) {
    const std::size_t lanes = std::min(kMaxLanes, sum_row(0) - first);
    Columns x(size());
    for (std::size_t lane = 0; lane < lanes; ++lane) x.set(first + lane, lane, 1);
    stepper.advance(lengths, length, x);
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      for (std::size_t row = 0; row < fields_; ++row) back.add(row, x.at(row, lane));
      for (std::size_t q = 0; q < qudits(); ++q) back.add(sum_row(q), x.at(sum_row(q), lane));
      back.end_row();
    }
  }
  return back;
}

std::vector<std::vector<Complex>> LineEquation::equilibrium(const Levels& levels) const {
  const std::size_t modes = network_->modes();
  if (!network_->amplifier) {
    std::vector units(modes, std::vector<Complex>(modes));
    for (std::size_t m = 0; m < modes; ++m) units[m][m] = 1;
    return units;
  }
  const std::vector<std::size_t> each(levels.begin(), levels.end());
  const Matrix drift = network_->with_amplifier(network_->drift_in(each));
  Matrix baths = drift + adjoint(drift);
  for (std::size_t m = 0; m < fields_; ++m) baths(m, modes) = baths(modes, m) = 0;
  std::vector parts = positive_factors(solve_sylvester(drift, adjoint(drift), baths));
  for (std::vector<Complex>& part : parts) part[modes] *= network_->gain * network_->whole_port;
  return parts;
}

}  // namespace quditsme
