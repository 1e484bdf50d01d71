// A trajectory's normal numbers, taken one at a time.
#pragma once

#include "kernels/noise.hpp"
#include "kernels/trajectory_io.hpp"

namespace quditsme::QUDITSME_ISA {
namespace {

class NormalStream {
 public:
  explicit NormalStream(const NoiseSource& source) : source_(source) {}

  QUDITSME_INLINE Real next() {
    const std::size_t place = taken_ % kBatch;
    if (place == 0) draw();
    ++taken_;
    return batch_[place];
  }

  // Complex, with a mean square of 1.
  QUDITSME_INLINE Pair next_complex() { return 0.7071067811865476 * Pair{next(), next()}; }

  void carry_over(const Carrier& carrier) {
    carry(carrier, &taken_);
    if (carrier.copy != nullptr) draw();
  }

 private:
  static constexpr std::size_t kBatch = 64;

  void draw() {
    draw_normals(source_, taken_ / kBatch * kBatch, kBatch, reinterpret_cast<double*>(batch_));
  }

  Real batch_[kBatch]{};
  NoiseSource source_;
  std::uint64_t taken_ = 0;
};

}  // namespace
}  // namespace quditsme::QUDITSME_ISA
