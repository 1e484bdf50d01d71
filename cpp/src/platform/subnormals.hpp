// Decayed coherences reach subnormal numbers, on which some processors are a hundred times slower.
#pragma once

#ifdef __SSE2__
#include <xmmintrin.h>
#endif

namespace quditsme {

// Rounds them to zero on this thread, for as long as it lives.
class FlushSubnormals {
 public:
  FlushSubnormals(const FlushSubnormals&) = delete;
  FlushSubnormals& operator=(const FlushSubnormals&) = delete;
#ifdef __SSE2__
  FlushSubnormals() { _MM_SET_FLUSH_ZERO_MODE(_MM_FLUSH_ZERO_ON); }
  ~FlushSubnormals() { _MM_SET_FLUSH_ZERO_MODE(mode_); }

 private:
  unsigned mode_ = _MM_GET_FLUSH_ZERO_MODE();
#else
  FlushSubnormals() = default;
  ~FlushSubnormals() = default;
#endif
};

}  // namespace quditsme
