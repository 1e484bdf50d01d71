// The mean and covariance of a shot's IQ points along any path of levels, in O(1 + jumps).
//
// A source s(t) builds the field df/dt = -λf + s, and a weight's kernel u(t) integrates it. If the
// qudit stays in a level from time t on, the rest of that integral is M(t) + B(t) f(t), with
//   B(t) = ∫_t^T u(t') exp(-λ(t' - t)) dt'    and    M(t) = ∫_t^T s B dt'.
// Both are built backwards from the end, in which direction they decay. The drive is one source,
// and gives the mean. Thermal photons have the correlation N exp(-∫λ), so their covariance is the
// same integral with each conjugate kernel as a source.
#pragma once

#include <vector>

#include "paths/jump_sampler.hpp"
#include "response/short_step.hpp"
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
    std::vector<Complex> fields;  // [source]
  };

  // Keeps a reference to the grid.
  ShotTables(const Device& device, const Readout& readout, const ShotGrid& grid,
             Progress& progress);

  [[nodiscard]] std::size_t dimensions() const { return weights_ * quadratures_; }
  [[nodiscard]] bool is_one_complex_point() const { return weights_ == 1 && quadratures_ == 2; }
  [[nodiscard]] bool is_thermal() const { return sources_ > 1; }
  [[nodiscard]] const std::vector<Gaussian>& jump_free() const { return jump_free_; }

  // Fills the scratch, from which the next two read.
  void integrate(const Path& path, Scratch& scratch) const;
  void write_mean(const Scratch& scratch, double* mean) const;
  void write_covariance(const Scratch& scratch, double* covariance) const;

 private:
  // Where a level's entries are at the start of a cell: f[source], B[weight], M[weight][source].
  [[nodiscard]] std::size_t entry(std::size_t cell, std::size_t level) const {
    return cell * stride_ + level * entry_size_;
  }
  // In FieldStep's terms: s / i.
  [[nodiscard]] Complex source_drive(const Cell& cell, std::size_t source) const;

  void sum_constant_terms(const Device& device, const Readout& readout);
  void fill_forwards(Progress& progress);
  void fill_backwards(Progress& progress);

  // State is Scratch, or has arrays of fixed sizes in its place, which stay in registers.
  template <class State>
  void walk(const Path& path, State& state) const;
  template <std::size_t kWeights>
  void walk_cold(const Path& path, Scratch& scratch) const;
  template <class State>
  void add_rest(double sign, std::size_t cell, std::size_t level, State& state) const;
  template <class State, class Step>
  void advance(const Cell& cell, const Step& step, State& state) const;

  const ShotGrid* grid_;
  std::size_t weights_;
  std::size_t quadratures_;
  std::size_t sources_;
  std::size_t entry_size_;
  std::size_t stride_;  // 0 without T1, when only the totals are needed
  Complex gain_;
  double thermal_gain_;
  std::vector<Complex> decays_;          // [level]
  std::vector<ShortSteps> short_steps_;  // [level]
  std::vector<Complex> offsets_;         // [weight]: the geometry's
  std::vector<Complex> white_noise_;     // [weight][weight]
  std::vector<Complex> entries_;
  std::vector<Gaussian> jump_free_;  // [level]
};

}  // namespace quditsme
