#include "response/line_channels.hpp"

#include <cmath>

#include "response/shot_grid.hpp"

namespace quditsme {
namespace {

// The integral of exp(-rate t) from 0 to `length`.
Complex faded(Complex rate, double length) {
  return Propagator<1>(Matrix(1, {rate})).over(length).once(0, 0);
}

}  // namespace

std::size_t check_for_shots(const LineEquation& equation, double dt) {
  const Network& network = equation.network();
  require(equation.qudits() <= kMaxShotQudits, "The line has ", equation.qudits(),
          " devices, but shots take at most ", kMaxShotQudits, ". Leave out the farthest.");
  network.require_linear("Exact shots");
  const std::size_t samples = sample_count(*network.tones[0].pulse, dt);
  const double duration = static_cast<double>(samples) * dt;
  for (std::size_t q = 0; q < equation.qudits(); ++q) {
    require_few_lifetimes(network.qudits[q].rates, network.qudits[q].levels(), duration);
    const double frequency = network.tones[q].frequency;
    require(network.quadratures == 2 || std::abs(frequency) * duration < 1e-6,
            "Homodyne detection keeps one quadrature at the oscillator's frequency, but tone ", q,
            " lies ", frequency / kTwoPi, " Hz from that, and turns through both. Use heterodyne ",
            "detection, or put all tones at the oscillator.");
  }
  constexpr double kMostCells = 1e6;
  const double longest = kMostCells * equation.longest_summed(duration);
  require(duration <= longest, "The pulse's duration=", duration, " s is above the limit of ",
          longest, " s, up to which this line's fields are followed. Shorten it, or check that ",
          "the tones, linewidths and bandwidth are in Hz, and the oscillator near the tones.");
  return samples;
}

LineChannels::LineChannels(const LineEquation& equation, const Integration& integration,
                           bool every_sample)
    : equation_(&equation),
      samples_(check_for_shots(equation, integration.dt)),
      dt_(integration.dt) {
  if (integration.weights.empty()) {
    if (!every_sample) dt_ *= static_cast<double>(std::exchange(samples_, 1));
    windows_.assign(samples_ * count(), 1 / duration());
    return;
  }
  const std::size_t size = integration.weights.size();
  weights_ = size / (samples_ * equation.qudits());
  require(size == samples_ * count() && count() <= kMaxChannels, "weights has ", size,
          " entries, but needs equally many rows of ", samples_, " samples for each of ",
          equation.qudits(), " qudits, and at most ", kMaxChannels, " rows in all.");
  windows_ = windows_of(integration.weights, samples_, dt_, network().quadratures == 1);
}

void LineChannels::add_cell(const LineGrid& grid, std::size_t node, const Columns& x,
                            std::size_t lane, Complex* points) const {
  if (node == 0) return;
  const Complex* windows = &windows_[grid.cells()[node - 1].sample * count()];
  for (std::size_t q = 0; q < equation_->qudits(); ++q) {
    const Complex sum = grid.turn(node, q) * x.at(equation_->sum_row(q), lane);
    for (std::size_t w = 0; w < weights_; ++w) *points++ += *windows++ * sum;
  }
}

// Each lane holds one channel.
void LineChannels::respond(const LineGrid& grid, const Levels& levels, const Heartbeat& heartbeat,
                           const Response& visit) const {
  const LineEquation& equation = *equation_;
  const std::size_t fields = equation.fields();
  std::vector<Complex> per_field(count() * fields);
  std::vector<Complex> rests(count());
  std::vector<Complex> tones(equation.qudits());
  std::vector groups((count() + kMaxLanes - 1) / kMaxLanes, Columns(equation.size()));
  Columns earlier(equation.size());
  SparseMatrix back;
  double length = 0;
  visit(grid.cells().size(), per_field.data(), rests.data());
  for (std::size_t c = grid.cells().size(); c-- > 0;) {
    const LineGrid::Cell& cell = grid.cells()[c];
    if (std::abs(cell.length - length) > 1e-11 * length)
      back = equation.step_back(levels, length = cell.length);
    for (std::size_t k = 0; k < tones.size(); ++k) tones[k] = equation.tone_at(grid, c, k);
    for (std::size_t first = 0; first < count(); first += kMaxLanes) {
      Columns& later = groups[first / kMaxLanes];
      const std::size_t lanes = std::min(kMaxLanes, count() - first);
      for (std::size_t lane = 0; lane < lanes; ++lane) {
        const std::size_t q = (first + lane) / weights_;
        const Complex gain = window(cell.sample, first + lane) * grid.turn(c + 1, q);
        later.set(equation.sum_row(q), lane, gain);
      }
      back.multiply(later, earlier);
      std::copy_n(earlier.data(), 2 * fields, later.data());
      for (std::size_t lane = 0, channel = first; lane < lanes; ++lane, ++channel) {
        for (std::size_t m = 0; m < fields; ++m)
          per_field[channel * fields + m] = earlier.at(m, lane);
        rests[channel] += sum_of(tones.size(), [&](std::size_t k) {
          return earlier.at(equation.tone_row(k), lane) * tones[k];
        });
      }
    }
    visit(c, per_field.data(), rests.data());
    if (c % 16 == 0) heartbeat.beat(heartbeat.context, 0);
  }
}

// Within a sample, the covariance of the noise at a time with one channel's point is a sum of
// exponentials: the channel's own turning window, and the amplifier's memory of that in earlier and
// later samples. This is integrated in each tone's frame, and last in the oscillator's.
Matrix LineChannels::detector_noise(Progress& progress, std::vector<Complex>* with_samples) const {
  const std::size_t qudits = equation_->qudits();
  const std::optional<Band>& band = network().amplifier;
  const auto frequency = [&](std::size_t q) {
    return q < qudits ? network().tones[q].frequency : 0;
  };
  if (with_samples != nullptr) with_samples->assign(count() * samples_, 0);
  Matrix half(count());
  std::vector<Complex> steady(qudits + 1);
  std::vector<Complex> fading(qudits + 1);
  for (std::size_t channel = 0; channel < count(); ++channel) {
    const double own = frequency(channel / weights_);
    // The noise's correlation is white + strength exp(-drift |t|), taken forwards or backwards.
    const auto add_side = [&](double direction, Complex drift, double strength, double white) {
      const Complex settled = strength > 0 ? strength / (drift - direction * kI * own) : 0;
      for (std::size_t q = 0; q <= qudits; ++q) {
        steady[q] = (white + settled) * faded(direction * kI * (own - frequency(q)), dt_);
        fading[q] = faded(drift - direction * kI * frequency(q), dt_);
      }
      const Complex kept = std::exp(-drift * dt_);
      const Complex turned = std::polar(1.0, -direction * own * dt_);
      Complex memory;
      for (std::size_t i = 0; i < samples_; ++i, progress.tick()) {
        const std::size_t n = direction > 0 ? i : samples_ - 1 - i;
        const double time = static_cast<double>(direction > 0 ? n : n + 1) * dt_;
        const Complex source = std::conj(window(n, channel)) * std::polar(1.0, -own * time);
        const Complex excess = memory - settled * source;
        memory = settled * source * turned + excess * kept;
        const auto felt = [&](std::size_t q) { return source * steady[q] + excess * fading[q]; };
        for (std::size_t q = 0; q < qudits; ++q) {
          const Complex sum = felt(q) * std::polar(1.0, frequency(q) * time);
          for (std::size_t other = q * weights_; other < (q + 1) * weights_; ++other)
            half(other, channel) += window(n, other) * sum;
        }
        if (with_samples != nullptr) (*with_samples)[channel * samples_ + n] += felt(qudits) / dt_;
      }
    };
    if (band) {
      add_side(1, band->drift, band->rate() / 2, band->later_noise);
      add_side(-1, std::conj(band->drift), band->rate() / 2, 0);
    } else {
      add_side(1, 0, 0, 1);
    }
  }
  return half;
}

Matrix LineChannels::thermal_noise(const LineGrid& grid, const Levels& levels,
                                   const Heartbeat& heartbeat) const {
  const std::size_t fields = equation_->fields();
  Matrix half(count());
  std::vector<Complex> gains(count());
  const auto add = [&](const Complex* per_field, const std::vector<Complex>& kick, double weight) {
    for (std::size_t a = 0; a < count(); ++a) {
      gains[a] =
          sum_of(kick.size(), [&](std::size_t m) { return per_field[a * fields + m] * kick[m]; });
      const Complex gain = weight * network().n_thermal / 2 * gains[a];
      for (std::size_t b = 0; b <= a; ++b) half(a, b) += gain * std::conj(gains[b]);
    }
  };
  respond(grid, levels, heartbeat, [&](std::size_t node, const Complex* per_field, const Complex*) {
    for (const auto& bath : equation_->baths()) add(per_field, bath, grid.simpson_weight(node));
    if (node > 0) return;
    for (const auto& part : equation_->equilibrium(levels)) add(per_field, part, 1);
  });
  for (std::size_t a = 0; a < count(); ++a) {
    for (std::size_t b = 0; b < a; ++b) half(b, a) = std::conj(half(a, b));
  }
  return half;
}

std::vector<double> LineChannels::real_covariance(const Matrix& half) const {
  const std::size_t size = dimensions();
  const std::size_t quadratures = network().quadratures;
  std::vector<double> covariance(size * size);
  for (std::size_t i = 0; i < size; ++i) {
    for (std::size_t j = 0; j < size; ++j) {
      const Complex entry = half(i / quadratures, j / quadratures);
      const double mixed = i % quadratures == 1 ? entry.imag() : -entry.imag();
      covariance[i * size + j] = i % quadratures == j % quadratures ? entry.real() : mixed;
    }
  }
  return covariance;
}

}  // namespace quditsme
