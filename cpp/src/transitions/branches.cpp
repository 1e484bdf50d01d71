#include "quditsme/branches.hpp"

#include <algorithm>
#include <cmath>
#include <mutex>

#include "kernels/small_matrices.hpp"
#include "platform/refusal.hpp"
#include "transitions/branch_walk.hpp"

namespace quditsme {
namespace {

constexpr double kLeastGap = 1e4;
constexpr double kLeastBareShare = 0.6;
// A crossing's repulsion is taken out of the pull within this many photons of it.
constexpr std::size_t kRepulsionReach = 24;

// What a crossing takes from the pull between n and n + 1 photons, faded to nothing far from it and
// at no photons, where the pull is the measured shift.
double repulsion(const Crossing& crossing, double n) {
  const auto pushed = [&](double photons) {
    const double apart = crossing.slope * (photons - crossing.photons);
    const double push = (std::hypot(apart, crossing.gap) - std::abs(apart)) / 2;
    return (photons >= crossing.photons) == (crossing.slope > 0) ? push : -push;
  };
  const double distance = n + 0.5 - crossing.photons;
  const double reach = std::min(kRepulsionReach - 1.0, distance < 0 ? crossing.photons - 0.5 : 1e9);
  if (std::abs(distance) >= reach || n == 0) return 0;
  return (1 - std::pow(distance / reach, 4)) * (pushed(n + 1) - pushed(n));
}

}  // namespace

// One level's branch, as far as it has been walked.
class FollowedLevel {
 public:
  FollowedLevel(const BareCircuit& circuit, std::size_t level)
      : level_(level), strip_(circuit, level), walk_(strip_, circuit.energies[level]) {
    arrive();
  }

  std::shared_ptr<const Branch> up_to(std::size_t photons, const Monitor& poll) {
    if (branch_ && branch_->pull.size() > photons) return branch_;
    const std::size_t needed = photons + 1 + kRepulsionReach;
    while (energies_.size() <= needed) {
      const double next = static_cast<double>(energies_.size()) + kJustAbove;
      while (const auto passage = walk_.walk(next)) {
        if (passage->gap >= kLeastGap) passed_.push_back({*passage, walk_});
      }
      arrive();
      if (poll) poll(0.5 * next / static_cast<double>(needed));
    }
    Branch branch{.bare_share = bare_share_};
    for (std::size_t n = 0; n <= photons; ++n)
      branch.pull.push_back(energies_[n + 1] - energies_[n]);
    for (Passed& passed : passed_) {
      const Crossing* crossing = name(passed, photons);
      if (poll)
        poll(0.5 + 0.5 * std::min(passed.passage.photons / static_cast<double>(needed), 1.0));
      if (crossing == nullptr) continue;
      if (passed.walk == std::nullopt) branch.crossings.push_back(*crossing);
      for (std::size_t n = 0; n <= photons; ++n)
        branch.pull[n] += repulsion(*crossing, static_cast<double>(n));
    }
    return branch_ = std::make_shared<const Branch>(std::move(branch));
  }

 private:
  struct Passed {
    BranchWalk::Passage passage;
    std::optional<BranchWalk> walk;  // from just past it, until the partner has been named
    Crossing crossing{};
  };

  void arrive() {
    energies_.push_back(walk_.state().energy);
    if (energies_.size() > 2) return;
    bare_share_ = std::min(bare_share_, std::pow(walk_.state().vector[strip_.origin()], 2));
  }

  // Null if the partner would hold fewer than no photons. Naming is costly, so a crossing beyond
  // `photons` waits for it, unless it is low enough for that to happen.
  const Crossing* name(Passed& passed, std::size_t photons) {
    const BranchWalk::Passage& passage = passed.passage;
    Crossing& crossing = passed.crossing;
    const double limit =
        std::max(static_cast<double>(photons + 1), -1.0 * strip_.bare_states().front().offset);
    if (passed.walk) crossing = {level_, passage.photons, 0, 0, passage.gap, passage.slope};
    if (passed.walk && passage.photons <= limit) {
      const Strip::BareState partner = passed.walk->name_partner(passage);
      crossing.partner = partner.level;
      crossing.absorbed = -partner.offset;
      passed.walk.reset();
    }
    return crossing.photons < crossing.absorbed ? nullptr : &crossing;
  }

  std::size_t level_;
  Strip strip_;
  BranchWalk walk_;
  std::vector<double> energies_;  // [photons]
  std::vector<Passed> passed_;
  double bare_share_ = 1;
  std::shared_ptr<const Branch> branch_;
};

void validate(const BareCircuit& circuit) {
  const std::size_t levels = circuit.energies.size();
  require(levels >= 4 && levels <= kMaxBareLevels && levels % 4 == 0, "The circuit has ", levels,
          " levels, but needs a multiple of 4 up to ", kMaxBareLevels, ".");
  require(circuit.couplings.size() == levels * levels && all_within(circuit.couplings, 1e13) &&
              all_within(circuit.energies, 1e15) && std::ranges::is_sorted(circuit.energies),
          "The circuit needs rising energies, and a finite coupling for each pair of levels.");
  const double ratio = circuit.resonator / circuit.energies[1];
  require(ratio >= 0.05 && ratio <= 20, "The resonator's frequency is ", ratio,
          " times the qudit's, but must be from 0.05 to 20 times.");
}

struct Branches::Shared {
  BareCircuit circuit;
  std::vector<std::unique_ptr<FollowedLevel>> levels{circuit.energies.size()};
  std::vector<std::mutex> locks{circuit.energies.size()};
};

Branches::Branches(BareCircuit circuit) {
  validate(circuit);
  shared_ = std::make_shared<Shared>(Shared{std::move(circuit)});
}

const BareCircuit& Branches::circuit() const { return shared_->circuit; }

std::shared_ptr<const Branch> Branches::follow(std::size_t level, std::size_t photons,
                                               const Monitor& poll) const {
  require(level < shared_->levels.size(), "The circuit has no level ", level, ".");
  require(photons <= kMaxBranchPhotons, "Branches are followed up to ", kMaxBranchPhotons,
          " photons, but this needs ", photons, ". Lower max_photons, or the pulse's amplitude.");
  const std::scoped_lock lock(shared_->locks[level]);
  std::unique_ptr<FollowedLevel>& followed = shared_->levels[level];
  if (!followed) followed = std::make_unique<FollowedLevel>(circuit(), level);
  return followed->up_to(photons, poll);
}

std::shared_ptr<const Branch> Branches::follow_named(std::size_t level, std::size_t photons,
                                                     const Monitor& poll) const {
  const double share = follow(level, 0, poll)->bare_share;
  require(share > kLeastBareShare, "No branch can be named for level ", level,
          ": with up to one photon, its dressed state holds only ", std::round(100 * share),
          " % of it. The transmon is too near its resonator. Detune them, or keep fewer levels.");
  return follow(level, photons, poll);
}

}  // namespace quditsme
