// A way into the kernels' inline functions, on each instruction set.
#pragma once

#include "platform/kernel.hpp"

namespace quditsme {

enum class LaneFunction { exp2, exp2_of_small, log2, cosine_of_turns, sine_of_turns };

// The function of x, computed in one lane while the others hold other numbers.
QUDITSME_KERNEL(double evaluate_in_lane(LaneFunction function, double x, std::size_t lane))

// Replaces four words by their Philox4x32-10 under `key`, in one lane or without lanes.
QUDITSME_KERNEL(void philox_in_lane(std::uint32_t* words, std::uint64_t key, std::size_t lane))
QUDITSME_KERNEL(void philox_alone(std::uint32_t* words, std::uint64_t key))

}  // namespace quditsme
