// Every path through the solvers, on arrays of exactly the right size, for the sanitizers to watch.
#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>
#include <stdexcept>
#include <vector>

#include "quditsme/composite_ensemble.hpp"
#include "quditsme/master_equation.hpp"
#include "quditsme/past_levels.hpp"
#include "quditsme/pointer_states.hpp"
#include "quditsme/trajectories.hpp"
#include "support/testing.hpp"

namespace quditsme {
namespace {

constexpr double kDt = 1e-9;
constexpr double kUnwritten = std::numeric_limits<double>::quiet_NaN();

// An equal superposition, read for `samples` with a pulse that has an edge within a sample.
Problem make_problem(std::size_t levels, std::size_t samples, double amplitude, double decay) {
  Problem problem;
  problem.device.kappa = 4e6;
  problem.device.transition_rates.resize(levels * levels);
  for (std::size_t j = 0; j < levels; ++j) {
    problem.device.chi.push_back(3e6 * static_cast<double>(j) / static_cast<double>(levels));
    if (j > 0) problem.device.transition_rates[j * levels + j - 1] = decay;
  }
  const double duration = static_cast<double>(samples) * kDt;
  problem.readout.pulse = {{amplitude, {0, amplitude}}, {0.613 * duration, 0.387 * duration}};
  problem.readout.geometry = Geometry::reflection;
  problem.state.assign(levels * levels, 1 / static_cast<double>(levels));
  return problem;
}

struct Arrays {
  Arrays(const Problem& problem, const Sampling& sampling, std::size_t count)
      : means(sampling.saves.size() * problem.state.size(), kUnwritten),
        finals(count * problem.state.size(), kUnwritten),
        states(count * means.size(), kUnwritten),
        iq(count * problem.readout.quadratures(), kUnwritten),
        records(iq.size() * sample_count(problem.readout, sampling.dt), kUnwritten) {}

  TrajectoryOutputs outputs(std::span<double> log_likelihood = {}) {
    return {means, finals, states, iq, records, log_likelihood};
  }

  std::vector<Complex> means, finals, states;
  std::vector<double> iq, records;
};

void check_states(const std::vector<Complex>& states, std::size_t levels) {
  for (std::size_t start = 0; start < states.size(); start += levels * levels) {
    const auto at = [&](std::size_t j, std::size_t k) { return states[start + j * levels + k]; };
    Complex trace = 0;
    for (std::size_t j = 0; j < levels; ++j) {
      trace += at(j, j);
      for (std::size_t k = 0; k <= j; ++k) {
        CHECK_NEAR(at(j, k), std::conj(at(k, j)), 1e-12);
        CHECK(std::norm(at(j, k)) <= at(j, j).real() * at(k, k).real() + 1e-12);
      }
    }
    CHECK_NEAR(trace, 1.0, 1e-12);
  }
}

template <class Number>
void check_close(const std::vector<Number>& found, const std::vector<Number>& expected,
                 double tolerance) {
  for (std::size_t i = 0; i < found.size(); ++i) CHECK_NEAR(found[i], expected[i], tolerance);
}

void check_drawing_and_filtering(const Problem& problem, std::size_t samples, std::size_t count) {
  const Sampling sampling{kDt, {0, (samples + 1) / 2}};
  Arrays drawn(problem, sampling, count);
  solve_sme(problem, sampling, {.trajectories = count, .seed = 1}, drawn.outputs());
  check_states(drawn.states, problem.device.levels());
  check_states(drawn.means, problem.device.levels());

  Arrays filtered(problem, sampling, count);
  std::vector<double> log_likelihood(count, kUnwritten);
  filter_records(problem, sampling, drawn.records, filtered.outputs(log_likelihood));
  check_close(filtered.finals, drawn.finals, 1e-8);
  check_close(filtered.iq, drawn.iq, 1e-6);
  CHECK(std::ranges::all_of(log_likelihood, [](double x) { return std::isfinite(x); }));
}

void check_diffusion(const Problem& problem, std::size_t samples, std::size_t count) {
  const Sampling sampling{kDt, {0, (samples + 1) / 2}};
  Arrays drawn(problem, sampling, count);
  const std::size_t size = problem.device.levels() * std::max<std::size_t>(problem.fock.size, 1);
  std::vector<Complex> kets(count * sampling.saves.size() * size, kUnwritten);
  TrajectoryOutputs outputs = drawn.outputs();
  outputs.kets = kets;
  solve_sse(problem, sampling, {.trajectories = count, .seed = 2}, outputs);
  check_states(drawn.states, problem.device.levels());
  double norms = 0;
  for (const Complex amplitude : kets) norms += std::norm(amplitude);
  CHECK_NEAR(norms, static_cast<double>(count * sampling.saves.size()), 1e-10);
}

TEST_CASE("every kernel at the edges of its blocks") {
  for (const std::size_t levels : {2, 3, 4, 5, 32}) {
    for (const Detection detection : {Detection::heterodyne, Detection::homodyne}) {
      for (const double amplitude : {2e6, 1e8, 3e9}) {
        for (const std::size_t samples : {1, 63, 130}) {
          Problem problem = make_problem(levels, samples, amplitude, samples == 63 ? 0 : 1e7);
          problem.readout.detection = detection;
          check_drawing_and_filtering(problem, samples, samples == 1 ? 17 : 3);
          check_diffusion(problem, samples, samples == 1 ? 17 : 3);
        }
      }
    }
  }
}

// A chunk of the record that ends at an odd save starts the next within a batch of the noise.
TEST_CASE("records do not depend on the saves") {
  constexpr std::size_t kSamples = 2600;
  for (const Detection detection : {Detection::heterodyne, Detection::homodyne}) {
    Problem problem = make_problem(3, kSamples, 2e6, 1e6);
    problem.readout.detection = detection;
    const auto draw = [&](const std::vector<std::size_t>& saves) {
      std::vector<double> records(3 * kSamples * problem.readout.quadratures());
      solve_sme(problem, {kDt, saves}, {3, 1}, {.records = records});
      return records;
    };
    check_close(draw({0, 511, 1021, 1531, 2043, 2599}), draw({}), 1e-6);
  }
}

void check_traces(const std::vector<Complex>& matrices, std::size_t size) {
  for (std::size_t start = 0; start < matrices.size(); start += size * size) {
    Complex trace = 0;
    for (std::size_t i = 0; i < size; ++i) trace += matrices[start + i * (size + 1)];
    CHECK_NEAR(trace, 1.0, 1e-9);
  }
}

void check_the_resonators_states(const Problem& problem) {
  const std::size_t fock = problem.fock.size;
  const std::size_t size = problem.device.levels() * fock;
  const auto check_from = [&](std::size_t count, const auto& solve) {
    std::vector<Complex> frame(1);
    std::vector<Complex> resonator(count * fock * fock, kUnwritten);
    std::vector<Complex> joint(count * size * size, kUnwritten);
    solve(ResonatorOutputs{frame, resonator, joint});
    check_traces(resonator, fock);
    check_traces(joint, size);
  };
  check_from(1, [&](auto out) { solve_me(problem, std::vector{kDt}, {.resonator = out}); });
  const Ensemble three{.trajectories = 3};
  check_from(3, [&](auto out) { solve_sme(problem, {kDt, {1}}, three, {.resonator = out}); });
  check_from(3, [&](auto out) { solve_sse(problem, {kDt, {1}}, three, {.resonator = out}); });
}

// Measures some members, and smooths their records.
void check_members(const Problem& problem, std::size_t samples) {
  const std::size_t levels = problem.device.levels();
  const std::vector<std::uint8_t> chosen{1, 0, 1, 1, 0, 0, 0, 0, 0, 0, 0};
  CompositeEnsemble members(problem.device, problem.state, chosen.size(), 1, kDt);
  std::vector<double> iq(3 * problem.readout.quadratures(), kUnwritten);
  std::vector<double> records(iq.size() * samples, kUnwritten);
  std::vector<std::int16_t> likeliest(3);
  CompositeStep step{problem.device, problem.readout, problem.drives};
  members.advance(step, chosen, {iq, likeliest, likeliest, records});
  std::vector<Complex> cycle(levels * levels);
  for (std::size_t j = 0; j < levels; ++j) cycle[j * levels + (j + 1) % levels] = 1;
  members.gate(cycle, chosen);
  members.mix(std::vector(levels * levels, 1 / static_cast<double>(levels)), chosen);
  step.monitored = false;
  step.turn = 1;
  members.advance(step);
  std::vector<Complex> states(chosen.size() * levels * levels, kUnwritten);
  members.states(states);
  check_states(states, levels);

  std::vector<double> populations(6 * levels, kUnwritten);
  std::vector<Complex> filtered(3 * levels * levels);
  smooth_records(problem, {kDt, {0, samples}}, records, populations);
  filter_records(problem, {}, records, {.final_states = filtered});
  CHECK_NEAR(populations[levels], filtered[0].real(), 1e-9);
}

// Each bit of `features` turns on one term of the model, or one choice.
void check_the_composite_model(unsigned features) {
  const auto has = [features](unsigned bit) { return (features >> bit & 1U) != 0; };
  constexpr std::size_t kSamples = 9;
  Problem problem = make_problem(2 + features % 3, kSamples, 3e6, has(0) ? 1e7 : 0);
  problem.model = Model::composite;
  problem.device.kerr = has(1) ? -2e5 : 0;
  problem.device.n_thermal = has(2) ? 0.02 : 0;
  if (has(3)) problem.drives = {{.pulse = {{5e6}, {4.5 * kDt}}, .detuning = 1e6}};
  if (has(4)) problem.readout.detection = Detection::homodyne;
  problem.fock.displaced = has(5);
  problem.fock.size = has(5) ? choose_fock(problem, Method::state_diffusion) : 2 + features % 5;
  check_drawing_and_filtering(problem, kSamples, 3);
  check_diffusion(problem, kSamples, 9);
  check_the_resonators_states(problem);
  if (features % 5 == 0) check_members(problem, kSamples);
}

void check_threads_and_the_master_equation(Model model) {
  const std::size_t count = model == Model::composite ? 101 : 1001;
  Problem problem = make_problem(3, 65, 3e6, 1e7);
  problem.model = model;
  const Sampling sampling{kDt, {65}};
  Arrays serial(problem, sampling, count);
  Arrays threaded(problem, sampling, count);
  solve_sme(problem, sampling, {.trajectories = count}, serial.outputs(), {.threads = 1});
  solve_sme(problem, sampling, {.trajectories = count}, threaded.outputs(), {.threads = 3});
  CHECK((serial.means == threaded.means && serial.records == threaded.records));

  std::vector<Complex> mean(9);
  solve_me(problem, std::vector{65 * kDt}, {.states = mean});
  // No entry of a state has a standard deviation above a half.
  check_close(serial.means, mean, 4.5 * 0.5 / std::sqrt(count));
}

TEST_CASE("the ring up") {
  const Problem problem = make_problem(2, 200, 2e6, 0);
  const std::vector times{50 * kDt};
  std::vector<Complex> alpha(2);
  std::vector<double> rates(4);
  pointer_states(problem.device, problem.readout, times, {alpha, rates, rates, rates});
  CHECK_NEAR(alpha[0], Complex(0, 1 - std::exp(-std::numbers::pi * 4e6 * times[0])), 1e-14);

  std::vector<Complex> composite(400);
  composite_state(problem, times, 10, composite);
  CHECK_NEAR(composite[0], std::exp(-std::norm(alpha[0])) / 2, 1e-14);
}

void check_a_monitor_cancels(int threads) {
  const Problem problem = make_problem(3, 10'000, 2e6, 1e5);
  const Execution execution{threads, [](double) { throw std::runtime_error("cancelled"); }};
  CHECK_REFUSED("cancelled", solve_sme(problem, {}, {.trajectories = 1'000'000}, {}, execution));
}

TEST_CASE("bad input is refused") {
  Problem problem = make_problem(3, 10, 2e6, 0);
  std::vector<Complex> short_array(8);
  CHECK_REFUSED("final_states", solve_sme(problem, {}, {}, {.final_states = short_array}));
  CHECK_REFUSED("saves", solve_sme(problem, {kDt, {11}}, {}, {}));
  CHECK_REFUSED("dt", solve_sme(problem, {kUnwritten, {}}, {}, {}));
  CHECK_REFUSED("records", filter_records(problem, {}, std::vector<double>(19), {}));
  CHECK_REFUSED("times", solve_me(problem, std::vector{1.0}, {}));
  problem.state.pop_back();
  CHECK_REFUSED("state", solve_sme(problem, {}, {}, {}));
  CHECK_REFUSED("chi", solve_sme(make_problem(33, 10, 2e6, 0), {}, {}, {}));
}

TEST_CASE("no model depends on the threads, and each averages to its master equation") {
  for (const Model model : {Model::effective, Model::paper, Model::composite})
    check_threads_and_the_master_equation(model);
}

TEST_CASE("the composite model runs with any features") {
  for (unsigned features = 0; features < 64; ++features) check_the_composite_model(features);
}

TEST_CASE("the composite master equation takes an empty list of times") {
  Problem problem = make_problem(2, 9, 3e6, 0);
  problem.model = Model::composite;
  problem.fock = {5, false};
  CHECK(solve_me(problem, {}, {}).size == 5);
}

TEST_CASE("a monitor cancels") {
  for (const int threads : {1, 2}) check_a_monitor_cancels(threads);
}

void check_likelihoods(Problem problem) {
  constexpr std::size_t kCount = 9;
  const std::size_t levels = problem.device.levels();
  std::vector<double> records(kCount * sample_count(problem.readout, kDt) *
                              problem.readout.quadratures());
  solve_sme(problem, {}, {kCount, 3}, {.records = records});
  std::vector<double> all(kCount * levels, kUnwritten);
  initial_log_likelihoods(problem.device, problem.readout, kDt, records, all);
  for (std::size_t j = 0; j < levels; ++j) {
    problem.state.assign(levels * levels, 0);
    problem.state[j * (levels + 1)] = 1;
    std::vector<double> one(kCount);
    filter_records(problem, {}, records, {.log_likelihood = one});
    for (std::size_t n = 0; n < kCount; ++n)
      CHECK_NEAR(all[n * levels + j], one[n], 1e-10 * (1 + std::abs(one[n])));
  }
}

TEST_CASE("one backward pass gives the likelihood of every initial level") {
  for (const std::size_t levels : {2, 3, 4, 6}) {
    for (const double amplitude : {2e6, 1e8, 3e9}) {
      for (const std::size_t samples : {1, 2, 65, 66, 200}) {
        Problem problem = make_problem(levels, samples, amplitude, samples == 66 ? 0 : 1e7);
        if (levels == 3) problem.device.transition_rates[1] = 2e6;
        if (samples == 65) problem.readout.detection = Detection::homodyne;
        check_likelihoods(problem);
      }
    }
  }
}

}  // namespace
}  // namespace quditsme
