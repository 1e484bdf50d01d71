// Square roots of covariance matrices, which repeated weights make singular. All are row-major.
#pragma once

#include <cmath>
#include <span>
#include <vector>

namespace quditsme {

inline double dot(const double* a, const double* b, std::size_t size) {
  double sum = 0;
  for (std::size_t i = 0; i < size; ++i) sum += a[i] * b[i];
  return sum;
}

// Replaces a covariance by its lower Cholesky factor. A variable that the earlier ones determine
// gets a column of zeros.
inline void factorise(std::span<double> matrix, std::size_t size) {
  // A share of a variance that is well above the rounding of a sum over many samples.
  constexpr double kNegligible = 1e-11;
  for (std::size_t column = 0; column < size; ++column) {
    double* pivot_row = &matrix[column * size];
    const double left = pivot_row[column] - dot(pivot_row, pivot_row, column);
    const double pivot = left > kNegligible * std::abs(pivot_row[column]) ? std::sqrt(left) : 0;
    pivot_row[column] = pivot;
    for (std::size_t row = column + 1; row < size; ++row) {
      double* entries = &matrix[row * size];
      entries[column] = pivot > 0 ? (entries[column] - dot(entries, pivot_row, column)) / pivot : 0;
      pivot_row[row] = 0;
    }
  }
}

// The inverse of such a factor, with a row of zeros for each column of zeros.
inline std::vector<double> invert_factor(std::span<const double> factor, std::size_t size) {
  std::vector<double> inverse(size * size);
  for (std::size_t row = 0; row < size; ++row) {
    const double pivot = factor[row * size + row];
    for (std::size_t column = 0; column <= row && pivot > 0; ++column) {
      double left = column == row ? 1 : 0;
      for (std::size_t k = column; k < row; ++k) {
        left -= factor[row * size + k] * inverse[k * size + column];
      }
      inverse[row * size + column] = left / pivot;
    }
  }
  return inverse;
}

}  // namespace quditsme
