// The choice between the builds of a kernel.
#pragma once

#include <cstddef>

namespace quditsme {

enum class Isa { baseline, avx2, avx512 };

// Throws if QUDITSME_ISA names one that cannot run here.
Isa active_isa();

// The trajectories that the active kernels run side by side.
std::size_t active_lanes();

template <class Function>
Function* select_kernel(Function* baseline, Function* avx2, Function* avx512) {
  const Isa isa = active_isa();
  if (isa == Isa::avx512) return avx512;
  return isa == Isa::avx2 ? avx2 : baseline;
}

}  // namespace quditsme

// The active build of a function that QUDITSME_KERNEL declared.
#ifdef QUDITSME_X86_KERNELS
#define QUDITSME_SELECT(name) select_kernel(baseline::name, avx2::name, avx512::name)
#else
#define QUDITSME_SELECT(name) select_kernel(baseline::name, baseline::name, baseline::name)
#endif
