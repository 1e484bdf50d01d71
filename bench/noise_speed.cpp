// Prints the nanoseconds that the kernels' generator takes for one normal number.
// It is linked with the core, and QUDITSME_ISA names the instruction set.
#include <array>
#include <iostream>

#include "best_time.hpp"
#include "kernels/noise.hpp"

#ifndef QUDITSME_ISA
#define QUDITSME_ISA baseline
#endif

int main() {
  using namespace quditsme;
  constexpr std::size_t kBatch = 240;
  constexpr std::size_t kBatches = 2000;
  alignas(64) std::array<double, kBatch * kMaxLanes> normals{};
  const double time = best_nanoseconds([&] {
    for (std::size_t batch = 0; batch < kBatches; ++batch) {
      QUDITSME_ISA::draw_normals({1, 0, NoiseKind::record}, batch * kBatch, kBatch, normals.data());
    }
  });
  const std::size_t drawn = kBatch * kBatches * QUDITSME_ISA::lane_count();
  std::cout << time / static_cast<double>(drawn) << '\n';
}
