// Checks of input that the solvers share.
#pragma once

#include <span>

#include "platform/refusal.hpp"
#include "quditsme/experiment.hpp"

namespace quditsme {

// An output is either not wanted or of the right size.
template <class T>
void require_size(std::span<T> output, std::size_t size, const char* name) {
  require(output.empty() || output.size() == size, name, " has ", output.size(),
          " entries, but needs ", size, ".");
}

void validate_times(std::span<const double> times, const Readout& readout);

}  // namespace quditsme
