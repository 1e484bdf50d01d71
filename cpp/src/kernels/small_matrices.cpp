#include "kernels/small_matrices.hpp"

#include "kernels/across_lanes.hpp"

namespace quditsme::QUDITSME_ISA {
namespace {

// The same for the `kWidth` columns from here on, and then for ever fewer of those that are left.
template <std::size_t kWidth>
QUDITSME_INLINE void add_columns(double scale, const double* left, const double* right, double* sum,
                                 std::size_t inner, std::size_t columns, std::size_t done) {
  using Part [[gnu::vector_size(8 * kWidth), gnu::aligned(8), gnu::may_alias]] = double;
  for (; done + kWidth <= columns; done += kWidth) {
    Part even{};
    Part odd{};
    const double* row = right + done;
    std::size_t k = 0;
    for (; k + 2 <= inner; k += 2, row += 2 * columns) {
      even += left[k] * *reinterpret_cast<const Part*>(row);
      odd += left[k + 1] * *reinterpret_cast<const Part*>(row + columns);
    }
    if (k < inner) even += left[k] * *reinterpret_cast<const Part*>(row);
    *reinterpret_cast<Part*>(sum + done) += scale * (even + odd);
  }
  if constexpr (kWidth > 1) add_columns<kWidth / 2>(scale, left, right, sum, inner, columns, done);
}

}  // namespace

void add_matrix_product(double scale, const double* left, const double* right, double* sum,
                        std::size_t rows, std::size_t inner, std::size_t columns) {
  for (std::size_t row = 0; row < rows; ++row)
    add_columns<kLanes>(scale, left + row * inner, right, sum + row * columns, inner, columns, 0);
}

double scalar_product(const double* left, const double* right, std::size_t size) {
  Real even{};
  Real odd{};
  std::size_t i = 0;
  for (; i + 2 * kLanes <= size; i += 2 * kLanes) {
    even += load(left + i) * load(right + i);
    odd += load(left + i + kLanes) * load(right + i + kLanes);
  }
  double sum = sum_of_lanes(even + odd);
  for (; i < size; ++i) sum += left[i] * right[i];
  return sum;
}

double orthogonalise(const double* basis, std::size_t rows, std::size_t size, double* vector) {
  double part = 0;
  for (std::size_t row = 0; row < rows; ++row, basis += size) {
    part = scalar_product(basis, vector, size);
    add_columns<kLanes>(-1, &part, basis, vector, 1, size, 0);
  }
  return part;
}

// Gauss and Jordan's elimination, with the largest diagonal entry as each pivot.
int invert_symmetric(double* matrix, std::size_t size) {
  bool used[kMaxBareLevels]{};
  double scaled[kMaxBareLevels];
  int negative = 0;
  for (std::size_t round = 0; round < size; ++round) {
    std::size_t p = 0;
    double largest = -1;
    for (std::size_t i = 0; i < size; ++i) {
      const double entry = used[i] ? -1 : __builtin_fabs(matrix[i * (size + 1)]);
      p = entry > largest ? i : p;
      largest = entry > largest ? entry : largest;
    }
    used[p] = true;
    double* pivot_row = matrix + p * size;
    const double inverse = largest > 1e-9 ? 1 / pivot_row[p] : 1e9;
    negative += inverse < 0 ? 1 : 0;
    for (std::size_t j = 0; j < size; ++j) scaled[j] = inverse * pivot_row[j];
    for (std::size_t i = 0; i < size; ++i) {
      if (i == p) continue;
      double* row = matrix + i * size;
      const double factor = row[p];
      add_columns<kLanes>(-1, &factor, scaled, row, 1, size, 0);
      row[p] = -factor * inverse;
    }
    for (std::size_t j = 0; j < size; ++j) pivot_row[j] = j == p ? inverse : scaled[j];
  }
  return negative;
}

}  // namespace quditsme::QUDITSME_ISA
