// The mean and covariance of a shot's IQ points along any path of levels, in O(1 + jumps).
//
// A source s(t) builds a field, df/dt = -λf + s, and an IQ point integrates f times a window u(t).
// If the qudit stays in a level from time t on, the rest of that integral is M(t) + B(t) f(t), with
//   B(t) = ∫_t^T u(t') exp(-λ(t' - t)) dt'    and    M(t) = ∫_t^T s B dt'.
// So a jump swaps one level's rest for another's. B and M obey the field's equation backwards in
// time, and are tabulated from the end.
//
// With the drive as the source, the integral is the mean. Thermal photons have the correlation
// N exp(-∫λ), so their covariance is the same integral with each conjugate window as a source.
//
// A filter and an amplifier each add a mode, with its entry in f and B. The window sees the last
// mode, and a source feeds one. B then steps with the transpose of the matrix λ.
#pragma once

#include <tuple>
#include <vector>

#include "paths/jump_sampler.hpp"
#include "response/shot_grid.hpp"

namespace quditsme {

// The Gaussian of a shot's real coordinates, [weight][quadrature].
struct Gaussian {
  std::vector<double> mean;
  std::vector<double> covariance;
};

class ShotTables {
 public:
  // Room for one thread's work.
  struct Scratch {
    std::vector<Complex> sums;    // [weight][source]
    std::vector<Complex> fields;  // [source][mode]
  };

  // Keeps references to the system and the grid.
  ShotTables(const System& system, const ShotGrid& grid, Progress& progress);

  // The memory that the tables take.
  static std::size_t bytes(const System& system, std::size_t cells, std::size_t weights);

  [[nodiscard]] std::size_t dimensions() const { return weights_ * system_->quadratures; }
  [[nodiscard]] bool is_one_complex_point() const { return weights_ == 1 && dimensions() == 2; }
  [[nodiscard]] bool is_thermal() const { return sources_ > 1; }
  [[nodiscard]] const std::vector<Gaussian>& jump_free() const { return jump_free_; }

  // Fills the scratch, from which the next two read.
  void integrate(const Path& path, Scratch& scratch) const;
  void write_mean(const Scratch& scratch, double* mean) const;
  void write_covariance(const Scratch& scratch, double* covariance) const;

 private:
  // Where a level's entries are at the start of a cell: f[source][mode], B[weight][mode] and
  // M[weight][source].
  [[nodiscard]] std::size_t entry(std::size_t cell, std::size_t level) const {
    return cell * stride_ + level * entry_size_;
  }
  // The drive that FieldStep takes for a source, which is s / i.
  [[nodiscard]] Complex source_drive(const Cell& cell, std::size_t source) const;

  // The mode that it feeds.
  template <std::size_t kModes>
  [[nodiscard]] std::size_t source_mode(std::size_t source) const {
    if (kModes == 1) return 0;
    return source > 0 ? port_ : driven_;
  }
  template <std::size_t kModes>
  [[nodiscard]] const std::vector<Propagator<kModes>>& propagators() const {
    return std::get<kModes - 1>(propagators_);
  }

  void sum_constant_terms();
  void start_thermal_fields(const Band& band, const Matrix& drift, Complex* fields) const;
  template <std::size_t kModes>
  void fill(Progress& progress);
  template <std::size_t kModes>
  void fill_forwards(Progress& progress);
  template <std::size_t kModes>
  void fill_backwards(Progress& progress);

  // State is Scratch, or a struct of fixed arrays with the same names, which can stay in registers.
  template <std::size_t kModes, class State>
  void walk(const Path& path, State& state) const;
  template <std::size_t kModes, std::size_t kWeights>
  void walk_cold(const Path& path, Scratch& scratch) const;  // without thermal photons
  template <std::size_t kModes, class State>
  void add_rest(double sign, std::size_t cell, std::size_t level, State& state) const;
  template <std::size_t kModes, class State>
  void advance(const Cell& cell, const FieldStep<kModes>& step, State& state) const;

  const System* system_;
  const ShotGrid* grid_;
  std::size_t driven_;
  std::size_t port_;  // the mode at the line
  Complex output_;
  std::size_t weights_;
  std::size_t sources_;
  std::size_t entry_size_;
  std::size_t stride_;  // 0 without T1, when only the totals are needed
  // [level], for each number of modes
  std::tuple<std::vector<Propagator<1>>, std::vector<Propagator<2>>, std::vector<Propagator<3>>>
      propagators_;
  std::vector<Complex> offsets_;         // [weight]: the feedthrough's part of the mean
  std::vector<Complex> detector_noise_;  // [weight][weight]
  std::vector<Complex> entries_;
  std::vector<Complex> totals_;      // [level][weight][source]: the integrals without a jump
  std::vector<Gaussian> jump_free_;  // [level]
};

}  // namespace quditsme
