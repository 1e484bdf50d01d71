// doctest, with shorthands for two checks.
#pragma once

#include <doctest/doctest.h>

#include <cmath>
#include <complex>
#include <ostream>

// For real or complex numbers. NaN fails.
#define CHECK_NEAR(value, expected, tolerance) CHECK_LE(std::abs((value) - (expected)), (tolerance))

// The expression must throw an exception whose message holds `words`.
#define CHECK_REFUSED(words, ...) CHECK_THROWS_WITH((__VA_ARGS__), doctest::Contains(words))
