// The true jumps of shots, from the core's lists to the arrays of a Python result.
#pragma once

#include "convert.hpp"

namespace quditsme::bindings {

// The arrays of one call that draws shots. Jumps are wanted if records are.
class ShotArrays {
 public:
  explicit ShotArrays(py::dict arrays) : arrays_(std::move(arrays)) {
    if (arrays_.contains("records")) lists_.resize(py::len(arrays_["records"]));
  }

  [[nodiscard]] ShotOutputs outputs() {
    ShotOutputs all = shot_outputs(arrays_);
    all.jumps = lists_;
    return all;
  }

  // Adds "jump_times" and "jump_levels", with the axes of "initial_level" and then [jump]. They are
  // padded with NaN and -1.
  void add_jumps() const {
    if (lists_.empty()) return;
    const py::array initial = arrays_["initial_level"];
    const std::size_t qudits = static_cast<std::size_t>(initial.size()) / lists_.size();
    std::vector<std::size_t> counts(lists_.size() * qudits);
    std::size_t most = 1;  // a file cannot hold an empty axis
    for (std::size_t shot = 0; shot < lists_.size(); ++shot) {
      for (const LevelJump& jump : lists_[shot])
        most = std::max(most, ++counts[shot * qudits + jump.qudit]);
    }
    std::vector<py::ssize_t> shape(initial.shape(), initial.shape() + initial.ndim());
    shape.push_back(py::ssize_t_cast(most));
    Array<double> times(shape);
    Array<std::int16_t> levels(shape);
    std::fill_n(times.mutable_data(), times.size(), NAN);
    std::fill_n(levels.mutable_data(), levels.size(), -1);
    std::ranges::fill(counts, 0);
    for (std::size_t shot = 0; shot < lists_.size(); ++shot) {
      for (const LevelJump& jump : lists_[shot]) {
        const std::size_t row = shot * qudits + jump.qudit;
        const std::size_t place = row * most + counts[row]++;
        times.mutable_data()[place] = jump.time;
        levels.mutable_data()[place] = static_cast<std::int16_t>(jump.level);
      }
    }
    arrays_["jump_times"] = times;
    arrays_["jump_levels"] = levels;
  }

 private:
  py::dict arrays_;
  std::vector<std::vector<LevelJump>> lists_;  // [shot]
};

}  // namespace quditsme::bindings
