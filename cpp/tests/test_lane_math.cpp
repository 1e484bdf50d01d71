// The elementary functions in lanes, against the C library in extended precision.
#include <cmath>
#include <numbers>

#include "platform/dispatch.hpp"
#include "support/probe.hpp"
#include "support/testing.hpp"

namespace quditsme {
namespace {

constexpr int kPoints = 20'000;

double evaluate(LaneFunction function, double x) {
  static std::size_t lane = 0;
  return QUDITSME_SELECT(evaluate_in_lane)(function, x, lane++);
}

// Spread evenly, without a pattern in the low bits.
double point(int index, double reach) {
  return reach * (2 * std::fmod(index * std::numbers::phi, 1.0) - 1);
}

TEST_CASE("exp2") {
  for (const double reach : {1e-8, 1.0, 999.0}) {
    for (int i = 0; i < kPoints; ++i) {
      const double x = point(i, reach);
      CHECK_NEAR(evaluate(LaneFunction::exp2, x) / std::exp2l(x), 1, 1e-15);
    }
  }
  for (int i = 0; i < kPoints; ++i) {
    const double x = point(i, 1.0 / 3);
    CHECK_NEAR(evaluate(LaneFunction::exp2_of_small, x) / std::exp2l(x), 1, 1e-15);
  }
  CHECK(evaluate(LaneFunction::exp2, 0) == 1);
  for (const double x : {-1001.0, -1e9, -1e300}) CHECK(evaluate(LaneFunction::exp2, x) == 0);
}

TEST_CASE("log2") {
  for (const double reach : {1e-8, 1.0, 1020.0}) {
    for (int i = 0; i < kPoints; ++i) {
      const double x = std::exp2(point(i, reach));
      const long double expected = std::log2l(x);
      CHECK_NEAR(evaluate(LaneFunction::log2, x), expected, 1e-15 * std::abs(expected));
    }
  }
  CHECK(evaluate(LaneFunction::log2, 1) == 0);
  for (const double x : {0.0, 1e-320}) {
    const double result = evaluate(LaneFunction::log2, x);
    CHECK((result < -1e100 && std::isfinite(result)));
  }
}

void check_phasor(double turns) {
  const long double angle = 2 * std::numbers::pi_v<long double> * std::remainder(turns, 1.0);
  CHECK_NEAR(evaluate(LaneFunction::cosine_of_turns, turns), std::cos(angle), 5e-16);
  CHECK_NEAR(evaluate(LaneFunction::sine_of_turns, turns), std::sin(angle), 5e-16);
}

TEST_CASE("phasor") {
  for (const double reach : {1.0, 1e9}) {
    for (int i = 0; i < kPoints; ++i) check_phasor(point(i, reach));
  }
  for (int eighths = -16; eighths <= 16; ++eighths) check_phasor(eighths / 8.0);
}

}  // namespace
}  // namespace quditsme
