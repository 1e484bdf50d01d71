// The solution of x' = L x with a constant L, as a sum of a few vectors made by applying L to x.
//
// With those vectors as the columns of V, L V = V H but for the last column, and H is small. So
// x(t) = V exp(t H) y until weight reaches the last vector, and then V is built anew. This is a
// Krylov method. Its cost follows the rates that the state really has, not the fastest that L has.
#pragma once

#include <array>
#include <functional>

#include "kernels/krylov.hpp"
#include "platform/aligned.hpp"

namespace quditsme {

class KrylovFlow {
 public:
  // Flows whose entries do not overlap can share these.
  using Vectors = std::array<AlignedDoubles, kKrylovVectors>;
  using Apply = std::function<void(double* vector, double* product)>;

  // Starts from the state's entries from `first` up to `end`, which L must not couple to any
  // others. `tolerance` bounds the error that they gain between two builds of V. L will change
  // after `duration`, so a short one needs few vectors.
  KrylovFlow(Apply apply, Vectors& vectors, const AlignedDoubles& state, std::size_t first,
             std::size_t end, double tolerance, double duration);

  // Goes on by `length`, and writes its entries of the state.
  void advance(double length, AlignedDoubles& state);

 private:
  using Weights = std::array<double, kKrylovVectors>;

  void build();
  [[nodiscard]] double tolerance_at(double size) const;
  [[nodiscard]] double error_of(const Weights& next, double length) const;
  void write(double* state) const;

  Apply apply_;
  Vectors* vectors_;
  std::size_t first_;
  std::size_t end_;
  double tolerance_;
  double duration_;   // that was left when V was built
  double age_ = 0;    // since then
  double reach_ = 0;  // the age up to which V may serve
  double allowed_error_ = 0;
  double error_ = 0;
  double longest_step_ = 0;
  std::size_t count_ = 0;  // of the vectors in use
  Weights weights_{};      // y, for vectors of length one
  Weights inverse_lengths_{};
  KrylovMatrix matrix_{};
};

}  // namespace quditsme
