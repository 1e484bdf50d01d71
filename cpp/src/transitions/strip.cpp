// The states near an energy σ are the largest eigenvectors of (H - σ)⁻¹, which Lanczos's method
// finds in a few steps. The signs of the pivots of H - σ count the states below σ.
#include "transitions/strip.hpp"

#include <algorithm>
#include <cmath>
#include <random>

#include "kernels/small_matrices.hpp"
#include "platform/dispatch.hpp"
#include "system/linear_algebra.hpp"

namespace quditsme {
namespace {

// sum[rows][columns] += scale · left[rows][inner] · right[inner][columns]
void add_product(double scale, const double* left, const double* right, double* sum,
                 std::size_t rows, std::size_t inner, std::size_t columns) {
  static const auto kKernel = QUDITSME_SELECT(add_matrix_product);
  kKernel(scale, left, right, sum, rows, inner, columns);
}

// Which of `states` a chain of couplings joins to `origin`. Parity can part half of them from it.
std::vector<Strip::BareState> joined(const BareCircuit& circuit,
                                     std::vector<Strip::BareState> states, std::size_t origin) {
  std::swap(states[0], states[origin]);
  auto end = states.begin() + 1;
  for (auto from = states.begin(); from != end; ++from) {
    end = std::partition(end, states.end(), [&](const Strip::BareState& to) {
      return std::abs(to.offset - from->offset) == 1 &&
             circuit.couplings[from->level * circuit.energies.size() + to.level] != 0;
    });
  }
  states.erase(end, states.end());
  std::ranges::sort(states, {}, [](const auto& s) { return std::pair(s.offset, s.level); });
  return states;
}

// The Krylov space of a symmetric operator, in an orthonormal basis that makes it tridiagonal.
struct Krylov {
  std::vector<double> basis;  // [step][entry]
  std::vector<double> diagonal;
  std::vector<double> beside;  // the last is the size of what the space leaves out
  StripVector next;

  // `next` has been multiplied by the operator.
  void absorb() {
    static const auto kOrthogonalise = QUDITSME_SELECT(orthogonalise);
    const std::size_t count = diagonal.size() + 1;
    // Twice, since one eigenvalue can exceed the others a millionfold.
    diagonal.push_back(kOrthogonalise(basis.data(), count, next.size(), next.data()));
    diagonal.back() += kOrthogonalise(basis.data(), count, next.size(), next.data());
    beside.push_back(std::sqrt(overlap(next, next)));
    for (double& entry : next) entry *= 1 / beside.back();
  }
};

}  // namespace

double overlap(const StripVector& left, const StripVector& right) {
  static const auto kKernel = QUDITSME_SELECT(scalar_product);
  return kKernel(left.data(), right.data(), left.size());
}

Strip::Strip(const BareCircuit& circuit, std::size_t level) {
  const std::vector<double>& energies = circuit.energies;
  // Half of this width misplaced a crossing at 86 photons by 3.
  const double width = 7 * std::max(circuit.resonator, energies[1]);
  for (std::size_t k = 0; k < energies.size(); ++k) {
    const double middle = (energies[level] - energies[k]) / circuit.resonator;
    const double reach = width / circuit.resonator;
    for (int l = static_cast<int>(std::floor(middle - reach)) + 1; l < middle + reach; ++l) {
      if (k == level && l == 0) origin_ = bare_.size();
      bare_.push_back({k, l});
    }
  }
  bare_ = joined(circuit, std::move(bare_), origin_);
  // NOLINTNEXTLINE(cert-msc*,bugprone-random-generator-seed): the same numbers are wanted each time
  std::minstd_rand random;
  for (std::size_t i = 0; i < bare_.size(); ++i) {
    const auto [k, l] = bare_[i];
    if (k == level && l == 0) origin_ = i;
    diagonal_.push_back(energies[k] + l * circuit.resonator);
    if (i == 0 || l != bare_[i - 1].offset) blocks_.push_back({.first = i, .size = 0});
    ++blocks_.back().size;
    const double size = 1 + static_cast<double>(random() % 1024) / 1024;
    start_.push_back(random() % 2048 < 1024 ? size : -size);
  }
  const double length = std::sqrt(overlap(start_, start_));
  for (double& entry : start_) entry /= length;
  for (std::size_t b = 0; b + 1 < blocks_.size(); ++b) {
    Block& block = blocks_[b];
    const Block& next = blocks_[b + 1];
    block.down.resize(block.size * next.size);
    for (std::size_t i = 0; i < block.size; ++i) {
      for (std::size_t j = 0; j < next.size; ++j) {
        block.up.push_back(circuit.couplings[bare_[block.first + i].level * energies.size() +
                                             bare_[next.first + j].level]);
        block.down[j * block.size + i] = block.up.back();
      }
    }
  }
  scratch_.resize(energies.size());
}

// Returns how many states lie below the shift.
int Strip::factorise(double photons, double shift) {
  static const auto kInvert = QUDITSME_SELECT(invert_symmetric);
  int below = 0;
  for (std::size_t b = 0; b < blocks_.size(); ++b) {
    Block& block = blocks_[b];
    const std::size_t size = block.size;
    block.inverse.assign(size * size, 0);
    for (std::size_t i = 0; i < size; ++i)
      block.inverse[i * (size + 1)] = diagonal_[block.first + i] - shift;
    if (b > 0) {
      const Block& last = blocks_[b - 1];
      add_product(-last.root, last.down.data(), last.ahead.data(), block.inverse.data(), size,
                  last.size, size);
    }
    below += kInvert(block.inverse.data(), size);
    if (b + 1 == blocks_.size()) break;
    const std::size_t next = blocks_[b + 1].size;
    block.root = std::sqrt(std::max(photons + bare_[block.first].offset + 1, 0.0));
    block.ahead.assign(size * next, 0);
    block.behind.resize(size * next);
    add_product(block.root, block.inverse.data(), block.up.data(), block.ahead.data(), size, size,
                next);
    for (std::size_t i = 0; i < size; ++i) {
      for (std::size_t j = 0; j < next; ++j) block.behind[j * size + i] = block.ahead[i * next + j];
    }
  }
  return below;
}

void Strip::solve(double* vector) {
  for (std::size_t b = 0; b + 1 < blocks_.size(); ++b) {
    const Block& block = blocks_[b];
    double* own = vector + block.first;
    add_product(-1, own, block.ahead.data(), own + block.size, 1, block.size, blocks_[b + 1].size);
  }
  for (std::size_t b = blocks_.size(); b-- > 0;) {
    const Block& block = blocks_[b];
    double* own = vector + block.first;
    std::copy_n(own, block.size, scratch_.begin());
    std::fill_n(own, block.size, 0);
    add_product(1, scratch_.data(), block.inverse.data(), own, 1, block.size, block.size);
    if (b + 1 == blocks_.size()) continue;
    add_product(-1, own + block.size, block.behind.data(), own, 1, blocks_[b + 1].size, block.size);
  }
}

// At the photon number of the last factorisation.
void Strip::add_couplings(const double* vector, bool derivative, double* sum) const {
  for (std::size_t b = 0; b + 1 < blocks_.size(); ++b) {
    const Block& block = blocks_[b];
    const Block& next = blocks_[b + 1];
    if (block.root == 0) continue;
    const double scale = derivative ? 0.5 / block.root : block.root;
    add_product(scale, vector + block.first, block.up.data(), sum + next.first, 1, block.size,
                next.size);
    add_product(scale, vector + next.first, block.down.data(), sum + block.first, 1, next.size,
                block.size);
  }
}

DressedState Strip::describe(StripVector vector) const {
  StripVector product(vector.size());
  StripVector pushed(vector.size());
  for (std::size_t i = 0; i < vector.size(); ++i) product[i] = diagonal_[i] * vector[i];
  add_couplings(vector.data(), false, product.data());
  add_couplings(vector.data(), true, pushed.data());
  const double energy = overlap(vector, product) / overlap(vector, vector);
  const double slope = overlap(vector, pushed);
  return {energy, slope, std::move(vector), std::move(pushed)};
}

Neighbourhood Strip::around(double photons, double energy, double reach) {
  // A shift on a state itself would cost the others their digits.
  const double shift = energy + 1e-3 * reach;
  Neighbourhood found{photons, factorise(photons, shift)};
  const std::size_t size = bare_.size();
  Krylov space{.next = start_};
  SymmetricEigen ritz;
  for (bool converged = false; !converged;) {
    space.basis.insert(space.basis.end(), space.next.begin(), space.next.end());
    solve(space.next.data());
    space.absorb();
    const std::size_t steps = space.diagonal.size();
    converged = steps == size || !(space.beside.back() * reach > 1e-12);
    if (!converged && (steps < 12 || steps % 3 != 0)) continue;
    ritz = tridiagonal_eigen(space.diagonal, space.beside);
    bool settled = true;
    for (std::size_t i = 0; i < steps; ++i) {
      // The nearer a state is, the more its digits matter.
      const double nearness = std::abs(ritz.values[i]) * reach;
      const double residual = std::abs(space.beside.back() * ritz.vectors[(i + 1) * steps - 1]);
      settled &= nearness < 0.9 || residual * reach * nearness < 1e-3 * std::sqrt(nearness) ||
                 residual < 1e-10 * std::abs(ritz.values[i]);
    }
    converged |= settled;
  }
  for (std::size_t i = 0, steps = ritz.values.size(); i < steps; ++i) {
    if (std::abs(ritz.values[i]) * reach < 1) continue;
    StripVector vector(size);
    add_product(1, &ritz.vectors[i * steps], space.basis.data(), vector.data(), 1, steps, size);
    found.states.push_back(describe(std::move(vector)));
    found.first -= ritz.values[i] < 0 ? 1 : 0;
  }
  std::ranges::sort(found.states, {}, &DressedState::energy);
  return found;
}

}  // namespace quditsme
