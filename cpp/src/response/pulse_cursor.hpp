// A walk through a pulse that never steps across an edge.
#pragma once

#include <limits>
#include <numbers>

#include "quditsme/experiment.hpp"

namespace quditsme {

inline constexpr double kTwoPi = 2 * std::numbers::pi;
inline constexpr Complex kI{0, 1};

// Kahan's sum, so that the edges of a million pieces still fall on the grid of samples.
class CompensatedSum {
 public:
  void add(double term) {
    const double corrected = term - lost_;
    const double next = sum_ + corrected;
    lost_ = (next - sum_) - corrected;
    sum_ = next;
  }
  [[nodiscard]] double value() const { return sum_; }

 private:
  double sum_ = 0;
  double lost_ = 0;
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
  explicit PulseCursor(const Pulse& pulse) : pulse_(&pulse) { end_.add(pulse.durations[0]); }

  [[nodiscard]] double time() const { return time_; }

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
