// The most photons in any level's pointer state, for one device.
#pragma once

#include "platform/progress.hpp"
#include "system/system.hpp"

namespace quditsme {

struct PhotonCounts {
  double peak = 0;      // in the resonator, at any time
  double residual = 0;  // in all modes, at the pulse's end
};
PhotonCounts count_photons(const System& system, Progress& progress);

}  // namespace quditsme
