// How the core refuses bad input.
#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <span>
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

// An output is either not wanted or of the right size.
template <class T>
void require_size(std::span<T> output, std::size_t size, const char* name) {
  require(output.empty() || output.size() == size, name, " has ", output.size(),
          " entries, but needs ", size, ".");
}

// Whether every value is at most `limit` in size. Without its sign, a larger double is a larger
// integer, and NaN is the largest. Comparing them as integers lets the compiler vectorise the loop.
inline bool all_within(std::span<const double> values, double limit) {
  constexpr std::uint64_t kSign = 1ULL << 63;
  std::uint64_t margins = 0;
  for (const double value : values) {
    margins |= std::bit_cast<std::uint64_t>(limit) - (std::bit_cast<std::uint64_t>(value) & ~kSign);
  }
  return (margins & kSign) == 0;
}

inline bool all_within(std::span<const std::int16_t> values, double limit) {
  return limit >= 32768 ||
         std::ranges::all_of(values, [limit](int value) { return std::abs(value) <= limit; });
}

}  // namespace quditsme
