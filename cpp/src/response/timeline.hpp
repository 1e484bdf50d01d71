// The readout's pulse and the drives' together, as stretches in which none of them changes.
#pragma once

#include <algorithm>
#include <cmath>

#include "response/pulse_cursor.hpp"

namespace quditsme {

class Timeline {
 public:
  explicit Timeline(const System& system) : width_(1 + system.drives.size()) {
    std::vector<const Pulse*> pulses{system.pulse};
    for (const Drive& drive : system.drives) pulses.push_back(&drive.pulse);
    std::vector<std::size_t> pieces(width_);
    std::vector<CompensatedSum> ends(width_);
    for (std::size_t p = 0; p < width_; ++p) ends[p].add(pulses[p]->durations[0]);
    // The readout's last piece goes on for ever, and so does the silence after a drive.
    const auto end_of = [&](std::size_t p) {
      return pieces[p] + (p == 0 ? 1 : 0) < pulses[p]->durations.size() ? ends[p].value()
                                                                        : INFINITY;
    };
    do {
      double end = INFINITY;
      for (std::size_t p = 0; p < width_; ++p) {
        const std::vector<Complex>& own = pulses[p]->amplitudes;
        amplitudes_.push_back(pieces[p] < own.size() ? kTwoPi * own[pieces[p]] : 0);
        end = std::min(end, end_of(p));
      }
      ends_.push_back(end);
      for (std::size_t p = 0; p < width_ && std::isfinite(end); ++p) {
        if (end_of(p) == end && ++pieces[p] < pulses[p]->durations.size())
          ends[p].add(pulses[p]->durations[pieces[p]]);
      }
    } while (std::isfinite(ends_.back()));
  }

  // The stretch that goes on from `time`.
  [[nodiscard]] std::size_t stretch_at(double time) const {
    return static_cast<std::size_t>(std::ranges::upper_bound(ends_, time * (1 + kSliver)) -
                                    ends_.begin());
  }

  // Infinite for the last one.
  [[nodiscard]] double end(std::size_t stretch) const { return ends_[stretch]; }

  [[nodiscard]] bool reaches(std::size_t stretch, double time) const {
    return ends_[stretch] >= time * (1 - kSliver);
  }

  // They are angular: the readout's, and then each drive's.
  [[nodiscard]] std::span<const Complex> amplitudes(std::size_t stretch) const {
    return {&amplitudes_[stretch * width_], width_};
  }

  // Calls visit(amplitudes, from, length) for each stretch within this time.
  template <class Visit>
  void visit(double from, double length, const Visit& visit) const {
    const double to = from + length;
    std::size_t stretch = stretch_at(from);
    for (; !reaches(stretch, to); ++stretch) {
      visit(amplitudes(stretch), from, ends_[stretch] - from);
      from = ends_[stretch];
      length = to - from;
    }
    visit(amplitudes(stretch), from, length);
  }

 private:
  // An edge that only rounding parts from a time counts as at that time.
  static constexpr double kSliver = 8 * std::numeric_limits<double>::epsilon();

  std::size_t width_;
  std::vector<double> ends_;         // [stretch]
  std::vector<Complex> amplitudes_;  // [stretch][pulse]
};

}  // namespace quditsme
