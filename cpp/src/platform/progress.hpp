// The work done so far, and the points at which a run can be cancelled.
#pragma once

#include <chrono>

#include "quditsme/runtime.hpp"

namespace quditsme {

// For the caller's own thread. Each call may throw what the monitor throws.
class Progress {
 public:
  static constexpr std::chrono::milliseconds kInterval{50};

  explicit Progress(const Execution& execution) : monitor_(&execution.monitor) {}

  // Tells the monitor, if it is due.
  void report(double fraction) {
    if (!held_) fraction_ = fraction;
    if (!*monitor_ || Clock::now() - last_ < kInterval) return;
    (*monitor_)(fraction_);
    last_ = Clock::now();
  }

  // For preparatory work, which can be cancelled but does not move the fraction.
  [[nodiscard]] Progress held() const {
    Progress copy = *this;
    copy.held_ = true;
    return copy;
  }

  void poll() { report(fraction_); }

  // poll(), for code that takes a Monitor. This must outlive it.
  [[nodiscard]] Monitor poller() {
    return [this](double /*fraction*/) { poll(); };
  }

  // For a loop whose turns are too short to read the clock in each.
  void tick() {
    if (++ticks_ % 256 == 0) poll();
  }

 private:
  using Clock = std::chrono::steady_clock;

  const Monitor* monitor_;
  Clock::time_point last_ = Clock::now();
  double fraction_ = 0;
  unsigned ticks_ = 0;
  bool held_ = false;
};

}  // namespace quditsme
