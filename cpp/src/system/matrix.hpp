// Complex columns and square matrices. One of a fixed size lives in registers, so that code written
// for several modes costs nothing more with one. Size 0 stands for any, chosen at run time.
#pragma once

#include <algorithm>
#include <array>
#include <complex>
#include <utility>
#include <vector>

namespace quditsme {

using Complex = std::complex<double>;

template <std::size_t kSize>
struct Column {
  static constexpr std::size_t size = kSize;
  std::array<Complex, kSize> entries{};

  Column() = default;
  explicit Column(std::size_t /*rows*/) {}

  // With one entry, the index need not be read.
  Complex& operator[](std::size_t row) { return entries[kSize == 1 ? 0 : row]; }
  Complex operator[](std::size_t row) const { return entries[kSize == 1 ? 0 : row]; }
};

template <>
struct Column<0> {
  std::size_t size = 0;
  std::vector<Complex> entries;

  Column() = default;
  explicit Column(std::size_t rows) : size(rows), entries(rows) {}

  Complex& operator[](std::size_t row) { return entries[row]; }
  Complex operator[](std::size_t row) const { return entries[row]; }
};

// In row-major order.
template <std::size_t kSize>
struct Square {
  static constexpr std::size_t size = kSize;
  std::array<Complex, kSize * kSize> entries{};

  Square() = default;
  explicit Square(std::size_t /*rows*/) {}

  Complex& operator()(std::size_t row, std::size_t column) {
    return entries[kSize == 1 ? 0 : row * size + column];
  }
  Complex operator()(std::size_t row, std::size_t column) const {
    return entries[kSize == 1 ? 0 : row * size + column];
  }
};

template <>
struct Square<0> {
  std::size_t size = 0;
  std::vector<Complex> entries;

  Square() = default;
  explicit Square(std::size_t rows) : size(rows), entries(rows * rows) {}
  Square(std::size_t rows, std::vector<Complex> values) : size(rows), entries(std::move(values)) {}

  Complex& operator()(std::size_t row, std::size_t column) { return entries[row * size + column]; }
  Complex operator()(std::size_t row, std::size_t column) const {
    return entries[row * size + column];
  }
};

using Matrix = Square<0>;

// One complex amplitude for each mode.
using Field = Column<0>;

template <class T>
concept Dense = requires(T value) { value.entries[value.size]; };

// The same entries, with the size fixed or freed.
template <std::size_t kTo, template <std::size_t> class Shape, std::size_t kFrom>
Shape<kTo> sized(const Shape<kFrom>& from) {
  Shape<kTo> to(from.size);
  std::copy_n(from.entries.begin(), to.entries.size(), to.entries.begin());
  return to;
}

template <Dense T>
inline T operator+(T left, const T& right) {
  for (std::size_t i = 0; i < left.entries.size(); ++i) left.entries[i] += right.entries[i];
  return left;
}

template <Dense T>
inline T operator-(T left, const T& right) {
  for (std::size_t i = 0; i < left.entries.size(); ++i) left.entries[i] -= right.entries[i];
  return left;
}

template <class Number, Dense T>
  requires std::is_convertible_v<Number, Complex>
inline T operator*(Number factor, T value) {
  for (Complex& entry : value.entries) entry *= factor;
  return value;
}

// The sum of term(0) to term(count - 1). It starts from the first, since adding zero is not free.
template <class Term>
inline auto sum_of(std::size_t count, const Term& term) {
  auto sum = term(0);
  for (std::size_t i = 1; i < count; ++i) sum += term(i);
  return sum;
}

template <std::size_t kSize>
inline Square<kSize> operator*(const Square<kSize>& left, const Square<kSize>& right) {
  Square<kSize> product(left.size);
  for (std::size_t i = 0; i < left.size; ++i) {
    for (std::size_t j = 0; j < left.size; ++j) product(i, j) = left(i, 0) * right(0, j);
    for (std::size_t k = 1; k < left.size; ++k) {
      const Complex factor = left(i, k);
      if (kSize == 0 && factor == 0.0) continue;
      for (std::size_t j = 0; j < left.size; ++j) product(i, j) += factor * right(k, j);
    }
  }
  return product;
}

template <std::size_t kSize>
inline Column<kSize> operator*(const Square<kSize>& matrix, const Column<kSize>& column) {
  Column<kSize> product(column.size);
  for (std::size_t i = 0; i < column.size; ++i) {
    product[i] = sum_of(column.size, [&](std::size_t k) { return matrix(i, k) * column[k]; });
  }
  return product;
}

// Neither is conjugated.
template <std::size_t kSize>
inline Complex dot(const Column<kSize>& left, const Column<kSize>& right) {
  return sum_of(left.size, [&](std::size_t i) { return left[i] * right[i]; });
}

// left† right
template <std::size_t kSize>
inline Complex inner(const Column<kSize>& left, const Column<kSize>& right) {
  return sum_of(left.size, [&](std::size_t i) { return std::conj(left[i]) * right[i]; });
}

template <std::size_t kSize>
inline double squared_norm(const Column<kSize>& column) {
  return sum_of(column.size, [&](std::size_t i) { return std::norm(column[i]); });
}

template <std::size_t kSize>
inline Square<kSize> adjoint(const Square<kSize>& matrix) {
  Square<kSize> result(matrix.size);
  for (std::size_t i = 0; i < matrix.size; ++i) {
    for (std::size_t j = 0; j < matrix.size; ++j) result(i, j) = std::conj(matrix(j, i));
  }
  return result;
}

template <std::size_t kSize>
inline Square<kSize> transposed(const Square<kSize>& matrix) {
  Square<kSize> result = adjoint(matrix);
  for (Complex& entry : result.entries) entry = std::conj(entry);
  return result;
}

template <std::size_t kSize, class Number>
inline Square<kSize> plus_diagonal(Square<kSize> matrix, Number value) {
  for (std::size_t i = 0; i < matrix.size; ++i) matrix(i, i) += value;
  return matrix;
}

// A bound on the size of its eigenvalues: the largest sum of a row's sizes.
template <std::size_t kSize>
double largest_rate(const Square<kSize>& matrix) {
  double largest = 0;
  for (std::size_t i = 0; i < matrix.size; ++i) {
    largest = std::max(largest,
                       sum_of(matrix.size, [&](std::size_t j) { return std::abs(matrix(i, j)); }));
  }
  return largest;
}

}  // namespace quditsme
