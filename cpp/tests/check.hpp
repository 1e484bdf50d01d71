// Checks for the test programs. A failure is printed and counted; main returns check::status().
#pragma once

#include <cmath>
#include <complex>
#include <exception>
#include <iostream>
#include <string_view>

#define CHECK(...) check::that((__VA_ARGS__), {__FILE__, __LINE__, #__VA_ARGS__})
// For real or complex numbers. NaN fails.
#define CHECK_NEAR(value, expected, tolerance) \
  check::near((value), (expected), (tolerance), {__FILE__, __LINE__, #value})
// The statement must throw a std::exception whose message holds `words`.
#define CHECK_THROWS(words, ...) \
  check::throws((words), [&] { __VA_ARGS__; }, {__FILE__, __LINE__, #__VA_ARGS__})

namespace check {

struct Place {
  const char* file;
  int line;
  const char* text;
};

inline int failures = 0;

template <class... Details>
void fail(const Place& place, const Details&... details) {
  if (++failures > 20) return;
  std::cerr.precision(17);
  ((std::cerr << place.file << ':' << place.line << ": " << place.text) << ... << details) << '\n';
}

inline void that(bool holds, const Place& place) {
  if (!holds) fail(place, " is false");
}

template <class Value, class Expected>
void near(Value value, Expected expected, double tolerance, const Place& place) {
  if (std::abs(value - expected) <= tolerance) return;
  fail(place, " is ", value, ", not within ", tolerance, " of ", expected);
}

template <class Statement>
void throws(std::string_view words, const Statement& statement, const Place& place) {
  try {
    statement();
  } catch (const std::exception& error) {
    const std::string_view message = error.what();
    if (message.find(words) == std::string_view::npos) fail(place, " threw: ", message);
    return;
  }
  fail(place, " did not throw");
}

inline int status() {
  if (failures > 0) std::cerr << failures << " checks failed\n";
  return failures > 0 ? 1 : 0;
}

}  // namespace check
