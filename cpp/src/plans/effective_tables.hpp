// All of the effective stochastic master equation that does not depend on the record.
//
// The record multiplies each level by its Kraus factor K_j. What is left of a coherence's evolution
// is known beforehand: the master equation's factor over the mean of K_j K_k* under noise alone.
#pragma once

#include <vector>

#include "kernels/effective.hpp"
#include "platform/progress.hpp"
#include "quditsme/trajectories.hpp"

namespace quditsme {

class EffectiveTables {
 public:
  // `saves` increases, and ends with the number of samples.
  EffectiveTables(const Problem& problem, double dt, const std::vector<std::size_t>& saves,
                  Progress& progress);

  // Valid for as long as this object is.
  [[nodiscard]] EffectivePlan plan() const;

  // [sample][quadrature]: the mean of the record in level 0, from which the plan's terms count.
  [[nodiscard]] const std::vector<double>& offsets() const { return offsets_; }

 private:
  void add_save(const Problem& problem, double time, const std::vector<Complex>& log_factors);

  std::size_t levels_;
  double turns_per_bit_;
  bool relaxes_;
  std::vector<LevelTerms> terms_;
  std::vector<double> offsets_;
  std::vector<double> populations_;
  std::vector<double> transitions_;
  std::vector<unsigned char> reaches_;
  std::vector<double> log2_survival_;
  std::vector<Complex> coherences_;
};

// [sample][quadrature]: what the geometry adds to the record. Empty in transmission.
std::vector<double> record_offsets(const Device& device, const Readout& readout, double dt,
                                   std::size_t samples);

}  // namespace quditsme
