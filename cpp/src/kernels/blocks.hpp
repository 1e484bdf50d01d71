// The composite density matrix is a grid of blocks, one for each pair of the qudit's levels.
#pragma once

#include <cstddef>

namespace quditsme {

struct BlockIndex {
  std::size_t row;
  std::size_t column;
};

}  // namespace quditsme
