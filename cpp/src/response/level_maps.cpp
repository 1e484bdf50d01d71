#include "response/level_maps.hpp"

#include <bit>
#include <cmath>

#include "response/propagator.hpp"

namespace quditsme {
namespace {

// A jump is moved by less than half of this phase of the shift that it causes, and of this share of
// the step. The moves have no mean, so statistics change by their squares.
constexpr double kRadiansInAGrain = 1e-3;
constexpr double kShareInAGrain = 1.0 / 16384;
constexpr double kMostBytesOfRuns = 2e8;

// The fields, the tones and the outputs as one linear equation with white noise.
class StepEquation {
 public:
  // An amplifier's field is its output over whole_port, which is finite for any eta.
  StepEquation(const Network& network, const MapShape& shape, bool records,
               std::span<const std::size_t> levels)
      : network_(&network), shape_(shape), drift_(shape.columns() + shape.outputs) {
    const std::size_t modes = network.modes();
    const Matrix driven = network.with_tones(network.with_amplifier(network.drift_in(levels)));
    for (std::size_t m = 0; m < driven.size; ++m) {
      const bool amplified = m == modes && network.amplifier;
      for (std::size_t n = 0; n < driven.size; ++n)
        drift_(m, n) = driven(m, n) * (amplified && n != m ? network.gain : 1);
    }
    for (std::size_t k = 0, row = shape.columns(); k < shape.outputs; ++k, ++row) {
      drift_(row, row) = kI * frequency(k);
      if (network.amplifier) {
        drift_(row, modes) = -network.whole_port;
        continue;
      }
      for (std::size_t m = 0; m < modes; ++m) drift_(row, m) = -network.output[m];
      for (std::size_t q = 0; q < shape.tones; ++q)
        drift_(row, modes + q) = -network.tones[q].feedthrough;
    }

    if (network.n_thermal == 0 && !network.amplifier && !records) return;
    diffusion_ = Matrix(shape.rows());
    for (std::size_t m = 0; m < shape.rows(); ++m) {
      for (std::size_t n = 0; n < shape.rows(); ++n) {
        if (std::max(m, n) < modes)
          diffusion_(m, n) = network.n_thermal / 2 * network.damping(m, n);
        if (std::min(m, n) >= shape.fields && records) diffusion_(m, n) = white_share(network);
      }
    }
    if (network.amplifier)
      diffusion_(modes, modes) = std::pow(network.amplifier->rate() / network.whole_port, 2);
  }

  [[nodiscard]] FieldMap without_noise(double length) const {
    const Matrix kept = Propagator<0>(drift_).over(length).kept;
    FieldMap map(shape_);
    for (std::size_t k = 0; k < shape_.tones; ++k)
      map.turns[k] = std::polar(1.0, -frequency(k) * length);
    for (std::size_t row = 0; row < shape_.rows(); ++row) {
      const bool is_field = row < shape_.fields;
      const Complex turn = is_field ? 1 : std::polar(1.0, frequency(row - shape_.fields) * length);
      for (std::size_t column = 0; column < shape_.columns(); ++column)
        map.gain(row, column) = turn * kept(is_field ? row : row + shape_.tones, column);
    }
    return map;
  }

  // Over a very short time the noise is a kick at each end. That map is doubled.
  [[nodiscard]] Matrix covariance(double length) const {
    if (diffusion_.size == 0) return {};
    const int doublings = std::max(0, std::ilogb(1e5 * largest_rate(drift_) * length) + 1);
    length = std::ldexp(length, -doublings);
    FieldMap kick(shape_);
    kick.covariance = length / 2 * diffusion_;
    FieldMap map = kick.then(without_noise(length)).then(kick);
    for (int done = 0; done < doublings; ++done) map = map.then(map);
    return map.covariance;
  }

  [[nodiscard]] Field settled_amplifier() const {
    const std::size_t modes = network_->modes();
    Matrix drift(shape_.fields);
    Matrix diffusion(shape_.fields);
    for (std::size_t m = 0; m <= modes; ++m) {
      for (std::size_t n = 0; n <= modes; ++n) {
        drift(m, n) = drift_(m, n);
        diffusion(m, n) = diffusion_(m, n);
      }
    }
    const Matrix stationary = solve_sylvester(drift, adjoint(drift), diffusion);
    const double thermal = network_->n_thermal / 2;
    double unexplained = stationary(modes, modes).real();
    Field row(shape_.fields);
    for (std::size_t m = 0; m < modes && thermal > 0; ++m) {
      row[m] = stationary(modes, m) / thermal;
      unexplained -= thermal * std::norm(row[m]);
    }
    row[modes] = std::sqrt(std::max(unexplained, 0.0));
    return row;
  }

 private:
  [[nodiscard]] double frequency(std::size_t output) const {
    return output < shape_.tones ? network_->tones[output].frequency : 0;
  }

  const Network* network_;
  MapShape shape_;
  Matrix drift_;      // of the fields, then the tones, then the outputs
  Matrix diffusion_;  // of a map's rows
};

int highest_bit(std::uint64_t number) { return 63 - std::countl_zero(number | 1); }

}  // namespace

MapLayout::MapLayout(const Network& network, const StepGrid& grid, double joint_levels)
    : highest_height(highest_bit(2 * grid.cells.size() - 1)) {
  const std::size_t tones = network.tones.size();
  const bool is_wideband = grid.records && (tones > 1 || network.tones[0].frequency != 0);
  digit_shape = {network.modes() + (network.amplifier ? 1 : 0), tones,
                 grid.weights == 0 ? 0 : tones + (is_wideband ? 1 : 0), 1};
  double longest_grain = kShareInAGrain * grid.seconds(grid.end());
  bool relaxes = false;
  for (const Qudit& qudit : network.qudits) {
    const auto [least, most] = std::ranges::minmax(qudit.shifts);
    if (most > least) longest_grain = std::min(longest_grain, kRadiansInAGrain / (most - least));
    relaxes |= qudit.rates.relaxes();
  }
  grain = Ticks{1} << highest_bit(static_cast<Ticks>(longest_grain / grid.tick)) / 4 * 4;
  Ticks edges = relaxes ? grain : 0;
  Ticks longest = 0;
  for (const StepGrid::Cell& cell : grid.cells) {
    edges |= cell.end;
    longest = std::max(longest, cell.end - cell.start);
  }
  lowest_digit = std::countr_zero(edges) / 4;
  highest_digit = highest_bit(longest) / 4;

  const std::size_t rows = digit_shape.fields + grid.channels();
  const double bytes = 4 * joint_levels * static_cast<double>(grid.cells.size()) *
                       static_cast<double>(sizeof(FieldMap) + 3 * rows * rows * sizeof(Complex));
  while (std::ldexp(bytes, -lowest_height) > kMostBytesOfRuns) ++lowest_height;
  if (grid.records || !relaxes || lowest_height >= highest_height)
    lowest_height = highest_height + 1;
}

LevelMaps::LevelMaps(const Network& network, const StepGrid& grid, const MapLayout& layout,
                     const FieldMap& white, std::span<const std::size_t> levels,
                     const Heartbeat& heartbeat)
    : lowest_digit_(layout.lowest_digit),
      runs_(static_cast<std::size_t>(layout.highest_height) + 1),
      whole_(white) {
  const StepEquation equation(network, layout.digit_shape, grid.records, levels);
  if (network.amplifier) settled_amplifier_ = equation.settled_amplifier();
  for (int digit = lowest_digit_; digit <= layout.highest_digit; ++digit) {
    const double length = grid.seconds(Ticks{1} << 4 * digit);
    FieldMap one = equation.without_noise(length);
    one.covariance = digits_.empty() ? equation.covariance(length)
                                     : digits_.back().then(digits_[digits_.size() - 15]).covariance;
    digits_.push_back(one);
    while (digits_.size() % 15 != 0) digits_.push_back(digits_.back().then(one));
  }
  for (FieldMap& map : digits_) map.factorise();
  if (grid.records) return;
  whole_ = white.then(join_cells(grid, layout.lowest_height, layout.highest_height, 0, heartbeat));
  whole_.factorise();
  if (layout.lowest_height <= layout.highest_height)
    join_runs(runs_[static_cast<std::size_t>(layout.lowest_height)], heartbeat);
}

// NOLINTNEXTLINE(misc-no-recursion): its depth is the logarithm of the cells
FieldMap LevelMaps::join_cells(const StepGrid& grid, int lowest_height, int height,
                               std::size_t first, const Heartbeat& heartbeat) {
  FieldMap map(digits_[0].shape);
  if (height == 0) {
    const StepGrid::Cell& cell = grid.cells[first];
    bool is_first = true;
    for_digits(cell.end - cell.start, [&](const FieldMap& digit) {
      map = std::exchange(is_first, false) ? digit : map.then(digit);
    });
    map = map.weighted(grid.drives(cell), grid.windows(cell.sample), grid.weights);
    if (first % 256 == 0) heartbeat.beat(heartbeat.context, 0);
  } else {
    map = join_cells(grid, lowest_height, height - 1, first, heartbeat);
    const std::size_t middle = first + (std::size_t{1} << (height - 1));
    if (middle < grid.cells.size())
      map = map.then(join_cells(grid, lowest_height, height - 1, middle, heartbeat));
  }
  if (height >= lowest_height) runs_[static_cast<std::size_t>(height)].push_back(map);
  return map;
}

void LevelMaps::join_runs(const std::vector<FieldMap>& shortest, const Heartbeat& heartbeat) {
  heads_ = {shortest.front()};
  tails_ = {shortest.back()};
  for (std::size_t i = 1; i < shortest.size(); ++i) {
    heads_.push_back(heads_.back().then(shortest[i]));
    tails_.push_back(shortest[shortest.size() - 1 - i].then(tails_.back()));
    if (i % 256 == 0) heartbeat.beat(heartbeat.context, 0);
  }
  const auto finish = [](std::vector<FieldMap>& maps) {
    for (FieldMap& map : maps) {
      map.factorise();
      map.covariance = Matrix();
    }
  };
  std::ranges::for_each(runs_, finish);
  finish(heads_);
  finish(tails_);
}

}  // namespace quditsme
