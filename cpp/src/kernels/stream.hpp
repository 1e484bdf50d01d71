// One record of the effective model, filtered as it arrives.
#pragma once

#include "platform/kernel.hpp"

namespace quditsme {

// A sample adds to 2 (levels - 1) running sums, the columns. Those of levels 1 and up come twice:
// log2 of what it multiplies their populations by, relative to level 0's factor, and then the turns
// that it gives their phases. All coefficients are of the sample as the instrument reports it.
struct StreamPlan {
  std::size_t levels;
  std::size_t quadratures;
  const double* rows;            // [sample][I, any Q, then 1][column], and a vector's room after it
  const double* ground_slopes;   // [sample][quadrature]: of log2 of level 0's factor
  const double* populations;     // [level], at the start
  bool relaxes;                  // whether there is any T1
  bool rises;                    // whether any transition leads upward
  const double* transitions;     // [from][to]: the probabilities over one sample
  const unsigned char* reaches;  // [from][to]: whether any chain of transitions leads there
  double leak;                   // the most bits that T1 takes from a level in one sample
  double confidence;             // 0 for no threshold
  bool watches_initial;
};

struct StreamState {
  std::size_t samples;
  bool watching;  // whether a threshold is still to be reached
  std::size_t decided_level;
  std::size_t decided_at;
  double common;  // log2 of the factor that the probabilities leave out, besides level 0's
  double drift;   // a bound on the bits that the mantissas have moved since their rescaling
  double ground;  // the running sum with ground_slopes
  double sums[2 * kMaxLevels + kMaxLanes];  // [column]
};

// The kernels' `joint` is levels (levels + 3) vectors for each group of initial levels. A line
// holds the widest vector.
struct alignas(64) StreamLine {
  double lanes[kMaxLanes];
};

QUDITSME_KERNEL(void stream_reset(const StreamPlan& plan, StreamState& state, StreamLine* joint))

// `samples` is [sample][quadrature], and already checked.
QUDITSME_KERNEL(void stream_update(const StreamPlan& plan, StreamState& state, StreamLine* joint,
                                   const double* samples, std::size_t count))

// Fills the probabilities of the initial or the current level, and returns what it divided them by.
QUDITSME_KERNEL(double stream_read(const StreamPlan& plan, const StreamLine* joint, bool initial,
                                   double* probabilities))

}  // namespace quditsme
