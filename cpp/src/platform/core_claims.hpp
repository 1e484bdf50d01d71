// Keeps the threads of a team off each other's cores.
//
// Linux can start new threads on one core and take milliseconds to part them, the more so while
// OpenMP's barriers spin. A short job would then be slower on two threads than on one.
#pragma once

#ifdef __linux__
#include <sched.h>

#include <mutex>
#endif

namespace quditsme {

class CoreClaims {
 public:
#ifdef __linux__
  // Moves the calling thread if its core is claimed and another is free. It is not left bound.
  void claim() {
    cpu_set_t allowed;
    if (sched_getaffinity(0, sizeof allowed, &allowed) != 0) return;
    const int here = sched_getcpu();
    if (here < 0) return;
    const int chosen = first_free(here, allowed);
    if (chosen == here) return;
    cpu_set_t one{};
    CPU_SET(chosen, &one);
    if (sched_setaffinity(0, sizeof one, &one) == 0) sched_setaffinity(0, sizeof allowed, &allowed);
  }

 private:
  int first_free(int here, const cpu_set_t& allowed) {
    const std::scoped_lock lock(mutex_);
    for (int step = 0; step < CPU_SETSIZE; ++step) {
      const int core = (here + step) % CPU_SETSIZE;
      if (!CPU_ISSET(core, &allowed) || CPU_ISSET(core, &claimed_)) continue;
      CPU_SET(core, &claimed_);
      return core;
    }
    return here;
  }

  std::mutex mutex_;
  cpu_set_t claimed_{};
#else
  void claim() {}
#endif
};

}  // namespace quditsme
