#include "platform/team.hpp"

#include <algorithm>
#include <atomic>
#include <cfenv>
#include <condition_variable>
#include <future>
#include <map>
#include <mutex>
#include <vector>

#include "platform/core_claims.hpp"
#include "platform/refusal.hpp"
#include "platform/threads.hpp"

namespace quditsme {
namespace {

// A shorter job runs on one thread. Starting a team costs about a third of this.
constexpr double kSecondsWorthThreads = 3e-4;

void add(std::span<double> total, const std::vector<double>& share) {
  for (std::size_t i = 0; i < total.size(); ++i) total[i] += share[i];
}

template <class Function>
Heartbeat heartbeat_of(Function& function) {
  return {[](void* context, double work) { (*static_cast<Function*>(context))(work); }, &function};
}

void run_inline(const Tasks& tasks, Progress& progress, const Task& task) {
  double done = 0;
  auto beat = [&](double work) { progress.report((done += work) / tasks.work); };
  std::vector<double> share;
  for (std::size_t index = 0; index < tasks.count; ++index) {
    share.assign(tasks.total.size(), 0);
    task(index, share.data(), heartbeat_of(beat));
    add(tasks.total, share);
  }
}

// How many finished shares may wait for an earlier one. This lets others pass a slow thread.
std::size_t window_for(const Tasks& tasks, int threads) {
  constexpr std::size_t kWaitingBytes = 1 << 19;
  return std::max(4 * static_cast<std::size_t>(threads),
                  kWaitingBytes / (tasks.total.size_bytes() + 64));
}

class Team {
 public:
  Team(const Tasks& tasks, int threads, const Task& task)
      : tasks_(&tasks), task_(&task), window_(window_for(tasks, threads)) {}

  // The loop of each thread. No exception may leave an OpenMP region.
  void work() noexcept {
    auto beat = [this](double work) {
      done_.fetch_add(static_cast<std::uint64_t>(work / tasks_->work * kWhole));
      if (stopped_) throw Stopped();
    };
    try {
      cores_.claim();
      for (std::size_t index = next_++; index < tasks_->count && !stopped_; index = next_++) {
        std::vector<double> share(tasks_->total.size());
        (*task_)(index, share.data(), heartbeat_of(beat));
        if (!share.empty()) hand_in(index, std::move(share));
      }
    } catch (...) {
      stop(std::current_exception());
    }
  }

  void stop(const std::exception_ptr& cause) {
    const std::scoped_lock lock(mutex_);
    if (!stopped_.exchange(true)) error_ = cause;
    room_.notify_all();
  }

  [[nodiscard]] double fraction() const { return static_cast<double>(done_) / kWhole; }
  [[nodiscard]] std::exception_ptr error() const { return error_; }

 private:
  struct Stopped : std::exception {};
  static constexpr double kWhole = 0x1p60;

  void hand_in(std::size_t index, std::vector<double> share) {
    std::unique_lock lock(mutex_);
    room_.wait(lock, [&] { return index < summed_ + window_ || stopped_; });
    waiting_.emplace(index, std::move(share));
    for (; !waiting_.empty() && waiting_.begin()->first == summed_; ++summed_) {
      add(tasks_->total, waiting_.begin()->second);
      waiting_.erase(waiting_.begin());
    }
    room_.notify_all();
  }

  const Tasks* tasks_;
  const Task* task_;
  std::size_t window_;  // bounds the shares that wait for an earlier one
  std::atomic<std::size_t> next_ = 0;
  std::atomic<std::uint64_t> done_ = 0;
  std::atomic<bool> stopped_ = false;
  CoreClaims cores_;
  std::mutex mutex_;
  std::condition_variable room_;
  std::map<std::size_t, std::vector<double>> waiting_;
  std::size_t summed_ = 0;
  std::exception_ptr error_;
};

void run_on_team(const Tasks& tasks, int threads, Progress& progress, const Task& task) {
  Team team(tasks, threads, task);
  // On Windows a new thread does not inherit the precision of exp() and sin().
  std::fenv_t arithmetic;
  std::fegetenv(&arithmetic);
  // libgomp's pool belongs to the thread that opened the region. One left on the caller's thread
  // would hang a forked child, so each region opens from a thread of its own.
  const std::future<void> finished = std::async(std::launch::async, [&] {
    run_together(threads, [&] {
      std::fesetenv(&arithmetic);
      team.work();
    });
  });
  try {
    while (finished.wait_for(Progress::kInterval) != std::future_status::ready) {
      progress.report(team.fraction());
    }
  } catch (...) {
    team.stop(nullptr);
    throw;  // The future's destructor waits for the team.
  }
  if (team.error()) std::rethrow_exception(team.error());
}

}  // namespace

void run_tasks(const Tasks& tasks, int threads, Progress& progress, const Task& task) {
  require(threads >= 0 && threads <= 1024, "threads=", threads, " must be from 0 to 1024.");
  std::ranges::fill(tasks.total, 0);
  const auto wanted = static_cast<std::size_t>(threads > 0 ? threads : default_threads());
  const auto useful = static_cast<int>(std::min(wanted, tasks.count));
  if (useful > 1 && tasks.seconds > kSecondsWorthThreads) {
    run_on_team(tasks, useful, progress, task);
  } else {
    run_inline(tasks, progress, task);
  }
}

}  // namespace quditsme
