// The composite model's Hamiltonian in a displaced frame, where b = a - β. All rates are angular.
//
//   H = Σ_j Π_j [stark_j + number_j b†b + (force_j b† + h.c.)]
//       + (K/2) b†b†bb + (cubic b†b†b + squeeze b†b† + h.c.)
#pragma once

#include <cstddef>

namespace quditsme {

// The composite density matrix is a grid of blocks, one for each pair of the qudit's levels.
struct BlockIndex {
  std::size_t row;
  std::size_t column;
};

struct LevelHamiltonian {
  double stark;
  double number;
  double force[2];
};

struct KerrHamiltonian {
  double cubic[2];
  double squeeze[2];
};

}  // namespace quditsme
