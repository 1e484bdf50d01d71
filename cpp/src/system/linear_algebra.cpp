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

}  // namespace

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
  return shifted.llt().info() == Eigen::Success;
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
