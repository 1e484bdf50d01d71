// Real matrices of some tens of rows, in row-major order. The lanes run along a row.
#pragma once

#include "platform/kernel.hpp"

namespace quditsme {

inline constexpr std::size_t kMaxBareLevels = 64;

// sum[rows][columns] += scale · left[rows][inner] · right[inner][columns]
QUDITSME_KERNEL(void add_matrix_product(double scale, const double* left, const double* right,
                                        double* sum, std::size_t rows, std::size_t inner,
                                        std::size_t columns))

QUDITSME_KERNEL(double scalar_product(const double* left, const double* right, std::size_t size))

// Takes its parts along the orthonormal rows of `basis` out of `vector`. Returns the last part.
QUDITSME_KERNEL(double orthogonalise(const double* basis, std::size_t rows, std::size_t size,
                                     double* vector))

// In place, for up to kMaxBareLevels rows. Returns how many eigenvalues are negative.
QUDITSME_KERNEL(int invert_symmetric(double* matrix, std::size_t size))

}  // namespace quditsme
