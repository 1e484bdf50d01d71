// Linked into every test, which it skips if QUDITSME_ISA names what this processor lacks.
#include <algorithm>
#include <cstdlib>

#include "quditsme/runtime.hpp"

namespace {

constexpr int kSkipped = 77;

[[gnu::constructor]] void skip_if_unavailable() {
  const char* forced = std::getenv("QUDITSME_ISA");  // NOLINT(concurrency-mt-unsafe)
  if (forced == nullptr) return;
  if (std::ranges::count(quditsme::available_instruction_sets(), forced) == 0) std::_Exit(kSkipped);
}

}  // namespace
