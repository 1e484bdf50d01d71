// A run, cut into cells in which both the drive and the weights are constant.
#pragma once

#include <vector>

#include "platform/progress.hpp"
#include "quditsme/shots.hpp"
#include "response/resonator.hpp"

namespace quditsme {

struct Cell {
  double start;
  double length;
  Complex drive;  // angular
  std::size_t sample;
};

class ShotGrid {
 public:
  // Checks its inputs. With constant weights it picks samples of its own, unless `every_sample`.
  ShotGrid(const Device& device, const Readout& readout, const Integration& integration,
           bool every_sample, Progress& progress);

  [[nodiscard]] const std::vector<Cell>& cells() const { return cells_; }
  [[nodiscard]] std::size_t samples() const { return samples_; }
  [[nodiscard]] double dt() const { return dt_; }
  [[nodiscard]] double duration() const { return static_cast<double>(samples_) * dt_; }
  [[nodiscard]] std::size_t weights() const { return weights_; }

  // [weight]: an IQ point is the integral over time of this times the record.
  [[nodiscard]] const Complex* kernel(std::size_t sample) const {
    return &kernels_[sample * weights_];
  }

  // The last cell that starts no later than `time`, which is within the run.
  [[nodiscard]] std::size_t cell_at(double time) const;

  // Whether `time` comes before the cells that follow this one.
  [[nodiscard]] bool precedes_next(double time, std::size_t cell) const {
    return cell + 1 == cells_.size() || time < cells_[cell + 1].start;
  }

 private:
  void set_kernels(const std::vector<Complex>& weights, const Readout& readout);

  std::size_t samples_;
  double dt_;
  std::size_t weights_ = 1;
  std::vector<Complex> kernels_;
  std::vector<Cell> cells_;
};

// A Step for the length that was last asked for, since most cells are equally long.
template <class Step>
class StepCache {
 public:
  explicit StepCache(Complex decay) : decay_(decay), step_(decay, 0) {}

  const Step& over(double length) {
    if (length != length_) step_ = Step(decay_, length);
    length_ = length;
    return step_;
  }

 private:
  Complex decay_;
  double length_ = 0;
  Step step_;
};

void validate_for_shots(const Device& device, const Readout& readout);

}  // namespace quditsme
