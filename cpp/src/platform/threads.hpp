// OpenMP's threads where the compiler has them, and else the standard library's.
#pragma once

#include <functional>

namespace quditsme {

// Runs `work` once on each of at most `threads` threads, this one included. It must not throw.
void run_together(int threads, const std::function<void()>& work);

}  // namespace quditsme
