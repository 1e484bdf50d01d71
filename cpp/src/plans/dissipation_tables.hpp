// The composite model's unmonitored channels, solved over a fixed time.
#pragma once

#include <vector>

#include "kernels/composite.hpp"
#include "plans/composite_scales.hpp"

namespace quditsme {

class DissipationTables {
 public:
  DissipationTables() = default;
  DissipationTables(const Problem& problem, std::size_t fock, const SeriesLengths& lengths,
                    double time);

  // Valid for as long as this object is.
  [[nodiscard]] Dissipation plan() const;

 private:
  SeriesLengths lengths_{};
  std::vector<double> loss_;
  std::vector<double> gain_;
  std::vector<double> coherences_;
  std::vector<double> transitions_;
};

}  // namespace quditsme
