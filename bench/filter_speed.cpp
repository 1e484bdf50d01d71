// Times one qutrit's filter on one core, in the shared library as it is installed, and prints JSON.
// test_streaming.py builds and runs it.
#include <quditsme/quditsme.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <stdexcept>
#include <vector>

namespace {

using Clock = std::chrono::steady_clock;

constexpr double kDt = 1e-9;
constexpr std::size_t kSamples = 3072;
constexpr std::size_t kRecords = 32;
constexpr double kGain = 0.02;

void check(quditsme_status status) {
  if (status != QUDITSME_OK) throw std::runtime_error(quditsme_status_message(status));
}

double nanoseconds_since(Clock::time_point start) {
  return std::chrono::duration<double, std::nano>(Clock::now() - start).count();
}

double quantile(std::vector<double>& values, double share) {
  std::ranges::sort(values);
  return values[static_cast<std::size_t>(share * static_cast<double>(values.size() - 1))];
}

// The experiment of Yu et al., a little longer so that it is whole chunks of 256.
quditsme_setup* paper_setup() {
  const std::array chi{0.0, 0.6e6, 1.2e6};
  const std::array rates{0.0, 0.0, 0.0, 1 / 35e-6, 0.0, 0.0, 1e3, 1 / 35e-6, 0.0};
  const std::array amplitude{2e6, 0.0};
  const double duration = kSamples * kDt;
  std::array<double, 18> state{};
  for (std::size_t i = 0; i < state.size(); i += 2) state[i] = 1.0 / 3;
  quditsme_setup* setup = nullptr;
  check(quditsme_setup_create(&setup));
  check(quditsme_setup_device(setup, chi.data(), chi.size(), 2.7e6, 0));
  check(quditsme_setup_transition_rates(setup, rates.data(), rates.size()));
  check(quditsme_setup_pulse(setup, amplitude.data(), 2, &duration, 1));
  check(quditsme_setup_readout(setup, 0.6e6, 0.04, 0, QUDITSME_HETERODYNE, QUDITSME_TRANSMISSION));
  check(quditsme_setup_state(setup, state.data(), state.size()));
  return setup;
}

template <class Number>
struct NoiseKind {
  quditsme_filter* filter;
  quditsme_status (*update)(quditsme_filter*, const Number*, std::size_t);
  const std::vector<Number>& records;

  // Calls around(work) for each chunk of every record. The work is an update and a look at the
  // decision, which is what a control loop does.
  template <class Around>
  void run(std::size_t chunk, const Around& around) const {
    for (std::size_t first = 0; first < kRecords * kSamples; first += chunk) {
      if (first % kSamples == 0) check(quditsme_filter_reset(filter));
      around([&] {
        std::int32_t level = 0;
        std::size_t samples = 0;
        check(update(filter, &records[2 * first], 2 * chunk));
        check(quditsme_filter_decision(filter, &level, &samples));
      });
    }
  }

  // In each of many passes through all records, resets included.
  [[nodiscard]] std::vector<double> samples_per_second() const {
    std::vector<double> passes(301);
    for (double& pass : passes) {
      const auto start = Clock::now();
      run(256, [](const auto& work) { work(); });
      pass = 1e9 * kRecords * kSamples / nanoseconds_since(start);
    }
    return passes;
  }

  // Each includes one reading of the clock.
  [[nodiscard]] std::vector<double> latencies(std::size_t chunk) const {
    std::vector<double> times;
    times.reserve(200'000);
    while (times.size() < 50'000) {
      run(chunk, [&](const auto& work) {
        const auto start = Clock::now();
        work();
        times.push_back(nanoseconds_since(start));
      });
    }
    return times;
  }
};

template <class Number>
void report(const char* name, quditsme_setup* setup,
            quditsme_status (*update)(quditsme_filter*, const Number*, std::size_t),
            const std::vector<Number>& records) {
  NoiseKind<Number> stream{nullptr, update, records};
  check(quditsme_filter_create(setup, kDt, &stream.filter));
  std::vector<double> rates = stream.samples_per_second();
  std::printf(R"({"case": "%s", "median_rate": %.4g)", name, quantile(rates, 0.5));
  std::printf(R"(, "best_rate": %.4g)", quantile(rates, 1));
  for (const std::size_t chunk : {1, 16, 256}) {
    std::vector<double> times = stream.latencies(chunk);
    std::printf(R"(, "median_ns_%zu": %.0f)", chunk, quantile(times, 0.5));
    std::printf(R"(, "p99.9_ns_%zu": %.0f)", chunk, quantile(times, 0.999));
  }
  std::puts("}");
  quditsme_filter_destroy(stream.filter);
}

}  // namespace

int main() {
  quditsme_setup* setup = paper_setup();
  std::vector<double> records(2 * kSamples * kRecords);
  for (std::size_t n = 0; n < kRecords; ++n) {
    check(quditsme_setup_draw_record(setup, kDt, 1, n, &records[2 * kSamples * n], 2 * kSamples));
  }
  std::vector<std::int16_t> raw(records.size());
  std::ranges::transform(records, raw.begin(), [](double value) {
    return static_cast<std::int16_t>(std::lround(kGain * value));
  });

  report("doubles", setup, quditsme_filter_update, records);
  check(quditsme_setup_digitizer(setup, kGain, 0, 0, 0, 0));
  report("raw", setup, quditsme_filter_update_raw, raw);
  // These thresholds are never reached, so every sample is tested against them.
  check(quditsme_setup_threshold(setup, 1 - 1e-15, QUDITSME_WATCH_INITIAL));
  report("raw, watching the initial level", setup, quditsme_filter_update_raw, raw);
  check(quditsme_setup_threshold(setup, 1 - 1e-15, QUDITSME_WATCH_CURRENT));
  report("raw, watching the current level", setup, quditsme_filter_update_raw, raw);
  quditsme_setup_destroy(setup);
}
