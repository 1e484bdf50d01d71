// A line's channels: each qudit's weights, turning with its tone. A shot has a point in each.
#pragma once

#include "response/line_equation.hpp"

namespace quditsme {

// Refuses a line that cannot have shots, and returns the number of samples of `dt` in its pulses.
std::size_t check_for_shots(const LineEquation& equation, double dt);

class LineChannels {
 public:
  // At a node, for each channel: what its point gains from each field, [channel][field], and from
  // all later drives, [channel].
  using Response =
      std::function<void(std::size_t node, const Complex* per_field, const Complex* rests)>;

  // Checks its inputs, and keeps a reference to the equation. Constant weights make one sample of
  // the whole run, unless `every_sample`.
  LineChannels(const LineEquation& equation, const Integration& integration, bool every_sample);

  [[nodiscard]] const LineEquation& equation() const { return *equation_; }
  [[nodiscard]] const Network& network() const { return equation_->network(); }
  [[nodiscard]] std::size_t count() const { return equation_->qudits() * weights_; }
  [[nodiscard]] std::size_t dimensions() const { return count() * network().quadratures; }
  [[nodiscard]] std::size_t samples() const { return samples_; }
  [[nodiscard]] double dt() const { return dt_; }
  [[nodiscard]] double duration() const { return static_cast<double>(samples_) * dt_; }

  [[nodiscard]] LineGrid grid(double longest, bool in_pairs, Progress& progress) const {
    return {network(), dt_, samples_, longest, in_pairs, progress};
  }

  // The coarsest on which whole paths are followed, with any thermal noise.
  [[nodiscard]] LineGrid exact_grid(Progress& progress) const {
    if (network().n_thermal == 0) return grid(equation_->longest_step(), false, progress);
    return grid(equation_->longest_summed(duration()), true, progress);
  }

  // Adds the cell that ends at this node to one lane's `points`, [channel].
  void add_cell(const LineGrid& grid, std::size_t node, const Columns& x, std::size_t lane,
                Complex* points) const;

  // Visits the nodes from the last to the first, while the qudits stay in these levels.
  void respond(const LineGrid& grid, const Levels& levels, const Heartbeat& heartbeat,
               const Response& visit) const;

  // Both are half of a complex covariance, [channel][channel]. The second needs a grid in pairs.
  // `with_samples`, if given, gets the same between the record and the points, [channel][sample].
  [[nodiscard]] Matrix detector_noise(Progress& progress,
                                      std::vector<Complex>* with_samples = nullptr) const;
  [[nodiscard]] Matrix thermal_noise(const LineGrid& grid, const Levels& levels,
                                     const Heartbeat& heartbeat) const;

  // From such a half to the covariance of the coordinates that are detected.
  [[nodiscard]] std::vector<double> real_covariance(const Matrix& half) const;

 private:
  [[nodiscard]] Complex window(std::size_t sample, std::size_t channel) const {
    return windows_[sample * count() + channel];
  }

  const LineEquation* equation_;
  std::size_t samples_;
  double dt_;
  std::size_t weights_ = 1;
  std::vector<Complex> windows_;  // as in ShotGrid
};

}  // namespace quditsme
