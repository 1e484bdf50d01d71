// The dressed states that a drive of the resonator can lead one level to.
//
// A state's rung counts the drive's photons that lead to it. The lowering operator a takes it to
// the rung below. What a leads to outside the set is decay: the qudit's through the resonator, or
// the photon loss of a partner that has drifted far from the drive.
#pragma once

#include "platform/progress.hpp"
#include "quditsme/branches.hpp"

namespace quditsme {

struct DressedStates {
  struct Element {
    std::size_t lower;
    std::size_t upper;
    double value;
  };

  // From the state of this level without photons, which is the first.
  DressedStates(const BareCircuit& circuit, std::size_t level, std::size_t rungs,
                Progress& progress);

  // Each is [state], by rung.
  std::vector<std::size_t> rung;
  std::vector<double> energies;     // in Hz from the first state, less a bare photon for each rung
  std::vector<double> photons;      // <a†a>
  std::vector<std::size_t> levels;  // the qudit's, in the branch that holds the state

  // Of a. These and the photons are scaled so that the first photon's element is 1.
  std::vector<Element> lowering;
  std::size_t first_photon = 0;  // that state
};

// [level]: the bare photons in its dressed state of no photons. Times κ, that is its decay through
// the resonator, which is fast for a high level whose transition lies near the resonator.
std::vector<double> dressing_photons(const BareCircuit& circuit, Progress& progress);

}  // namespace quditsme
