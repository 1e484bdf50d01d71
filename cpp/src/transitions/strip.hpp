// The dressed states near one level's energy, at any real photon number n.
//
// The strip holds the bare states (k, l), of level k with n + l photons, whose energies lie within
// several photons of that level's. So its size does not depend on n. Energies are in Hz, less n
// photons. A state couples only to those with l ± 1, which makes the matrix block tridiagonal.
#pragma once

#include <vector>

#include "quditsme/branches.hpp"

namespace quditsme {

using StripVector = std::vector<double>;

double overlap(const StripVector& left, const StripVector& right);

struct DressedState {
  double energy;
  double slope;  // its derivative by n
  StripVector vector;
  StripVector pushed;  // ∂H/∂n times the vector
};

// All dressed states in a window of energy, from the lowest.
struct Neighbourhood {
  double photons;
  int first;  // how many states of the strip lie below them
  std::vector<DressedState> states;

  [[nodiscard]] int end() const { return first + static_cast<int>(states.size()); }
  [[nodiscard]] bool has(int rank) const { return rank >= first && rank < end(); }
  [[nodiscard]] const DressedState& operator[](int rank) const {
    return states[static_cast<std::size_t>(rank - first)];
  }
};

class Strip {
 public:
  struct BareState {
    std::size_t level;
    int offset;  // l
  };

  // Around the state (level, 0), without those that no chain of couplings joins to it.
  Strip(const BareCircuit& circuit, std::size_t level);

  [[nodiscard]] const std::vector<BareState>& bare_states() const { return bare_; }
  [[nodiscard]] std::size_t origin() const { return origin_; }  // the index of (level, 0)

  // The states within `reach` of `energy`.
  Neighbourhood around(double photons, double energy, double reach);

 private:
  // The states of one l. Its matrices are in row-major order, and the next block is that of l + 1.
  struct Block {
    std::size_t first;
    std::size_t size;
    std::vector<double> up;    // the couplings [own][next], without the root of the photon number
    std::vector<double> down;  // their transpose
    double root = 0;
    std::vector<double> inverse;  // of its pivot
    std::vector<double> ahead;    // inverse · root · up
    std::vector<double> behind;   // its transpose
  };

  int factorise(double photons, double shift);
  void solve(double* vector);
  void add_couplings(const double* vector, bool derivative, double* sum) const;
  [[nodiscard]] DressedState describe(StripVector vector) const;

  std::vector<BareState> bare_;
  std::vector<double> diagonal_;
  std::vector<Block> blocks_;
  std::size_t origin_ = 0;
  StripVector start_;  // of each search: it has a part of every state
  std::vector<double> scratch_;
};

}  // namespace quditsme
