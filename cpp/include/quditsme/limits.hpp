// The largest sizes that the library takes.
#pragma once

#include <cstddef>

namespace quditsme {

inline constexpr std::size_t kMaxLevels = 32;   ///< Of a qudit, or in the joint state of a Line.
inline constexpr std::size_t kMaxDevices = 64;  ///< On a Line.
inline constexpr std::size_t kMaxSamples = 20'000'000;  ///< In a record.
inline constexpr std::size_t kMaxWeights = 64;          ///< For a shot.
/// A Filter keeps a table of samples × levels² entries, which may be at most this many.
inline constexpr std::size_t kMaxFilterEntries = 20'000'000;

}  // namespace quditsme
