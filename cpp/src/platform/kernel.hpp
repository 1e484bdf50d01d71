// What every kernel's interface shares.
//
// Each .cpp file in kernels/ is compiled once for each instruction set. The linker keeps one copy
// of any inline function, and an AVX-512 copy would crash an older processor. So kernels use
// neither Eigen nor the standard library's code, keep their helpers in an anonymous namespace, and
// take plain structs of pointers and sizes.
#pragma once

#include <cstdint>

#include "quditsme/limits.hpp"

// Declares a function in the namespace of each instruction set.
#define QUDITSME_KERNEL(...) \
  namespace baseline {       \
  __VA_ARGS__;               \
  }                          \
  namespace avx2 {           \
  __VA_ARGS__;               \
  }                          \
  namespace avx512 {         \
  __VA_ARGS__;               \
  }

namespace quditsme {

inline constexpr std::size_t kMaxLanes = 8;

QUDITSME_KERNEL(std::size_t lane_count())

// An array of these is aligned for the vectors of any instruction set.
struct alignas(kMaxLanes * sizeof(double)) WidestVector {
  double lanes[kMaxLanes];
};

// A kernel reports its work through this, at least every few milliseconds. The call throws to
// cancel the run, so a kernel must hold nothing that needs cleaning up.
struct Heartbeat {
  void (*beat)(void* context, double work);
  void* context;
};

}  // namespace quditsme
