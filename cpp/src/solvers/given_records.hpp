// The checks of records that a user brings.
#pragma once

#include <cmath>

#include "solvers/call.hpp"

namespace quditsme {

inline std::size_t count_records(const Call& call, std::span<const double> records) {
  const std::size_t length = call.range.count * call.system.quadratures;
  require(!records.empty() && records.size() % length == 0, "records has ", records.size(),
          " numbers, but each record has ", length, ".");
  return records.size() / length;
}

// Returns their number.
inline std::size_t validate_records(Call& call, std::span<const double> records) {
  const std::size_t count = count_records(call, records);
  const std::size_t length = records.size() / count;
  const double limit = kLargestDeviation / std::sqrt(call.range.dt);
  for (std::size_t n = 0; n < count; ++n, call.progress.tick()) {
    const auto record = records.subspan(n * length, length);
    if (all_within(record, limit)) continue;
    std::size_t bad = 0;
    while (std::abs(record[bad]) <= limit) ++bad;
    refuse("records[", n, ", ", bad / call.system.quadratures, "] holds ", record[bad],
           ". Samples must be finite and in 1/sqrt(s), with noise of variance 1/dt.");
  }
  return count;
}

}  // namespace quditsme
