// Doubles that start where a vector may: a load across two cache lines costs twice as much.
#pragma once

#include <new>
#include <vector>

#include "platform/kernel.hpp"

namespace quditsme {

template <class T>
struct VectorAllocator {
  using value_type = T;
  static constexpr std::align_val_t kAlignment{alignof(WidestVector)};

  VectorAllocator() = default;
  template <class Other>
  VectorAllocator(const VectorAllocator<Other>& /*other*/) {}

  T* allocate(std::size_t count) {
    return static_cast<T*>(::operator new(count * sizeof(T), kAlignment));
  }
  void deallocate(T* entries, std::size_t /*count*/) { ::operator delete(entries, kAlignment); }
  bool operator==(const VectorAllocator&) const = default;
};

using AlignedDoubles = std::vector<double, VectorAllocator<double>>;

}  // namespace quditsme
