// The maps from which any stretch of a step in one joint level is put together.
#pragma once

#include "platform/kernel.hpp"
#include "response/step_grid.hpp"

namespace quditsme {

// What all levels' maps share.
struct MapLayout {
  MapLayout(const Network& network, const StepGrid& grid, double joint_levels);

  MapShape digit_shape;  // with an output for each tone, and for any record of turning tones
  Ticks grain;           // jumps are moved to the nearest multiple of this
  int lowest_digit;
  int highest_digit;
  int lowest_height = 0;  // of the runs of cells that are kept: 2^height of them
  int highest_height;
};

class LevelMaps {
 public:
  // `white` is the detector's noise. With records, that is part of each digit's map instead, and
  // there are no maps of cells.
  LevelMaps(const Network& network, const StepGrid& grid, const MapLayout& layout,
            const FieldMap& white, std::span<const std::size_t> levels, const Heartbeat& heartbeat);

  // Calls visit(map) for the digits of a length. They have unit drives.
  template <class Visit>
  void for_digits(Ticks length, const Visit& visit) const {
    const FieldMap* maps = digits_.data();
    for (length >>= 4 * lowest_digit_; length != 0; length >>= 4, maps += 15) {
      if (length % 16 != 0) visit(maps[length % 16 - 1]);
    }
  }

  // The 2^height cells from `first` on, which is a multiple of that.
  [[nodiscard]] const FieldMap& run(int height, std::size_t first) const {
    return runs_[static_cast<std::size_t>(height)][first >> height];
  }

  // The cells before and from the shortest run with this index. A path with one jump needs no
  // other.
  [[nodiscard]] const FieldMap& head(std::size_t index) const { return heads_[index - 1]; }
  [[nodiscard]] const FieldMap& tail(std::size_t index) const {
    return tails_[tails_.size() - 1 - index];
  }

  // The whole step, with the detector's noise.
  [[nodiscard]] const FieldMap& whole() const { return whole_; }

  // An amplifier that has been on for long holds this row times the modes' fields and one complex
  // normal number.
  [[nodiscard]] const Field& settled_amplifier() const { return settled_amplifier_; }

 private:
  FieldMap join_cells(const StepGrid& grid, int lowest_height, int height, std::size_t first,
                      const Heartbeat& heartbeat);

  void join_runs(const std::vector<FieldMap>& shortest, const Heartbeat& heartbeat);

  int lowest_digit_;
  std::vector<FieldMap> digits_;             // [digit][value - 1]
  std::vector<std::vector<FieldMap>> runs_;  // [height][index]
  std::vector<FieldMap> heads_;              // by length
  std::vector<FieldMap> tails_;              // by length
  FieldMap whole_;
  Field settled_amplifier_;
};

}  // namespace quditsme
