#include "support/probe.hpp"

#include "kernels/math.hpp"
#include "kernels/philox.hpp"

namespace quditsme::QUDITSME_ISA {

double evaluate_in_lane(LaneFunction function, double x, std::size_t lane) {
  lane %= kLanes;
  Real argument = broadcast(0.3);
  argument[lane] = x;
  if (function == LaneFunction::exp2) return exp2(argument)[lane];
  if (function == LaneFunction::exp2_of_small) return exp2_of_small(argument)[lane];
  if (function == LaneFunction::log2) return log2(argument)[lane];
  const Pair point = phasor(argument);
  return function == LaneFunction::cosine_of_turns ? point.re[lane] : point.im[lane];
}

void philox_in_lane(std::uint32_t* words, std::uint64_t key, std::size_t lane) {
  lane %= kLanes;
  PhiloxBlock<Bits> block{};
  for (std::size_t i = 0; i < 4; ++i) block.word[i][lane] = words[i];
  block = philox(block, RoundKeys<Bits>(key));
  for (std::size_t i = 0; i < 4; ++i) words[i] = static_cast<std::uint32_t>(block.word[i][lane]);
}

void philox_alone(std::uint32_t* words, std::uint64_t key) {
  const PhiloxBlock<std::uint64_t> counter{{words[0], words[1], words[2], words[3]}};
  const auto block = philox(counter, RoundKeys<std::uint64_t>(key));
  for (std::size_t i = 0; i < 4; ++i) words[i] = static_cast<std::uint32_t>(block.word[i]);
}

}  // namespace quditsme::QUDITSME_ISA
