// A line's fields along any path of levels, exactly, for several paths at once.
//
// A column holds the fields: the modes, and the amplifier's output if there is one. Then come the
// tones, as in Network::with_tones. Last come sums, which integrate the record in each tone's frame
// and in the oscillator's. While the pulses are constant, the column obeys one linear equation
// without a drive. Its matrix is sparse, so the series of its exponential is summed for each step,
// and nothing need be prepared for a joint level.
#pragma once

#include <functional>

#include "kernels/sparse.hpp"
#include "paths/line_path.hpp"
#include "platform/progress.hpp"

namespace quditsme {

// kMaxLanes columns.
class Columns {
 public:
  explicit Columns(std::size_t rows) : parts_(2 * rows) {}

  [[nodiscard]] Complex at(std::size_t row, std::size_t lane) const {
    return {parts_[2 * row].lanes[lane], parts_[2 * row + 1].lanes[lane]};
  }
  void set(std::size_t row, std::size_t lane, Complex value) {
    parts_[2 * row].lanes[lane] = value.real();
    parts_[2 * row + 1].lanes[lane] = value.imag();
  }
  void add(std::size_t row, std::size_t lane, Complex value) {
    set(row, lane, at(row, lane) + value);
  }
  void fill(std::size_t row, Complex value) {
    for (std::size_t lane = 0; lane < kMaxLanes; ++lane) set(row, lane, value);
  }
  [[nodiscard]] WidestVector* data() { return parts_.data(); }
  [[nodiscard]] const WidestVector* data() const { return parts_.data(); }

 private:
  std::vector<WidestVector> parts_;
};

// It is built row by row.
class SparseMatrix {
 public:
  void add(std::size_t column, Complex value) {
    if (value != 0.0) entries_.push_back({value.real(), value.imag(), column});
  }
  void end_row() { ends_.push_back(entries_.size()); }

  [[nodiscard]] SparseRows rows() const { return {ends_.size(), ends_.data(), entries_.data()}; }
  void multiply(const Columns& in, Columns& out) const {
    QUDITSME_SELECT(multiply_sparse)(rows(), in.data(), out.data());
  }

 private:
  std::vector<std::size_t> ends_;
  std::vector<SparseEntry> entries_;
};

// The run, cut into cells in which the pulses and the weights are constant. Their edges are nodes.
class LineGrid {
 public:
  struct Cell {
    double start;
    double length;
    std::size_t piece;
    std::size_t sample;
  };

  // If cells come `in_pairs` of equal length, Simpson's rule integrates over the nodes.
  LineGrid(const Network& network, double dt, std::size_t samples, double longest, bool in_pairs,
           Progress& progress);

  [[nodiscard]] const std::vector<Cell>& cells() const { return cells_; }
  [[nodiscard]] std::size_t cell_at(double time) const;
  [[nodiscard]] double simpson_weight(std::size_t node) const;

  // exp(iδt) of a tone
  [[nodiscard]] Complex turn(std::size_t node, std::size_t tone) const {
    return turns_[node * tones_ + tone];
  }

 private:
  std::size_t tones_;
  std::vector<Cell> cells_;
  std::vector<Complex> turns_;
};

// Up to kMaxLanes paths, and what drives them.
struct Sweep {
  std::span<const LinePath* const> paths;
  std::optional<std::size_t> lone_tone = std::nullopt;       // then the fields start empty, too
  std::optional<std::uint64_t> thermal_seed = std::nullopt;  // needs a grid in pairs
  // A sweep that continues an earlier one has its own first fields, [path][mode], and a factor for
  // each tone.
  std::span<const Complex> fields = {};
  std::span<const Complex> tones = {};
};

class LineEquation {
 public:
  // At a node: the fields, and the sums over the cell that ends there.
  using Visit = std::function<void(std::size_t node, const Columns& x)>;

  // Keeps a reference to the network.
  explicit LineEquation(const Network& network);

  [[nodiscard]] const Network& network() const { return *network_; }
  [[nodiscard]] std::size_t qudits() const { return network_->qudits.size(); }
  [[nodiscard]] std::size_t fields() const { return fields_; }
  [[nodiscard]] std::size_t tone_row(std::size_t tone) const { return fields_ + tone; }
  // A sum, times LineGrid::turn, is the integral of the record times exp(iδt).
  [[nodiscard]] std::size_t sum_row(std::size_t tone) const { return fields_ + qudits() + tone; }
  [[nodiscard]] std::size_t record_row() const { return sum_row(qudits()); }
  [[nodiscard]] std::size_t size() const { return record_row() + 1; }

  // The longest cells for steps alone, for interpolating between nodes, and for Simpson's rule.
  [[nodiscard]] double longest_step() const;
  [[nodiscard]] double longest_interpolated(double duration) const;
  [[nodiscard]] double longest_summed(double duration) const;

  [[nodiscard]] Complex tone_at(const LineGrid& grid, std::size_t cell, std::size_t tone) const {
    return kTwoPi * network_->tones[tone].pulse->amplitudes[grid.cells()[cell].piece] *
           std::conj(grid.turn(cell, tone));
  }

  void follow(const LineGrid& grid, const Sweep& sweep, const Heartbeat& heartbeat,
              const Visit& visit) const;

  // Follows each of these joint levels without a jump, and calls visit(index, node, x, lane). Lane
  // 0 always holds the ground state, to compare with.
  template <class Compare>
  void compare_with_ground(const LineGrid& grid, const std::vector<Levels>& all,
                           std::optional<std::size_t> lone_tone, const Heartbeat& heartbeat,
                           const Compare& visit) const {
    std::array<LinePath, kMaxLanes> paths;
    for (std::size_t first = 0; first < all.size(); first += kMaxLanes - 1) {
      std::vector<const LinePath*> lanes{paths.data()};
      for (std::size_t i = first; i < all.size() && lanes.size() < kMaxLanes; ++i)
        lanes.push_back(&(paths[lanes.size()] = {.initial = all[i]}));
      follow(grid, {lanes, lone_tone}, heartbeat, [&](std::size_t node, const Columns& x) {
        for (std::size_t lane = 1; lane < lanes.size(); ++lane)
          visit(first + lane - 1, node, x, lane);
      });
    }
  }

  // The transpose of a step's matrix, with rows for the fields and tones. It takes what a later
  // result gains from each field and sum after the step to what it gains from those before.
  [[nodiscard]] SparseMatrix step_back(const Levels& levels, double length) const;

  // Vectors v with Γ = Σ v v†: the ways in which photons leave, and thermal ones enter.
  [[nodiscard]] const std::vector<std::vector<Complex>>& baths() const { return baths_; }

  // The same for the fields' covariance in equilibrium with one thermal photon.
  [[nodiscard]] std::vector<std::vector<Complex>> equilibrium(const Levels& levels) const;

 private:
  class Stepper;
  class ThermalKicks;

  const Network* network_;
  std::size_t fields_;
  SparseMatrix helpers_;  // the wave that comes in, the one that is detected, and those between
  SparseMatrix generator_;
  double fastest_rate_ = 0;
  double own_rate_ = 0;  // the fastest at which a resonator changes in its own frame
  std::vector<std::vector<Complex>> baths_;
};

}  // namespace quditsme
