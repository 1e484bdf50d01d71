// Refusal of bad input.
#pragma once

#include <span>
#include <sstream>
#include <stdexcept>

#include "quditsme/experiment.hpp"

namespace quditsme {

template <class... Parts>
[[noreturn]] void refuse(const Parts&... parts) {
  std::ostringstream message;
  (message << ... << parts);  // NOLINT(*-pointer-decay)
  throw std::invalid_argument(message.str());
}

template <class... Parts>
void require(bool condition, const Parts&... parts) {
  if (!condition) refuse(parts...);
}

// An output is either not wanted or of the right size.
template <class T>
void require_size(std::span<T> output, std::size_t size, const char* name) {
  require(output.empty() || output.size() == size, name, " has ", output.size(),
          " entries, but needs ", size, ".");
}

void validate_times(std::span<const double> times, const Readout& readout);

}  // namespace quditsme
