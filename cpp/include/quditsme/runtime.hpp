// How work runs: instruction set, threads, progress and cancellation.
#pragma once

#include <functional>
#include <string>
#include <vector>

namespace quditsme {

/// Called on the caller's own thread, about every 50 ms, with the fraction done. To cancel the
/// run, throw: the exception leaves the solver once its threads have stopped.
using Monitor = std::function<void(double fraction)>;

struct Execution {
  int threads = 0;  ///< 0 for default_threads(). No result depends on it.
  Monitor monitor;
};

/// "baseline", "avx2" or "avx512": the best that the processor has, or what QUDITSME_ISA names.
std::string instruction_set();

/// The instruction sets that this build can run on this processor, from the slowest.
std::vector<std::string> available_instruction_sets();

/// What OMP_NUM_THREADS or set_default_threads() says, or else the cores that may be used.
int default_threads();

bool has_openmp();

}  // namespace quditsme
