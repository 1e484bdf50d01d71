// One step of a sequence, cut into cells in which the pulses and the weights are constant.
//
// Its time is counted in whole ticks, 2^32 to a sample. Any stretch is then a few hexadecimal
// digits long, and a table with a map for each digit's value covers them all.
#pragma once

#include "quditsme/shot_sequence.hpp"
#include "response/field_map.hpp"
#include "system/network.hpp"

namespace quditsme {

using Ticks = std::uint64_t;

class StepGrid {
 public:
  struct Cell {
    Ticks start;
    Ticks end;
    std::size_t piece;
    std::size_t sample;
  };

  // Checks its inputs. Constant weights make one sample of the whole step, unless records are kept.
  StepGrid(const Network& network, const std::optional<StepDetection>& detection);

  std::size_t weights = 0;  // of each tone: 0 in a wait
  bool records = false;
  std::size_t samples = 1;
  double tick = 0;  // in seconds
  std::vector<Cell> cells;

  [[nodiscard]] std::size_t channels() const { return weights * tones_; }
  [[nodiscard]] Ticks end() const { return cells.back().end; }
  [[nodiscard]] double seconds(Ticks ticks) const { return tick * static_cast<double>(ticks); }
  [[nodiscard]] double dt() const { return seconds(end() / samples); }

  // [tone], angular
  [[nodiscard]] const Complex* drives(const Cell& cell) const {
    return &drives_[cell.piece * tones_];
  }

  // [channel]: as in ShotGrid.
  [[nodiscard]] const Complex* windows(std::size_t sample) const {
    return windows_.data() + sample * channels();
  }

  // The cell that holds this time, or their number at the end.
  [[nodiscard]] std::size_t cell_at(Ticks time) const {
    const std::size_t sample = time >> kSampleBits;
    if (sample < cells.size() && cells[sample].start <= time && time < cells[sample].end)
      return sample;
    return static_cast<std::size_t>(std::ranges::upper_bound(cells, time, {}, &Cell::end) -
                                    cells.begin());
  }

  // The detector's white noise over the whole step, as a map that leaves these fields alone.
  [[nodiscard]] FieldMap white_noise(const Network& network, std::size_t fields) const;

 private:
  static constexpr int kSampleBits = 32;

  std::size_t tones_;
  std::vector<Complex> drives_;
  std::vector<Complex> windows_;
};

// The variance of that noise in each quadrature, times the time over which it is averaged.
inline double white_share(const Network& network) {
  return network.amplifier ? network.amplifier->later_noise : 1;
}

}  // namespace quditsme
