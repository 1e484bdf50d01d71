#include <limits>
#include <numbers>
#include <numeric>
#include <thread>

#include "allocations.hpp"
#include "quditsme/filter.hpp"
#include "quditsme/trajectories.hpp"
#include "support/testing.hpp"

using namespace quditsme;

namespace {

constexpr double kDt = 1e-9;
constexpr std::size_t kSamples = 300;

// A ladder that relaxes, in an equal superposition.
Problem ladder(std::size_t levels, double amplitude, Detection detection = Detection::heterodyne) {
  Problem problem;
  problem.device.kappa = 8e6;
  problem.device.transition_rates.resize(levels * levels);
  for (std::size_t j = 0; j < levels; ++j) {
    problem.device.chi.push_back(2e6 * static_cast<double>(j));
    if (j > 0) problem.device.transition_rates[j * levels + j - 1] = 1e6;
  }
  problem.readout = {.pulse = {{amplitude}, {kSamples * kDt}},
                     .detuning = 2e6,
                     .phase = 0.4,
                     .detection = detection,
                     .geometry = Geometry::reflection};
  problem.state.assign(levels * levels, 1.0 / static_cast<double>(levels));
  return problem;
}

std::vector<double> draw(const Problem& problem, std::uint64_t seed) {
  std::vector<double> record(kSamples * problem.readout.quadratures());
  solve_sme(problem, {kDt}, {.trajectories = 1, .seed = seed}, {.records = record});
  return record;
}

std::vector<Complex> state_of(const Filter& filter) {
  std::vector<Complex> matrix(filter.levels() * filter.levels());
  CHECK(filter.state(matrix) == Status::ok);
  return matrix;
}

void equals_filter_records(const Problem& problem) {
  const std::vector<double> record = draw(problem, 1);
  Sampling sampling{kDt, std::vector<std::size_t>(kSamples + 1)};
  std::iota(sampling.saves.begin(), sampling.saves.end(), 0);
  const std::size_t size = problem.state.size();
  std::vector<Complex> expected(sampling.saves.size() * size);
  double likelihood = 0;
  filter_records(problem, sampling, record,
                 {.states = expected, .log_likelihood = {&likelihood, 1}});
  Filter filter(problem, kDt);
  for (const std::size_t chunk : {1, 7, 63, 64, 65, 300}) {
    for (filter.reset(); filter.remaining() > 0;) {
      const std::size_t quadratures = filter.quadratures();
      CHECK(filter.update(std::span(record).subspan(
                filter.samples() * quadratures,
                std::min(chunk, filter.remaining()) * quadratures)) == Status::ok);
      const std::vector<Complex> state = state_of(filter);
      for (std::size_t i = 0; i < size; ++i) {
        CHECK_NEAR(state[i], expected[filter.samples() * size + i], 1e-9);
      }
    }
    CHECK_NEAR(filter.log_likelihood(), likelihood, 1e-11 * (1 + std::abs(likelihood)));
  }
}

void allocates_nothing(std::size_t levels, double amplitude) {
  const Problem problem = ladder(levels, amplitude);
  const std::vector<double> record = draw(problem, 2);
  const std::vector<std::int16_t> raw(record.size(), 1000);
  const std::vector<double> bad{0, std::numeric_limits<double>::quiet_NaN()};
  std::vector<Complex> matrix(levels * levels);
  std::vector<double> probabilities(levels);
  std::optional<Filter> filter;
  CHECK(allocations::during(
            [&] { filter.emplace(problem, kDt, FilterOptions{Digitizer{}, Threshold{}}); }) > 0);
  CHECK(allocations::during([&] {
          CHECK(filter->update(bad) == Status::bad_sample);
          CHECK(filter->update(record) == Status::ok);
          CHECK(filter->update(record) == Status::past_end);
          CHECK(filter->state(matrix) == Status::ok);
          CHECK(filter->populations(probabilities) == Status::ok);
          CHECK(filter->initial_probabilities(probabilities) == Status::ok);
          CHECK(std::isfinite(filter->log_likelihood()));
          filter->reset();
          CHECK(!filter->decision());
          CHECK(filter->update(raw) == Status::ok);
        }) == 0);
}

TEST_CASE("gates, waits and further pulses allocate nothing") {
  for (const std::size_t levels : {2, 5}) {
    Problem problem = ladder(levels, 8e6);
    if (levels == 5) problem.device.purcell_filter = {.coupling = 1e7, .kappa = 4e7};
    const std::vector<double> record = draw(problem, 4);
    std::vector<Complex> fourier(levels * levels);
    for (std::size_t i = 0; i < fourier.size(); ++i) {
      const auto size = static_cast<double>(levels);
      const std::size_t product = (i / levels) * (i % levels);
      fourier[i] = std::polar(1 / std::sqrt(size),
                              2 * std::numbers::pi * static_cast<double>(product) / size);
    }
    Filter original(problem, kDt, {.threshold = Threshold{}});
    problem.readout.detuning = 0;
    problem.readout.pulse = {{4e6, 1e6}, {100.5 * kDt, 199.5 * kDt}};
    const std::size_t pulse = original.add_pulse(problem.readout);
    Filter filter = original;
    CHECK(allocations::during([&] {
            for (int round = 0; round < 3; ++round) {
              CHECK(filter.update(std::span(record).first(100)) == Status::ok);
              CHECK(filter.gate(fourier) == Status::ok);
              CHECK(filter.update(std::span(record).subspan(100)) == Status::ok);
              CHECK(filter.wait(1000) == Status::ok);
              CHECK(filter.next_pulse(round == 0 ? pulse : 0) == Status::ok);
            }
          }) == 0);
    CHECK((filter.photons_neglected() > 0 && filter.remaining() == kSamples));
  }
}

TEST_CASE("refusals change nothing") {
  const Problem problem = ladder(3, 8e6);
  std::vector<double> record = draw(problem, 3);
  Filter filter(problem, kDt);
  CHECK(filter.update(std::span(record).first(20)) == Status::ok);
  const std::vector<Complex> before = state_of(filter);
  CHECK(filter.update(record) == Status::past_end);
  CHECK(filter.update(std::span(record).first(3)) == Status::wrong_size);
  CHECK(filter.update(std::vector<std::int16_t>(2)) == Status::no_digitizer);
  for (const double bad : {std::numeric_limits<double>::quiet_NaN(),
                           -std::numeric_limits<double>::infinity(), -1e15}) {
    record[399] = bad;
    CHECK(filter.update(std::span(record).first(400)) == Status::bad_sample);
  }
  CHECK((filter.samples() == 10 && state_of(filter) == before));
  CHECK(filter.populations(record) == Status::wrong_size);
  CHECK(filter.state({}) == Status::wrong_size);

  Filter faint(problem, kDt, {.digitizer = Digitizer{.gain = 1e-12}});
  CHECK(faint.update(std::vector<std::int16_t>{0, -32768}) == Status::bad_sample);
}

TEST_CASE("checks its input") {
  Problem problem = ladder(3, 8e6);
  CHECK_REFUSED("dt=", Filter(problem, 0));
  CHECK_REFUSED("at most 2222222", Filter(problem, 1e-13));
  CHECK_REFUSED("confidence=0.5", Filter(problem, kDt, {.threshold = Threshold{0.5}}));
  CHECK_REFUSED("gain=0", Filter(problem, kDt, {.digitizer = Digitizer{0}}));
  CHECK_REFUSED("no phase",
                Filter(ladder(3, 8e6, Detection::homodyne), kDt, {.digitizer = Digitizer{1, 1}}));
  problem.model = Model::composite;
  CHECK_REFUSED("effective model", Filter(problem, kDt));
  CHECK_REFUSED("chi has 0", Filter(Problem{}, kDt));
}

TEST_CASE("copies run in parallel") {
  const Problem problem = ladder(3, 8e6);
  const Filter original(problem, kDt);
  std::vector<Filter> filters(4, original);
  std::vector<std::vector<double>> records(filters.size());
  std::vector<Status> statuses(filters.size());
  std::vector<std::thread> threads;
  for (std::size_t i = 0; i < filters.size(); ++i) {
    records[i] = draw(problem, i);
    threads.emplace_back([&, i] {
      for (int repeat = 0; repeat < 200; ++repeat) {
        filters[i].reset();
        statuses[i] = filters[i].update(records[i]);
      }
    });
  }
  for (std::thread& thread : threads) thread.join();
  for (std::size_t i = 0; i < filters.size(); ++i) {
    Filter alone = original;
    CHECK((alone.update(records[i]) == Status::ok && statuses[i] == Status::ok));
    CHECK(state_of(alone) == state_of(filters[i]));
  }
}

// From under a bit a sample to thousands, which takes each of the kernel's paths.
TEST_CASE("a filter equals filter_records at any strength, and allocates nothing") {
  for (const double amplitude : {3e6, 6e7, 2e9}) {
    for (const std::size_t levels : {2, 3, 4, 5, 10}) {
      equals_filter_records(ladder(levels, amplitude));
      allocates_nothing(levels, amplitude);
    }
    Problem warm = ladder(3, amplitude, Detection::homodyne);
    warm.device.transition_rates[1] = 3e5;
    equals_filter_records(warm);
  }
}

}  // namespace
