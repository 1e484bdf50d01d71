// A walk through a pulse that never steps across an edge.
#pragma once

#include <limits>

#include "system/system.hpp"

namespace quditsme {

// The samples of a pulse that one call runs.
struct SampleRange {
  double dt;
  std::size_t first;  // the samples of the pulse before them
  std::size_t count;
  std::size_t earlier;   // the samples of the run before them, with those of earlier pulses
  bool goes_on = false;  // whether a later segment may follow

  // How far jumps must be drawn, if these samples end at `end`.
  [[nodiscard]] double horizon(double end) const {
    return goes_on ? std::numeric_limits<double>::max() : end;
  }

  // The time in the pulse after this many of them.
  [[nodiscard]] double time(std::size_t samples) const {
    return static_cast<double>(first + samples) * dt;
  }
};

// A drive's pulse, with the silence that follows it.
inline Pulse followed_by_silence(Pulse pulse) {
  pulse.amplitudes.emplace_back(0);
  pulse.durations.push_back(pulse.durations.back());
  return pulse;
}

// The last piece goes on for ever.
class PulseCursor {
 public:
  explicit PulseCursor(const Pulse& pulse, double start = 0) : pulse_(&pulse) {
    end_.add(pulse.durations[0]);
    advance(start, 0, [](Complex /*drive*/, double /*length*/) {});
  }

  // During a visit, these are of the stretch's start.
  [[nodiscard]] double time() const { return time_; }
  [[nodiscard]] std::size_t piece() const { return piece_; }

  // Calls visit(angular amplitude, length) for each constant stretch up to the time `to`.
  // `length` is to - time() without its rounding, so that equal steps stay exactly equal.
  template <class Visit>
  void advance(double to, double length, const Visit& visit) {
    const double sliver = 8 * std::numeric_limits<double>::epsilon() * to;
    bool from_edge = false;
    while (piece_ + 1 < pulse_->durations.size() && end_.value() < to - sliver) {
      if (end_.value() > time_ + sliver) {
        visit(amplitude(), from_edge ? pulse_->durations[piece_] : end_.value() - time_);
        time_ = end_.value();
        length = to - time_;
      }
      from_edge = true;
      end_.add(pulse_->durations[++piece_]);
    }
    if (length > 0) visit(amplitude(), length);
    time_ = to;
  }

 private:
  [[nodiscard]] Complex amplitude() const { return kTwoPi * pulse_->amplitudes[piece_]; }

  const Pulse* pulse_;
  std::size_t piece_ = 0;
  CompensatedSum end_;
  double time_ = 0;
};

}  // namespace quditsme
