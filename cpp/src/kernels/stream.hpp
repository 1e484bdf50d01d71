// One record of the effective model, filtered as it arrives.
#pragma once

#include "kernels/effective.hpp"

namespace quditsme {

// A sample adds to two running sums for each level above 0. They are the columns of the tables:
// first the bits that each of those levels has gained on level 0, and then the turns of each one's
// phase. The coefficients apply to the sample as the instrument reports it.
struct StreamPlan {
  std::size_t levels;
  std::size_t quadratures;
  std::size_t samples;
  const double* rows;           // [sample][I, any Q, then 1][column], and a vector's room after it
  const double* ground_slopes;  // [sample][quadrature]: of log2 of level 0's factor
  const double* ground_biases;  // [samples taken]: the rest of that, summed
  EffectivePlan effective;      // with a stop after every sample
  double confidence;            // 0 for no threshold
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

// `joint` is the memory of the class Joint: levels * (levels + 3) vectors for each of its groups.
QUDITSME_KERNEL(void stream_reset(const StreamPlan& plan, StreamState& state, WidestVector* joint))

// `samples` is [sample][quadrature], and already checked.
QUDITSME_KERNEL(void stream_update(const StreamPlan& plan, StreamState& state, WidestVector* joint,
                                   const double* samples, std::size_t count))

// Fills the probabilities of the initial or the current level, and returns what it divided them by.
QUDITSME_KERNEL(double stream_read(const StreamPlan& plan, const WidestVector* joint, bool initial,
                                   double* probabilities))

// Fills the density matrix, complex [j][k].
QUDITSME_KERNEL(void stream_state(const StreamPlan& plan, const StreamState& state,
                                  const WidestVector* joint, double* matrix))

}  // namespace quditsme
