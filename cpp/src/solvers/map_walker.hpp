// Takes one member through a step, by the maps of the levels on its path.
#pragma once

#include <bit>

#include "response/level_maps.hpp"
#include "solvers/step_method.hpp"

namespace quditsme {

// For one thread. With kFields above 0 there is one tone, which does not turn.
template <std::size_t kFields>
class MapWalker {
 public:
  // Keeps references to the first three.
  MapWalker(const Network& network, const StepGrid& grid, const MapLayout& layout,
            const StepCall& call)
      : network_(&network),
        grid_(&grid),
        layout_(&layout),
        turn_(std::polar(1.0, call.turn)),
        first_phases_(tone_phases(network, call.start)),
        phases_(first_phases_),
        inputs_(layout.digit_shape.columns()),
        values_(layout.digit_shape.rows() + grid.channels()),
        normals_(call.key, NoiseKind::thermal, (grid.records ? 4 : 1) * Normals::kGranule) {}

  // Goes to the start of the step. A member that is not `driven` gets no pulse. The `points`,
  // [channel], and any `record` are written on the way.
  void begin(std::uint64_t member, const Complex* fields, bool driven, Complex* points,
             double* record) {
    for (std::size_t m = 0; m < field_count(); ++m) inputs_[m] = turn_ * fields[m];
    if constexpr (kFields == 0) phases_ = first_phases_;
    drive_ = driven ? 1 : 0;
    points_ = points;
    std::fill_n(points, grid_->channels(), 0);
    record_ = record;
    time_ = 0;
    cell_ = 0;
    normals_.seek(member);
  }

  // Applies a map of cells, whose noise draws from `normal`.
  template <class Draw>
  void apply(const FieldMap& map, const Draw& normal) {
    evaluate(map, nullptr, normal);
    for (std::size_t k = 0, c = 0; k < tone_count(); ++k) {
      for (std::size_t w = 0; w < grid_->weights; ++w, ++c)
        points_[c] += unturned(values_[field_count() + c], k);
    }
    turn_tones(map);
  }

  // Goes on to this time, in the level whose maps these are.
  void walk(const LevelMaps& maps, Ticks until, const Heartbeat& heartbeat) {
    const std::vector<StepGrid::Cell>& cells = grid_->cells;
    const std::size_t whole_cells = grid_->cell_at(until);
    while (time_ < until) {
      const StepGrid::Cell& cell = cells[cell_];
      if (time_ == cell.start && leap(maps, whole_cells)) continue;
      const Ticks end = std::min(until, cell.end);
      maps.for_digits(end - time_, [&](const FieldMap& map) { apply_digit(map, cell); });
      time_ = end;
      if (end < cell.end) continue;
      if (++cell_ % 4096 == 0) heartbeat.beat(heartbeat.context, 0);
      if (grid_->records && (cell_ == cells.size() || cells[cell_].sample != cell.sample)) {
        if (record_ != nullptr) network_->write_detected(per_time_ * sample_, record_, cell.sample);
        sample_ = 0;
      }
    }
  }

  void write_fields(Complex* fields) const { std::copy_n(inputs_.begin(), field_count(), fields); }

 private:
  [[nodiscard]] std::size_t field_count() const {
    return kFields == 0 ? layout_->digit_shape.fields : kFields;
  }
  [[nodiscard]] std::size_t tone_count() const { return kFields == 0 ? phases_.size() : 1; }
  [[nodiscard]] Complex unturned(Complex output, std::size_t tone) const {
    return kFields == 0 ? std::conj(phases_[tone]) * output : output;
  }
  void turn_tones(const FieldMap& map) {
    for (std::size_t k = 0; kFields == 0 && k < tone_count(); ++k) phases_[k] *= map.turns[k];
  }

  // Takes the longest map of whole cells that ends no later than the cell `last` starts, if any.
  bool leap(const LevelMaps& maps, std::size_t last) {
    const std::size_t count = grid_->cells.size();
    const int lowest = layout_->lowest_height;
    int height = std::min(std::countr_zero(cell_), layout_->highest_height);
    if (last < count) height = std::min(height, 63 - std::countl_zero(std::uint64_t{last - cell_}));
    if (height < lowest) return false;
    const auto normal = [this] { return complex_normal(normals_); };
    if (last == count) {
      apply(maps.tail(cell_ >> lowest), normal);
      cell_ = count;
    } else if (cell_ == 0) {
      apply(maps.head(last >> lowest), normal);
      cell_ = last >> lowest << lowest;
    } else {
      apply(maps.run(height, cell_), normal);
      cell_ += std::size_t{1} << height;
    }
    time_ = grid_->cells[cell_ - 1].end;
    return true;
  }

  // Moves the fields on, and leaves the outputs behind them in `values_`.
  template <class Draw>
  void evaluate(const FieldMap& map, const Complex* drives, const Draw& normal) {
    const std::size_t columns = field_count() + tone_count();
    Complex* inputs = inputs_.data();
    Complex* values = values_.data();
    for (std::size_t k = 0; k < tone_count(); ++k) {
      const Complex drive = drives != nullptr ? drive_ * drives[k] : drive_;
      inputs[field_count() + k] = kFields == 0 ? drive * phases_[k] : drive;
    }
    const Complex* gains = map.gains.data();
    for (std::size_t row = 0, rows = map.shape.rows(); row < rows; ++row, gains += columns)
      values[row] = sum_of(columns, [&](std::size_t i) { return gains[i] * inputs[i]; });
    add_map_noise(map, normal, values);
    for (std::size_t m = 0; m < field_count(); ++m) inputs[m] = values[m];
  }

  void apply_digit(const FieldMap& map, const StepGrid::Cell& cell) {
    evaluate(map, grid_->drives(cell), [this] { return complex_normal(normals_); });
    const Complex* windows = grid_->windows(cell.sample);
    for (std::size_t k = 0, c = 0; k < tone_count() && grid_->weights > 0; ++k) {
      const Complex sum = unturned(values_[field_count() + k], k);
      for (std::size_t w = 0; w < grid_->weights; ++w, ++c) points_[c] += windows[c] * sum;
    }
    if (grid_->records) sample_ += values_[map.shape.rows() - 1];
    turn_tones(map);
  }

  const Network* network_;
  const StepGrid* grid_;
  const MapLayout* layout_;
  double per_time_ = 1 / grid_->dt();
  Complex turn_;
  std::vector<Complex> first_phases_;
  std::vector<Complex> phases_;  // [tone], now
  std::vector<Complex> inputs_;  // the fields, then the tones
  std::vector<Complex> values_;  // a map's rows
  Normals normals_;
  double drive_ = 1;
  Complex* points_ = nullptr;
  double* record_ = nullptr;
  Complex sample_;  // the record's integral over the current sample
  Ticks time_ = 0;
  std::size_t cell_ = 0;
};

}  // namespace quditsme
