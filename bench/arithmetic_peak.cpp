// Prints the nanoseconds of one multiply-add in double precision, at this core's peak.
// It is compiled for the processor that runs it.
#include <array>
#include <cstdlib>
#include <iostream>

#include "best_time.hpp"

#define QUDITSME_ISA native
#include "platform/lanes.hpp"

int main(int count, char** /*arguments*/) {
  using quditsme::native::kLanes;
  using quditsme::native::Real;
  // Enough independent sums to hide the latency, and few enough to stay in registers.
  constexpr std::size_t kChains = 12;
  constexpr std::size_t kSteps = 1 << 18;
  const double factor = 0.5 / count;  // not known to the compiler
  std::array<Real, kChains> sums{};
  for (std::size_t chain = 0; chain < kChains; ++chain) sums[chain] += static_cast<double>(chain);
  const double time = best_nanoseconds([&] {
    std::array<Real, kChains> local = sums;
    for (std::size_t step = 0; step < kSteps; ++step) {
      for (Real& sum : local) sum = sum * factor + factor;
    }
    sums = local;
  });
  std::cout << time / static_cast<double>(kSteps * kChains * kLanes) << '\n';
  // Using every lane of every sum keeps the compiler from dropping any.
  Real total{};
  for (const Real& sum : sums) total += sum;
  for (std::size_t lane = 0; lane < kLanes; ++lane) {
    if (total[lane] <= 0) return EXIT_FAILURE;
  }
}
