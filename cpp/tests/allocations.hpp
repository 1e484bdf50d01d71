// Counts the calls of operator new, in this program and the libraries that it loads. It replaces
// the operator, so only one file of a program may include it.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstdlib>
#include <new>

namespace allocations {

// Elsewhere a library may carry a C++ runtime of its own.
#if defined(__linux__) && defined(__GLIBCXX__)
inline constexpr bool kSeesLibraries = true;
#else
inline constexpr bool kSeesLibraries = false;
#endif

inline std::atomic<std::size_t> count{0};

inline void* take(std::size_t size, std::size_t alignment) noexcept {
  ++count;
#ifdef _WIN32
  return _aligned_malloc(size, alignment);
#else
  void* memory = nullptr;
  const int error = posix_memalign(&memory, std::max(alignment, sizeof(void*)), size);
  return error == 0 ? memory : nullptr;
#endif
}

inline void* take_or_throw(std::size_t size, std::size_t alignment) {
  if (void* memory = take(size, alignment)) return memory;
  throw std::bad_alloc();
}

[[gnu::noinline]] inline void give_back(void* memory) noexcept {
#ifdef _WIN32
  _aligned_free(memory);
#else
  std::free(memory);
#endif
}

template <class Work>
std::size_t during(const Work& work) {
  const std::size_t before = count;
  work();
  return count - before;
}

}  // namespace allocations

// NOLINTBEGIN(misc-definitions-in-headers, readability-inconsistent-declaration-parameter-name)
void* operator new(std::size_t size) { return allocations::take_or_throw(size, 16); }
void* operator new(std::size_t size, std::align_val_t alignment) {
  return allocations::take_or_throw(size, static_cast<std::size_t>(alignment));
}
void* operator new(std::size_t size, const std::nothrow_t&) noexcept {
  return allocations::take(size, 16);
}
void operator delete(void* memory) noexcept { allocations::give_back(memory); }
void operator delete(void* memory, std::size_t) noexcept { allocations::give_back(memory); }
void operator delete(void* memory, std::align_val_t) noexcept { allocations::give_back(memory); }
void operator delete(void* memory, std::size_t, std::align_val_t) noexcept {
  allocations::give_back(memory);
}
// NOLINTEND(misc-definitions-in-headers, readability-inconsistent-declaration-parameter-name)
