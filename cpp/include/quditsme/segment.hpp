// Runs that stop, and go on in a later call.
#pragma once

#include <limits>
#include <memory>

namespace quditsme {

struct Checkpoint;

/// All that a run needs to go on: its states, fields, frame, noise counters, pending jumps and
/// running sums. It starts empty. A copy is cheap, and goes on independently.
struct RunState {
  std::shared_ptr<const Checkpoint> checkpoint;
};

/// The part of a pulse that one call runs: from where `state` stopped, up to the time `until`.
///
/// Give every call the same arguments, and the parts add up to the uncut run. Times and saves count
/// from the pulse's start and must lie within the part. Records hold the part's samples alone, and
/// `iq` covers the pulse so far. Once a pulse has ended, the next call starts one, which may differ
/// from the last, with the field that was left. A call that throws leaves `state` as it was.
struct Segment {
  RunState* state = nullptr;
  double until = std::numeric_limits<double>::infinity();  ///< A whole number of any samples.
};

}  // namespace quditsme
