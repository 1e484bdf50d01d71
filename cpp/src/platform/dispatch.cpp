#include "platform/dispatch.hpp"

#include <array>
#include <cstdlib>
#include <string_view>

#include "platform/kernel.hpp"
#include "platform/refusal.hpp"
#include "quditsme/runtime.hpp"

namespace quditsme {
namespace {

constexpr std::array<const char*, 3> kNames{"baseline", "avx2", "avx512"};

Isa best_isa() {
#ifdef QUDITSME_X86_KERNELS
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return Isa::baseline;
  const bool wide = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                    __builtin_cpu_supports("avx512vl");
  return wide ? Isa::avx512 : Isa::avx2;
#else
  return Isa::baseline;
#endif
}

Isa choose_isa() {
  const char* forced = std::getenv("QUDITSME_ISA");  // NOLINT(concurrency-mt-unsafe)
  const auto best = static_cast<std::size_t>(best_isa());
  if (forced == nullptr || *forced == '\0') return static_cast<Isa>(best);
  for (std::size_t i = 0; i < kNames.size(); ++i) {
    if (std::string_view(forced) != kNames[i]) continue;
    require(i <= best, "QUDITSME_ISA=", forced, " cannot run on this processor, whose best is ",
            kNames[best], ". Unset it to use that.");
    return static_cast<Isa>(i);
  }
  refuse("QUDITSME_ISA=", forced, " is not one of baseline, avx2 and avx512.");
}

}  // namespace

Isa active_isa() {
  static const Isa isa = choose_isa();
  return isa;
}

std::size_t active_lanes() { return QUDITSME_SELECT(lane_count)(); }

std::string instruction_set() { return kNames[static_cast<std::size_t>(active_isa())]; }

std::vector<std::string> available_instruction_sets() {
  return {kNames.begin(), kNames.begin() + static_cast<int>(best_isa()) + 1};
}

}  // namespace quditsme
