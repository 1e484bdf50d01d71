// How the core refuses bad input.
#pragma once

#include <sstream>
#include <stdexcept>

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

}  // namespace quditsme
