#include "transitions/branch_walk.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <stdexcept>
#include <utility>

#include "kernels/floquet.hpp"

namespace quditsme {
namespace {

// The neighbours that are watched lie within this energy.
constexpr double kNeighbourReach = 3 * kWidestGap;
constexpr double kShortestWalk = 1e-3;
// A crossing is located to this many photons before the last correction.
constexpr double kRootTolerance = 1e-4;

// Two states as a two-level system whose matrix is linear in the photon number.
struct TwoStates {
  TwoStates(const DressedState& own, const DressedState& other)
      : spacing(other.energy - own.energy),
        opening(spacing * (other.slope - own.slope)),
        coupling(overlap(own.vector, other.pushed)),
        slope(std::hypot(other.slope - own.slope, 2 * coupling)) {}

  [[nodiscard]] double gap() const { return std::abs(2 * coupling * spacing) / slope; }

  double spacing;
  double opening;  // half the derivative of the spacing squared: linear through a crossing
  double coupling;
  double slope;
};

// The spacing also has a minimum where the neighbour is turned away by a third state. In a true
// crossing, the pair's own repulsion causes much of the spacing's curvature.
bool is_narrow_crossing(const Neighbourhood& at, int own, int other) {
  const TwoStates pair(at[own], at[other]);
  if (pair.gap() >= std::min(kNarrowPhotons * pair.slope, kWidestGap)) return false;
  if (std::abs(pair.spacing) < 1e3) return true;
  double bend = 0;
  for (int third = at.first; third < at.end(); ++third) {
    if (third == own || third == other) continue;
    const TwoStates on_own(at[third], at[own]);
    const TwoStates on_other(at[third], at[other]);
    bend += 2 * on_other.coupling * on_other.coupling / on_other.spacing -
            2 * on_own.coupling * on_own.coupling / on_own.spacing;
  }
  return pair.spacing * bend < 9 * pair.slope * pair.slope;
}

int rank_of_most(const Neighbourhood& among, const auto& weight) {
  const auto most = std::ranges::max_element(among.states, {}, weight);
  return among.first + static_cast<int>(most - among.states.begin());
}

}  // namespace

BranchWalk::BranchWalk(Strip& strip, double bare_energy) : strip_(&strip) {
  const auto share = [&](const DressedState& state) {
    return std::abs(state.vector[strip.origin()]);
  };
  double reach = kNeighbourReach;
  for (int attempts = 0; attempts < 5; ++attempts, reach *= 3) {
    here_ = strip.around(kJustAbove, bare_energy, reach);
    if (here_.states.empty()) continue;
    rank_ = rank_of_most(here_, share);
    if (share(state()) > 0.7) break;
  }
  here_ = look(kJustAbove, here_);
}

// The neighbourhood of the followed rank.
Neighbourhood BranchWalk::look(double photons, const Neighbourhood& from) const {
  const double change = from[rank_].slope * (photons - from.photons);
  double energy = from[rank_].energy + std::clamp(change, -kNeighbourReach, kNeighbourReach);
  for (int attempts = 0; attempts < 200; ++attempts) {
    Neighbourhood found = strip_->around(photons, energy, kNeighbourReach);
    if (!found.has(rank_)) {
      energy += (rank_ < found.first ? -0.9 : 0.9) * kNeighbourReach;
    } else if (std::abs(found[rank_].energy - energy) > kWidestGap) {
      energy = found[rank_].energy;
    } else {
      return found;
    }
  }
  throw std::runtime_error("A branch was lost among the dressed states.");
}

// The root of the opening, by the Illinois method. It aims just past the root, since two states of
// exactly one energy would be found as one.
std::optional<BranchWalk::Meeting> BranchWalk::find_meeting(const Neighbourhood& there,
                                                            int other) const {
  if (!here_.has(other) || !there.has(other)) return {};
  const double way = there.photons > here_.photons ? 1 : -1;
  const double length = way * (there.photons - here_.photons);
  const TwoStates first(here_[rank_], here_[other]);
  TwoStates last(there[rank_], there[other]);
  if (way * first.opening >= 0 || way * last.opening < 0) return {};
  const double closing = std::abs(first.opening / first.spacing) * length;
  if (std::abs(first.spacing) - 2 * closing > kWidestGap) return {};

  const double mean_rise = way * (last.opening - first.opening) / length;
  std::array<double, 2> places{0, length};
  std::array<double, 2> openings{way * first.opening, way * last.opening};
  Neighbourhood past = there;
  const auto is_found = [&] {
    return way * last.opening <= kRootTolerance * std::min(last.slope * last.slope, mean_rise);
  };
  for (std::size_t round = 0, repeated = 2; !is_found(); ++round) {
    const double width = places[1] - places[0];
    // The opening jumps where a third state passes, or a bare state gains its first photon.
    if (width < 1e-2 * kRootTolerance || round == 60) return {};
    const double share = round % 6 == 5 ? 0.5 : openings[0] / (openings[0] - openings[1]);
    const double root = places[0] + share * width;
    const double place = root + std::min(0.3 * kRootTolerance, (places[1] - root) / 2);
    Neighbourhood trial = look(here_.photons + way * place, share < 0.5 ? here_ : past);
    if (!trial.has(other)) return {};
    const TwoStates pair(trial[rank_], trial[other]);
    const std::size_t side = way * pair.opening >= 0 ? 1 : 0;
    if (side == std::exchange(repeated, side)) openings[1 - side] /= 2;
    places[side] = place;
    openings[side] = way * pair.opening;
    if (side == 1) past = std::move(trial), last = pair;
  }
  if (!is_narrow_crossing(past, rank_, other)) return {};
  const double photons = past.photons - last.opening / (last.slope * last.slope);
  const double slope = other > rank_ ? -way * last.slope : way * last.slope;
  return Meeting{std::move(past), {photons, last.gap(), slope, other, rank_}};
}

// Whether the followed state there is made of itself and these partners here. If not, the step has
// passed something unseen.
bool BranchWalk::accounts_for(const Neighbourhood& there, std::span<const int> partners) const {
  double known = 0;
  for (int rank = here_.first; rank < here_.end(); ++rank) {
    if (rank == rank_ || rank == companion_ || std::ranges::count(partners, rank) > 0)
      known += std::pow(overlap(here_[rank].vector, there[rank_].vector), 2);
  }
  return known > 0.9;
}

// A step ends a little past the first crossing that the slopes foretell, so that it holds only one.
double BranchWalk::next_stop(double photons) const {
  const double way = photons > here_.photons ? 1 : -1;
  double length = std::min(1.5, way * (photons - here_.photons));
  for (int rank = here_.first; rank < here_.end(); ++rank) {
    if (rank == rank_ || rank == companion_) continue;
    const double ahead =
        way * (here_[rank].energy - state().energy) / (state().slope - here_[rank].slope);
    if (ahead > 0) length = std::min(length, 1.05 * ahead + kShortestWalk);
  }
  return length == way * (photons - here_.photons) ? photons : here_.photons + way * length;
}

std::optional<BranchWalk::Passage> BranchWalk::walk(double photons) {
  while (here_.photons != photons) {
    for (double stop = next_stop(photons);; stop = (stop + here_.photons) / 2) {
      Neighbourhood there = look(stop, here_);
      const auto distance = [&](double place) { return std::abs(place - here_.photons); };
      std::optional<Meeting> nearest;
      std::vector<int> partners;
      for (int other = rank_ - 3; other <= rank_ + 3; ++other) {
        std::optional<Meeting> met = other == rank_ ? std::nullopt : find_meeting(there, other);
        if (!met) continue;
        partners.push_back(other);
        if (!nearest || distance(met->passage.photons) < distance(nearest->passage.photons))
          nearest = std::move(met);
      }
      if (distance(stop) > kShortestWalk && !accounts_for(there, partners)) continue;
      here_ = nearest ? std::move(nearest->past) : std::move(there);
      companion_ = nearest ? std::exchange(rank_, nearest->passage.partner) : -1;
      if (nearest) return nearest->passage;
      break;
    }
  }
  return {};
}

// Takes one long step, if one state there is clearly the followed one.
bool BranchWalk::leap(double photons) {
  const double energy = state().energy + state().slope * (photons - here_.photons);
  Neighbourhood there = strip_->around(photons, energy, kNeighbourReach);
  if (there.states.empty()) return false;
  const auto kept = [&](const DressedState& other) {
    return std::pow(overlap(other.vector, state().vector), 2);
  };
  const int rank = rank_of_most(there, kept);
  if (kept(there[rank]) < 0.85) return false;
  here_ = std::move(there);
  rank_ = rank;
  companion_ = -1;
  return true;
}

Strip::BareState BranchWalk::name_partner(const Passage& passage) const {
  BranchWalk back = *this;
  back.rank_ = passage.partner;
  back.companion_ = passage.own;
  back.here_ = back.look(passage.photons - kRootTolerance, here_);
  for (;;) {
    const StripVector& vector = back.state().vector;
    const auto largest = std::ranges::max_element(vector, {}, [](double x) { return x * x; });
    const Strip::BareState name =
        strip_->bare_states()[static_cast<std::size_t>(largest - vector.begin())];
    const double held = back.photons() + name.offset - 2 * kJustAbove;
    if (held < kShortestWalk) return name;
    // A longer leap could pass a crossing that is too wide to change sides at.
    if (back.leap(back.photons() - std::min(held, 0.8 * kNarrowPhotons))) continue;
    const double stop = back.photons() - std::min(held, 1.0);
    while (back.walk(stop)) {
    }
  }
}

}  // namespace quditsme
