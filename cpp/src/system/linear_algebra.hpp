// Functions of small dense matrices. Only linear_algebra.cpp includes Eigen, which keeps the build
// quick.
#pragma once

#include "system/matrix.hpp"

namespace quditsme {

Matrix exponential(const Matrix& matrix);

std::vector<Complex> operator*(const Matrix& matrix, const std::vector<Complex>& vector);

// The X with left X + X right = constant. Where the equation leaves a part of X open, as an
// undamped mode that nothing drives does, that part is zero.
Matrix solve_sylvester(const Matrix& left, const Matrix& right, const Matrix& constant);

// The inverse, with the same rule.
inline Matrix inverse(const Matrix& matrix) {
  return solve_sylvester(matrix, Matrix(matrix.size), plus_diagonal(Matrix(matrix.size), 1.0));
}

std::vector<Complex> eigenvalues(const Matrix& matrix);

// left·(matrix - shift)⁻¹ right, in a time that is quadratic in the size for each new shift.
class Resolvent {
 public:
  Resolvent(const Matrix& matrix, const Field& left, const Field& right);
  [[nodiscard]] Complex at(Complex shift) const;

 private:
  Matrix triangle_;  // and the two vectors, in the basis where the matrix is upper triangular
  Field left_;
  Field right_;
};

// Of a real symmetric matrix.
struct SymmetricEigen {
  std::vector<double> values;   // rising
  std::vector<double> vectors;  // [value][entry]
};
SymmetricEigen symmetric_eigen(const std::vector<double>& matrix, std::size_t size);
SymmetricEigen tridiagonal_eigen(const std::vector<double>& diagonal,
                                 const std::vector<double>& beside);

// Whether it is Hermitian with no eigenvalue below -tolerance.
bool is_positive(const Matrix& matrix, double tolerance);

// Vectors v with matrix = sum of v v†: the eigenvectors, scaled, less those of no weight.
std::vector<std::vector<Complex>> positive_factors(const Matrix& matrix);

}  // namespace quditsme
