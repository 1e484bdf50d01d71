// Follows one dressed state as the photon number changes.
//
// It keeps its rank among the strip's states, except at a narrow crossing. That is a minimum of its
// spacing to a neighbour, where the two trade their characters, and there it takes the other's
// rank.
#pragma once

#include <optional>

#include "transitions/strip.hpp"

namespace quditsme {

// Whole photon numbers are visited this far above them, where a root's slope is still finite.
inline constexpr double kJustAbove = 1e-9;

class BranchWalk {
 public:
  // A narrow crossing that has been passed.
  struct Passage {
    double photons;
    double gap;
    double slope;  // of the partner against the followed state
    int partner;   // its rank before the crossing
    int own;       // that of the followed state then
  };

  // From the state that holds most of the strip's origin, without photons. Keeps the strip.
  BranchWalk(Strip& strip, double bare_energy);

  [[nodiscard]] double photons() const { return here_.photons; }
  [[nodiscard]] const DressedState& state() const { return here_[rank_]; }

  // Walks towards `photons`, and stops early just past a crossing.
  std::optional<Passage> walk(double photons);

  // What the partner of the crossing that was just passed becomes without photons.
  [[nodiscard]] Strip::BareState name_partner(const Passage& passage) const;

 private:
  struct Meeting {
    Neighbourhood past;
    Passage passage;
  };

  [[nodiscard]] Neighbourhood look(double photons, const Neighbourhood& from) const;
  [[nodiscard]] std::optional<Meeting> find_meeting(const Neighbourhood& there, int other) const;
  [[nodiscard]] bool accounts_for(const Neighbourhood& there, std::span<const int> partners) const;
  [[nodiscard]] double next_stop(double photons) const;
  bool leap(double photons);

  Strip* strip_;
  Neighbourhood here_;
  int rank_ = 0;
  int companion_ = -1;  // the partner, while it stands in a crossing
};

}  // namespace quditsme
