#include "kernels/uniforms.hpp"

#include "kernels/philox.hpp"

namespace quditsme::QUDITSME_ISA {

void draw_levels(const NoiseSource& source, const double* starts, std::size_t levels,
                 std::size_t count, double* numbers, std::int16_t* picked) {
  const std::size_t places = count / 4;
  const RoundKeys<Bits> keys(source.seed);
  const Bits trajectory = Bits{} + source.first_trajectory;
  const Bits lanes = lane_numbers();
  for (std::size_t done = 0; done < places; done += kLanes) {
    const PhiloxBlock<Bits> block = philox(counter(trajectory, source.stream, lanes + done), keys);
#pragma GCC unroll 4
    for (std::size_t i = 0; i < 4; ++i) {
      const Bits one_to_two = ((block.word[i] << 32) >> 12) | 0x3ff0000000000000;
      store(numbers + i * places + done, bits_as<Real>(one_to_two) - (1 - 0x1p-33));
    }
  }
  constexpr std::size_t kRun = 4 * kMaxLanes;
  for (std::size_t done = 0; done < count; done += kRun) {
    std::int64_t reached[kRun];
    for (std::size_t i = 0; i < kRun; ++i) reached[i] = numbers[done + i] >= starts[1] ? 1 : 0;
    for (std::size_t j = 2; j < levels; ++j) {
      for (std::size_t i = 0; i < kRun; ++i) reached[i] += numbers[done + i] >= starts[j] ? 1 : 0;
    }
    for (std::size_t i = 0; i < kRun; ++i) picked[done + i] = static_cast<std::int16_t>(reached[i]);
  }
}

void draw_uniform_pair(const NoiseSource& source, std::uint64_t place, double* numbers) {
  const Uniforms pair = uniforms(source.seed, source.first_trajectory, source.stream, place);
  numbers[0] = pair.first;
  numbers[1] = pair.second;
}

}  // namespace quditsme::QUDITSME_ISA
