#include "kernels/uniforms.hpp"

#include "kernels/philox.hpp"

namespace quditsme::QUDITSME_ISA {
namespace {

QUDITSME_INLINE Real to_uniform(Bits high, Bits low) {
  const Bits mantissa = ((high << 32) | (low & 0xffffffffU)) >> 12;
  return bits_as<Real>(mantissa | 0x3ff0000000000000) - (1 - 0x1p-53);
}

}  // namespace

void draw_uniforms(const NoiseSource& source, std::size_t pairs, double* numbers) {
  const RoundKeys<Bits> keys(source.seed);
  const Bits trajectory = Bits{} + source.first_trajectory;
  Bits places{};
  for (std::size_t lane = 0; lane < kLanes; ++lane) places[lane] = lane;
  for (std::size_t done = 0; done < pairs; done += kLanes) {
    const Block<Bits> block = philox(counter(trajectory, source.stream, places + done), keys);
    store(numbers + done, to_uniform(block.word[0], block.word[1]));
    store(numbers + pairs + done, to_uniform(block.word[2], block.word[3]));
  }
}

void draw_uniform_pair(const NoiseSource& source, std::uint64_t place, double* numbers) {
  const Uniforms pair = uniforms(source.seed, source.first_trajectory, source.stream, place);
  numbers[0] = pair.first;
  numbers[1] = pair.second;
}

}  // namespace quditsme::QUDITSME_ISA
