// The timing of the programs that measure a core's limits.
#pragma once

#include <algorithm>
#include <chrono>

template <class Work>
double best_nanoseconds(const Work& work) {
  std::chrono::duration<double, std::nano> best = std::chrono::hours(1);
  for (int round = 0; round < 400; ++round) {
    const auto start = std::chrono::steady_clock::now();
    work();
    best = std::min<decltype(best)>(best, std::chrono::steady_clock::now() - start);
  }
  return best.count();
}
