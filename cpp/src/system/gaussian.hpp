// Square roots of covariance matrices, which repeated weights make singular. All are row-major.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

namespace quditsme {

// Replaces a covariance by its lower Cholesky factor. A variable that the earlier ones determine
// gets a column of zeros.
void factorise(std::span<double> matrix, std::size_t size);

// The inverse of such a factor, with a row of zeros for each column of zeros.
std::vector<double> invert_factor(std::span<const double> factor, std::size_t size);

inline double dot(const double* a, const double* b, std::size_t size) {
  double sum = 0;
  for (std::size_t i = 0; i < size; ++i) sum += a[i] * b[i];
  return sum;
}

}  // namespace quditsme
