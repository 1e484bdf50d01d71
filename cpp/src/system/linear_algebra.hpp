// Small dense matrices. Only linear_algebra.cpp includes Eigen, which keeps the build quick.
#pragma once

#include <complex>
#include <utility>
#include <vector>

namespace quditsme {

using Complex = std::complex<double>;

// Square, in row-major order.
struct Matrix {
  std::size_t size = 0;
  std::vector<Complex> entries;

  explicit Matrix(std::size_t rows = 0) : size(rows), entries(rows * rows) {}
  Matrix(std::size_t rows, std::vector<Complex> values) : size(rows), entries(std::move(values)) {}

  Complex& operator()(std::size_t row, std::size_t column) { return entries[row * size + column]; }
  Complex operator()(std::size_t row, std::size_t column) const {
    return entries[row * size + column];
  }
};

Matrix exponential(const Matrix& matrix);

std::vector<Complex> operator*(const Matrix& matrix, const std::vector<Complex>& vector);

// Whether it is Hermitian with no eigenvalue below -tolerance.
bool is_positive(const Matrix& matrix, double tolerance);

// Vectors v with matrix = sum of v v†: the eigenvectors, scaled, less those of no weight.
std::vector<std::vector<Complex>> positive_factors(const Matrix& matrix);

}  // namespace quditsme
