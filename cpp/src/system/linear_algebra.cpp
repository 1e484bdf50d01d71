#include "system/linear_algebra.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Core>
#include <Eigen/Eigenvalues>
#include <unsupported/Eigen/MatrixFunctions>

namespace quditsme {
namespace {

using RowMajor = Eigen::Matrix<Complex, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

Eigen::Map<const RowMajor> view(const Matrix& matrix) {
  const auto size = static_cast<Eigen::Index>(matrix.size);
  return {matrix.entries.data(), size, size};
}

// matrix = rotation triangle rotation†. Unlike eigenvectors, this is stable where eigenvalues
// merge.
struct Schur {
  explicit Schur(const Matrix& matrix) : rotation(matrix.size), triangle(matrix.size) {
    const Eigen::ComplexSchur<Eigen::MatrixXcd> schur{Eigen::MatrixXcd(view(matrix))};
    for (std::size_t i = 0; i < matrix.entries.size(); ++i) {
      const auto row = static_cast<Eigen::Index>(i / matrix.size);
      const auto column = static_cast<Eigen::Index>(i % matrix.size);
      rotation.entries[i] = schur.matrixU()(row, column);
      triangle.entries[i] = schur.matrixT()(row, column);
    }
  }
  Matrix rotation;
  Matrix triangle;
};

using RealSolver = Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd>;

SymmetricEigen solution_of(const RealSolver& solver, double unit) {
  const Eigen::VectorXd values = unit * solver.eigenvalues();
  const Eigen::MatrixXd& vectors = solver.eigenvectors();
  return {{values.begin(), values.end()}, {vectors.data(), vectors.data() + vectors.size()}};
}

}  // namespace

SymmetricEigen symmetric_eigen(const std::vector<double>& matrix, std::size_t size) {
  const auto rows = static_cast<Eigen::Index>(size);
  const Eigen::MatrixXd copy = Eigen::Map<const Eigen::MatrixXd>(matrix.data(), rows, rows);
  return solution_of(RealSolver(copy), 1);
}

SymmetricEigen tridiagonal_eigen(const std::vector<double>& diagonal,
                                 const std::vector<double>& beside) {
  const auto rows = static_cast<Eigen::Index>(diagonal.size());
  const Eigen::Map<const Eigen::VectorXd> middle(diagonal.data(), rows);
  // Eigen's test of convergence expects entries near 1.
  const double unit = std::max(middle.cwiseAbs().maxCoeff(), beside[0]);
  RealSolver solver;
  solver.computeFromTridiagonal(middle / unit,
                                Eigen::Map<const Eigen::VectorXd>(beside.data(), rows - 1) / unit);
  return solution_of(solver, unit);
}

// The method of Bartels and Stewart.
Matrix solve_sylvester(const Matrix& left, const Matrix& right, const Matrix& constant) {
  const Schur first(left);
  const Schur second(right);
  const double negligible = 1e-15 * (largest_rate(left) + largest_rate(right));
  Matrix x = adjoint(first.rotation) * constant * second.rotation;
  for (std::size_t i = x.size; i-- > 0;) {
    for (std::size_t j = 0; j < x.size; ++j) {
      Complex rest = x(i, j);
      for (std::size_t k = i + 1; k < x.size; ++k) rest -= first.triangle(i, k) * x(k, j);
      for (std::size_t k = 0; k < j; ++k) rest -= x(i, k) * second.triangle(k, j);
      const Complex pivot = first.triangle(i, i) + second.triangle(j, j);
      x(i, j) = std::abs(pivot) > negligible ? rest / pivot : 0;
    }
  }
  return first.rotation * x * adjoint(second.rotation);
}

std::vector<Complex> eigenvalues(const Matrix& matrix) {
  const Matrix triangle = Schur(matrix).triangle;
  std::vector<Complex> diagonal(matrix.size);
  for (std::size_t i = 0; i < matrix.size; ++i) diagonal[i] = triangle(i, i);
  return diagonal;
}

Resolvent::Resolvent(const Matrix& matrix, const Field& left, const Field& right) {
  const Schur schur(matrix);
  triangle_ = schur.triangle;
  left_ = transposed(schur.rotation) * left;
  right_ = adjoint(schur.rotation) * right;
}

Complex Resolvent::at(Complex shift) const {
  Field solution = right_;
  for (std::size_t i = solution.size; i-- > 0;) {
    for (std::size_t k = i + 1; k < solution.size; ++k)
      solution[i] -= triangle_(i, k) * solution[k];
    // An undamped mode is one that no port reaches.
    solution[i] = triangle_(i, i) == shift ? 0 : solution[i] / (triangle_(i, i) - shift);
  }
  return dot(left_, solution);
}

Matrix exponential(const Matrix& matrix) {
  const Eigen::MatrixXcd generator = view(matrix);
  const RowMajor result = Eigen::MatrixXcd(generator.exp());
  return {matrix.size, {result.data(), result.data() + result.size()}};
}

std::vector<Complex> operator*(const Matrix& matrix, const std::vector<Complex>& vector) {
  const auto size = static_cast<Eigen::Index>(matrix.size);
  std::vector<Complex> result(matrix.size);
  Eigen::Map<Eigen::VectorXcd>(result.data(), size) =
      view(matrix).lazyProduct(Eigen::Map<const Eigen::VectorXcd>(vector.data(), size));
  return result;
}

bool is_positive(const Matrix& matrix, double tolerance) {
  Eigen::MatrixXcd shifted = view(matrix);
  if (!shifted.allFinite() || (shifted - shifted.adjoint()).norm() > tolerance) return false;
  shifted.diagonal().array() += tolerance;
  // Eigen takes a pivot that has overflowed to NaN for a positive one.
  const Eigen::LLT<Eigen::MatrixXcd> factors(shifted);
  return factors.info() == Eigen::Success && factors.matrixLLT().allFinite();
}

std::vector<std::vector<Complex>> positive_factors(const Matrix& matrix) {
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXcd> solver{Eigen::MatrixXcd(view(matrix))};
  const double negligible = 1e-14 * solver.eigenvalues().maxCoeff();
  std::vector<std::vector<Complex>> factors;
  for (Eigen::Index i = solver.eigenvalues().size() - 1; i >= 0; --i) {
    const double value = solver.eigenvalues()[i];
    if (value <= negligible || value <= 0) break;
    const Eigen::VectorXcd factor = std::sqrt(value) * solver.eigenvectors().col(i);
    factors.emplace_back(factor.begin(), factor.end());
  }
  return factors;
}

}  // namespace quditsme
