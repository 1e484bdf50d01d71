// Many small tables that never move, and the count of their bytes.
#pragma once

#include <algorithm>
#include <complex>
#include <cstddef>
#include <memory>
#include <vector>

namespace quditsme {

class TableStore {
 public:
  // Returns where the copy is. Kernels see complex entries as doubles.
  template <class Entry>
  const auto* keep(const std::vector<Entry>& table) {
    using Seen = std::conditional_t<std::is_same_v<Entry, std::complex<double>>, double, Entry>;
    return reinterpret_cast<const Seen*>(copy(table.data(), table.size()));
  }

  template <class Entry>
  const Entry* keep_one(const Entry& entry) {
    return copy(&entry, 1);
  }

  [[nodiscard]] std::size_t bytes() const { return bytes_; }

 private:
  template <class Entry>
  const Entry* copy(const Entry* entries, std::size_t count) {
    static_assert(std::is_trivially_destructible_v<Entry> && sizeof(Entry) % sizeof(double) == 0);
    const std::size_t size = count * sizeof(Entry);
    if (size > room_) {
      room_ = std::max(size, std::clamp<std::size_t>(bytes_, 1 << 12, 1 << 20));
      next_ = chunks_.emplace_back(room_).data();
    }
    auto* kept = reinterpret_cast<Entry*>(next_);
    std::uninitialized_copy_n(entries, count, kept);
    next_ += size;
    room_ -= size;
    bytes_ += size;
    return kept;
  }

  std::vector<std::vector<std::byte>> chunks_;
  std::byte* next_ = nullptr;
  std::size_t room_ = 0;
  std::size_t bytes_ = 0;
};

}  // namespace quditsme
