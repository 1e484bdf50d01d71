// The generator's known answers, and the statistics of the normal numbers.
#include <array>
#include <bit>
#include <cmath>
#include <numbers>
#include <vector>

#include "kernels/noise.hpp"
#include "platform/dispatch.hpp"
#include "support/probe.hpp"
#include "support/testing.hpp"

namespace quditsme {
namespace {

using Words = std::array<std::uint32_t, 4>;

// Of every statistical check.
constexpr double kStandardErrors = 4.5;

void check_philox(const Words& counter, std::uint64_t key, const Words& expected) {
  Words words = counter;
  QUDITSME_SELECT(philox_alone)(words.data(), key);
  CHECK(words == expected);
  for (std::size_t lane = 0; lane < active_lanes(); ++lane) {
    words = counter;
    QUDITSME_SELECT(philox_in_lane)(words.data(), key, lane);
    CHECK(words == expected);
  }
}

// The answers that Salmon et al. publish with Random123. A key's first word is its low half.
TEST_CASE("known answers") {
  check_philox({0, 0, 0, 0}, 0, {0x6627e8d5, 0xe169c58d, 0xbc57ac4c, 0x9b00dbd8});
  check_philox({~0U, ~0U, ~0U, ~0U}, ~0ULL, {0x408f276d, 0x41c83b0e, 0xa20bc7c6, 0x6d5451fd});
  check_philox({0x243f6a88, 0x85a308d3, 0x13198a2e, 0x03707344}, 0x299f31d0a4093822,
               {0xd16cfe09, 0x94fdcceb, 0x5001e420, 0x24126ea1});
}

// The numbers of one trajectory, drawn in the given lane.
std::vector<double> draw(NoiseSource source, std::uint64_t first, std::size_t count,
                         std::size_t lane = 0) {
  const std::size_t lanes = active_lanes();
  std::vector<double> all(count * lanes);
  source.first_trajectory -= lane;
  QUDITSME_SELECT(draw_normals)(source, first, count, all.data());
  std::vector<double> own(count);
  for (std::size_t i = 0; i < count; ++i) own[i] = all[i * lanes + lane];
  return own;
}

TEST_CASE("numbers depend on their place alone") {
  const NoiseSource source{7, (1ULL << 32) + 1, NoiseKind::record};
  const std::vector<double> whole = draw(source, 0, 4096);
  for (std::size_t lane = 1; lane < active_lanes(); ++lane) {
    CHECK(draw(source, 0, 4096, lane) == whole);
  }
  CHECK(draw(source, 4072, 24) == std::vector(whole.begin() + 4072, whole.end()));

  // Here the counter carries into its second word.
  constexpr std::uint64_t kCarry = 4ULL << 32;
  const std::vector<double> across = draw(source, kCarry - 16, 40);
  CHECK(draw(source, kCarry, 24) == std::vector(across.begin() + 16, across.end()));
  CHECK(draw(source, kCarry, 24) != draw(source, 0, 24));

  // Every processor gives these bits. If they change, so does every seeded result.
  std::uint64_t digest = 0;
  for (const double x : whole) digest = std::rotl(digest, 7) + std::bit_cast<std::uint64_t>(x);
  CHECK_NEAR(static_cast<double>(digest >> 12), 1871072917025814.0, 0);
}

double chance_above(double x) { return std::erfc(x / std::numbers::sqrt2) / 2; }

TEST_CASE("moments and shape") {
  constexpr std::size_t kCount = 1 << 21;
  constexpr std::array<double, 13> kMoments{1, 0, 1, 0, 3, 0, 15, 0, 105, 0, 945, 0, 10395};
  std::array<double, 7> sums{};
  std::array<double, 256> bins{};  // of equal probability
  for (const double x : draw({1, 0, NoiseKind::record}, 0, kCount)) {
    double power = 1;
    for (std::size_t order = 1; order < sums.size(); ++order) sums[order] += power *= x;
    ++bins.at(static_cast<std::size_t>(chance_above(x) * bins.size()));
  }
  for (std::size_t order = 1; order < sums.size(); ++order) {
    const double variance = kMoments[2 * order] - kMoments[order] * kMoments[order];
    CHECK_NEAR(sums[order] / kCount, kMoments[order],
               kStandardErrors * std::sqrt(variance / kCount));
  }
  const double expected = static_cast<double>(kCount) / bins.size();
  double chi_square = 0;
  for (const double found : bins) chi_square += (found - expected) * (found - expected) / expected;
  CHECK_NEAR(chi_square, 255, kStandardErrors * std::sqrt(2 * 255));
}

// Enough numbers for 38 past 5 sigma on each side.
TEST_CASE("tails") {
  constexpr std::size_t kTotal = 1 << 27;
  constexpr std::array kThresholds{4.0, 4.5, 5.0, 5.3};
  std::array<std::array<double, 2>, kThresholds.size()> counts{};
  std::vector<double> block(512 * active_lanes());
  for (std::uint64_t trajectory = 0; trajectory < kTotal / 512; trajectory += active_lanes()) {
    QUDITSME_SELECT(draw_normals)({2, trajectory, NoiseKind::record}, 0, 512, block.data());
    for (const double x : block) {
      if (std::abs(x) < kThresholds[0]) continue;
      CHECK(std::abs(x) < 7.5);
      for (std::size_t i = 0; i < kThresholds.size(); ++i) {
        if (std::abs(x) > kThresholds[i]) ++counts[i][x > 0 ? 1 : 0];
      }
    }
  }
  for (std::size_t i = 0; i < kThresholds.size(); ++i) {
    const double expected = kTotal * chance_above(kThresholds[i]);
    // The root of a Poisson count has a standard error of a half, even when the count is small.
    for (const double found : counts[i]) {
      CHECK_NEAR(std::sqrt(found), std::sqrt(expected), kStandardErrors / 2);
    }
  }
}

// Neither the numbers nor their sizes go together.
void check_independent(const std::vector<double>& a, const std::vector<double>& b,
                       std::size_t lag = 0) {
  double products = 0;
  double squares = 0;
  for (std::size_t i = lag; i < a.size(); ++i) {
    products += a[i] * b[i - lag];
    squares += (a[i] * a[i] - 1) * (b[i - lag] * b[i - lag] - 1) / 2;
  }
  const double bound = kStandardErrors * std::sqrt(a.size() - lag);
  CHECK_NEAR(products, 0, bound);
  CHECK_NEAR(squares, 0, bound);
}

TEST_CASE("independence") {
  constexpr std::size_t kCount = 1 << 17;
  constexpr std::uint64_t kHigh = 1ULL << 32;
  const std::vector<double> numbers = draw({3, 0, NoiseKind::record}, 0, kCount);
  for (const std::size_t lag : {1, 2, 3, 4, 5, 6, 7, 8, 64, 128}) {
    check_independent(numbers, numbers, lag);
  }
  for (const std::uint64_t step : {std::uint64_t{1}, std::uint64_t{8}, kHigh}) {
    check_independent(numbers, draw({3 + step, 0, NoiseKind::record}, 0, kCount));
    check_independent(numbers, draw({3, step, NoiseKind::record}, 0, kCount));
  }
  for (const NoiseKind stream : {NoiseKind::levels, NoiseKind::unmonitored, NoiseKind::thermal}) {
    check_independent(numbers, draw({3, 0, stream}, 0, kCount));
  }
  check_independent(numbers, draw({3, 0, NoiseKind::record}, 4 * kHigh, kCount));
}

}  // namespace
}  // namespace quditsme
