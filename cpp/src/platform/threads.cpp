#include "platform/threads.hpp"

#include <algorithm>
#include <cstdlib>
#include <thread>
#include <vector>

#ifdef _OPENMP
#include <omp.h>
#elif defined(__linux__)
#include <sched.h>
#endif

#include "platform/refusal.hpp"
#include "quditsme/runtime.hpp"
#include "quditsme/threads.hpp"

namespace quditsme {

#ifdef _OPENMP

bool has_openmp() { return true; }

int default_threads() { return omp_get_max_threads(); }

void run_together(int threads, const std::function<void()>& work) {
#pragma omp parallel num_threads(threads)
  work();
}

#else

namespace {

int usable_cores() {
#ifdef __linux__
  // A batch job may use only some of the machine's cores.
  if (cpu_set_t cores; sched_getaffinity(0, sizeof cores, &cores) == 0) return CPU_COUNT(&cores);
#endif
  return std::max(1, static_cast<int>(std::thread::hardware_concurrency()));
}

// Clusters and Dask set OpenMP's variable to say how many cores a process may take.
int threads_at_start() {
  const char* text = std::getenv("OMP_NUM_THREADS");  // NOLINT(concurrency-mt-unsafe)
  const long asked = text == nullptr ? 0 : std::strtol(text, nullptr, 10);
  return asked > 0 ? static_cast<int>(std::min(asked, 1024L)) : usable_cores();
}

int& threads_of_this_caller() {
  static const int at_start = threads_at_start();
  thread_local int threads = at_start;
  return threads;
}

}  // namespace

bool has_openmp() { return false; }

int default_threads() { return threads_of_this_caller(); }

void run_together(int threads, const std::function<void()>& work) {
  std::vector<std::thread> others;
  try {
    for (int i = 1; i < threads; ++i) others.emplace_back(std::cref(work));
  } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch)
    // The system has no more threads to give, so those that did start do all the work.
  }
  work();
  for (std::thread& other : others) other.join();
}

#endif

void set_default_threads(int threads) {
  require(threads > 0, "threads=", threads, " must be at least 1.");
#ifdef _OPENMP
  omp_set_num_threads(threads);
#else
  threads_of_this_caller() = threads;
#endif
}

}  // namespace quditsme
