// The main function of every test. It skips the test if QUDITSME_ISA names what this processor
// lacks.
#define DOCTEST_CONFIG_IMPLEMENT
#include <doctest/doctest.h>

#include <algorithm>
#include <cstdlib>

#include "quditsme/runtime.hpp"

int main(int count, char** arguments) {
  constexpr int kSkipped = 77;
  const char* forced = std::getenv("QUDITSME_ISA");  // NOLINT(concurrency-mt-unsafe)
  if (forced != nullptr && std::ranges::count(quditsme::available_instruction_sets(), forced) == 0)
    return kSkipped;
  doctest::Context context(count, arguments);
  context.setOption("abort-after", 20);
  return context.run();
}
