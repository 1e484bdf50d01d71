// All of a Filter that never changes.
#pragma once

#include <vector>

#include "kernels/stream.hpp"
#include "plans/effective_tables.hpp"
#include "quditsme/filter.hpp"

namespace quditsme {

// The effective model's tables with a stop after every sample. The digitizer and the geometry's
// offset are folded into the coefficients, so they cost nothing while samples arrive.
class StreamTables {
 public:
  // Checks its arguments. The plans point into the object, so it stays where it is.
  StreamTables(const Problem& problem, double dt, const FilterOptions& options, Progress& progress);
  StreamTables(const StreamTables&) = delete;
  StreamTables& operator=(const StreamTables&) = delete;
  ~StreamTables() = default;

  [[nodiscard]] const StreamPlan& plan() const { return plan_; }
  [[nodiscard]] const EffectivePlan& effective() const { return effective_plan_; }
  [[nodiscard]] std::size_t samples() const { return samples_; }
  [[nodiscard]] bool has_digitizer() const { return has_digitizer_; }

  // What log2 of level 0's factor has gained after these samples, besides the slopes' share.
  [[nodiscard]] double ground_bias(std::size_t samples) const { return ground_biases_[samples]; }

  // No number of a sample is larger in size than this, unless it is in other units.
  [[nodiscard]] double largest_sample() const { return largest_sample_; }

 private:
  void fill_rows(const Problem& problem, double dt, const Digitizer& digitizer, Progress& progress);

  std::size_t samples_;
  EffectiveTables effective_;
  EffectivePlan effective_plan_;
  bool has_digitizer_;
  double largest_sample_ = 0;
  std::vector<double> rows_;
  std::vector<double> ground_slopes_;
  std::vector<double> ground_biases_{0};
  StreamPlan plan_{};
};

}  // namespace quditsme
