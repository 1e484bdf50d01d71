// Independent tasks on a team of threads.
#pragma once

#include <functional>
#include <span>

#include "platform/kernel.hpp"
#include "platform/progress.hpp"

namespace quditsme {

struct Tasks {
  std::size_t count = 0;
  double work = 0;     // what the heartbeats of all tasks add up to
  double seconds = 0;  // a rough guess of the time on one core: short jobs start no thread
  // Each task adds its share to zeros of this size. The shares are summed here in the order of the
  // tasks, so that the total does not depend on the threads.
  std::span<double> total;
};

using Task = std::function<void(std::size_t index, double* share, const Heartbeat& heartbeat)>;

// Returns when all have run. If a task or the monitor throws, stops the rest and throws that.
void run_tasks(const Tasks& tasks, int threads, Progress& progress, const Task& task);

}  // namespace quditsme
