// A run that is cut and continued gives the uncut run's result.
#include <algorithm>
#include <functional>
#include <tuple>
#include <vector>

#include "quditsme/master_equation.hpp"
#include "quditsme/shots.hpp"
#include "quditsme/trajectories.hpp"
#include "support/testing.hpp"

namespace quditsme {
namespace {

constexpr double kDt = 1e-9;
constexpr std::size_t kMembers = 9;  // more than any kernel's lanes

using Cuts = std::vector<std::size_t>;

double seconds(std::size_t samples) { return static_cast<double>(samples) * kDt; }

// Each edge of the kernels' and the noise's blocks, and its neighbours, all at once and alone.
std::vector<Cuts> cuts_within(std::size_t samples) {
  std::vector<Cuts> all{{1, 2}};
  for (std::size_t edge = 4; edge + 2 < samples; edge *= 2) {
    for (const std::size_t cut : {edge - 1, edge, edge + 1}) all[0].push_back(cut);
  }
  all[0].push_back(samples - 1);
  for (const std::size_t cut : Cuts(all[0])) all.push_back({cut});
  return all;
}

// Its pulse has an edge within a sample, and its qudit jumps up and down a few times.
Problem make_problem(std::size_t levels, std::size_t samples, bool relaxes = true) {
  Problem problem;
  problem.device = {.kappa = 4e6,
                    .transition_rates = std::vector<double>(levels * levels),
                    .dephasing_rates = std::vector<double>(levels * levels, 2e5)};
  for (std::size_t j = 0; j < levels; ++j) {
    problem.device.chi.push_back(1e6 * static_cast<double>(j));
    problem.device.dephasing_rates[j * (levels + 1)] = 0;
    if (j > 0 && relaxes)
      problem.device.transition_rates[j * levels + j - 1] = 2 / seconds(samples);
  }
  if (levels == 3 && relaxes) problem.device.transition_rates[1] = 1 / seconds(samples);
  problem.readout = {
      .pulse = {{2e6, {0, 1e6}}, {0.6137 * seconds(samples), 0.3863 * seconds(samples)}},
      .eta = 0.4,
      .geometry = Geometry::notch,
      .initial_field = {0.2, -0.1}};
  problem.state.assign(levels * levels, 1 / static_cast<double>(levels));
  return problem;
}

Problem make_composite(Detection detection) {
  Problem problem = make_problem(2, 36);
  problem.model = Model::composite;
  problem.readout.detection = detection;
  problem.device.kerr = -2e5;
  problem.device.n_thermal = 0.02;
  if (detection == Detection::homodyne)
    problem.drives = {{.pulse = {{5e6}, {20.5 * kDt}}, .detuning = 1e6}};
  return problem;
}

template <class Number>
void check_close(const std::vector<Number>& found, const std::vector<Number>& expected,
                 double tolerance) {
  REQUIRE(found.size() == expected.size());
  double error = 0;
  double size = 1;
  for (std::size_t i = 0; i < found.size(); ++i) {
    error += std::norm(found[i] - expected[i]);
    size = std::max(size, std::abs(expected[i]));
  }
  CHECK_LE(std::sqrt(error), tolerance * size);
}

// What the last segment of a run gave, with the records of all.
struct Results {
  std::vector<Complex> states;
  std::vector<double> records;  // [member][sample][quadrature]
  std::vector<double> iq;
  std::vector<double> likelihood;
  std::vector<std::int16_t> levels;
};

// solve(results, records, segment) fills the results, and the segment's part of the records.
using Solver = std::function<void(Results&, std::span<double>, const Segment&)>;

Results run(const Problem& problem, Cuts cuts, const Solver& solve,
            const std::vector<double>& given = {}) {
  const std::size_t quadratures = problem.readout.quadratures();
  const std::size_t samples = sample_count(problem.readout, kDt);
  Results results{std::vector<Complex>(kMembers * problem.state.size()), given,
                  std::vector<double>(kMembers * quadratures), std::vector<double>(kMembers),
                  std::vector<std::int16_t>(2 * kMembers)};
  results.records.resize(kMembers * samples * quadratures);
  RunState state;
  RunState* kept = cuts.empty() ? nullptr : &state;
  cuts.push_back(samples);
  std::size_t from = 0;
  for (const std::size_t to : cuts) {
    const std::size_t length = (to - from) * quadratures;
    const auto place = [&](std::size_t n) {
      return &results.records[(n * samples + from) * quadratures];
    };
    std::vector<double> part(kMembers * length);
    for (std::size_t n = 0; n < kMembers; ++n) std::copy_n(place(n), length, &part[n * length]);
    solve(results, part, {kept, seconds(to)});
    for (std::size_t n = 0; n < kMembers; ++n) std::copy_n(&part[n * length], length, place(n));
    from = to;
  }
  return results;
}

// Returns the uncut run's records.
std::vector<double> check_cuts(const Problem& problem, const Solver& solve,
                               const std::vector<double>& given = {}) {
  const Results whole = run(problem, {}, solve, given);
  for (const Cuts& cuts : cuts_within(sample_count(problem.readout, kDt))) {
    INFO("levels: ", problem.device.levels(), ", cuts: ", cuts.size(), ", the first at ", cuts[0]);
    const Results parts = run(problem, cuts, solve, given);
    check_close(parts.states, whole.states, 1e-10);
    check_close(parts.records, whole.records, 1e-10);
    check_close(parts.iq, whole.iq, 1e-10);
    check_close(parts.likelihood, whole.likelihood, 1e-10);
    CHECK(parts.levels == whole.levels);
  }
  return whole.records;
}

void check_trajectories(const Problem& problem) {
  const auto drawing = [&](auto solver) {
    return [&problem, solver](Results& results, std::span<double> records, const Segment& segment) {
      solver(problem, {}, {kMembers, 7, 3},
             {.final_states = results.states, .iq = results.iq, .records = records}, {}, segment);
    };
  };
  const auto filtering = [&](Results& results, std::span<double> records, const Segment& segment) {
    filter_records(
        problem, {}, records,
        {.final_states = results.states, .iq = results.iq, .log_likelihood = results.likelihood},
        {}, segment);
  };
  check_cuts(problem, filtering, check_cuts(problem, drawing(solve_sme)));
  if (problem.model != Model::paper) check_cuts(problem, drawing(solve_sse));
}

TEST_CASE("effective trajectories, state diffusion and filtering") {
  check_trajectories(make_problem(2, 1030));
  check_trajectories(make_problem(4, 70, false));
  Problem problem = make_problem(3, 135);
  problem.model = Model::paper;
  check_trajectories(problem);
  problem = make_problem(5, 135);
  problem.readout.detection = Detection::homodyne;
  problem.readout.pulse.amplitudes[1] = 3e8;  // strong enough for the filter's logarithms
  check_trajectories(problem);
}

TEST_CASE("composite trajectories, state diffusion and filtering") {
  for (const Detection detection : {Detection::heterodyne, Detection::homodyne}) {
    Problem problem = make_composite(detection);
    problem.fock.size = 4;
    check_trajectories(problem);
  }
}

TEST_CASE("composite steps that span several samples, or divide them") {
  for (const double amplitude : {5e5, 3e7}) {
    for (const Detection detection : {Detection::heterodyne, Detection::homodyne}) {
      Problem problem = make_problem(2, 36, false);
      problem.model = Model::composite;
      problem.fock.size = 5;
      problem.device.transition_rates[2] = 1e5;
      problem.readout.detection = detection;
      problem.readout.pulse.amplitudes[0] = amplitude;
      if (detection == Detection::homodyne) problem.drives = {{.pulse = {{1e6}, {20.5 * kDt}}}};
      check_trajectories(problem);
    }
  }
}

TEST_CASE("shots") {
  for (const Detection detection : {Detection::heterodyne, Detection::homodyne}) {
    for (const double n_thermal : {0.0, 0.3}) {
      Problem problem = make_problem(3, 270);
      problem.readout.detection = detection;
      problem.device.n_thermal = n_thermal;
      Integration integration;
      for (int n = 0; n < 270; ++n) integration.weights.emplace_back(n % 7);
      check_cuts(problem, [&](Results& results, std::span<double> records, const Segment& segment) {
        const std::span levels(results.levels);
        sample_shots(problem.device, problem.readout, std::vector{0.2, 0.3, 0.5}, integration,
                     {kMembers, 7, 124},
                     {results.iq, levels.first(kMembers), levels.last(kMembers), records}, {},
                     segment);
      });
    }
  }
}

// The field, the photon number and then the qudit's state, at `time`.
std::vector<Complex> mean_at(const Problem& problem, double time, RunState* state = nullptr) {
  std::vector<Complex> found(problem.state.size() + 2);
  double photons = 0;
  solve_me(problem, std::vector{time},
           {std::span(found).subspan(2), {found.data(), 1}, {&photons, 1}}, {}, {state, time});
  found[1] = photons;
  return found;
}

TEST_CASE("the master equations") {
  for (const Problem& problem : {make_problem(3, 36), make_composite(Detection::homodyne)}) {
    RunState state;
    for (const double time : {1e-9, 7.3e-9, 20.5e-9, 30e-9, 36e-9}) {
      // The composite model's adaptive steps follow the cuts, so it agrees to its tolerance.
      check_close(mean_at(problem, time, &state), mean_at(problem, time),
                  problem.model == Model::composite ? 1e-7 : 1e-13);
    }
  }
}

TEST_CASE("the next pulse starts with the field that the last one left") {
  for (const Model model : {Model::effective, Model::composite}) {
    Problem both = make_problem(2, 100);
    both.model = model;
    both.fock.size = model == Model::composite ? 8 : 0;
    both.readout.pulse.durations = {60e-9, 40e-9};
    // The composite model chooses its frame and its steps for each pulse.
    const double tolerance = model == Model::composite ? 1e-4 : 1e-10;
    RunState mean;
    RunState members;
    RunState shots;
    std::vector<Complex> found;
    std::vector<Complex> states(kMembers * 4);
    std::vector<std::int16_t> levels(200);
    const auto advance = [&](const Problem& problem, bool kept) {
      found = mean_at(problem, problem.readout.pulse.duration(), kept ? &mean : nullptr);
      solve_sme(problem, {}, {kMembers, 2}, {.final_states = states}, {},
                {kept ? &members : nullptr});
      sample_shots(problem.device, problem.readout, std::vector{0.0, 1.0}, {}, {200},
                   {.final_level = levels}, {}, {kept ? &shots : nullptr});
    };
    advance(both, false);
    const auto whole = std::tuple(found, states, levels);
    for (const std::size_t piece : {0, 1}) {
      Problem one = both;
      one.readout.pulse = {{both.readout.pulse.amplitudes[piece]},
                           {both.readout.pulse.durations[piece]}};
      advance(one, true);
    }
    check_close(found, std::get<0>(whole), tolerance);
    check_close(states, std::get<1>(whole), tolerance);
    CHECK(levels == std::get<2>(whole));
  }
}

TEST_CASE("a state refuses another run, and a failed call leaves it as it was") {
  const Problem problem = make_problem(2, 100);
  RunState state;
  solve_sme(problem, {}, {kMembers, 1}, {}, {}, {&state, 40e-9});
  const RunState before = state;
  CHECK_REFUSED("another run", solve_sse(problem, {}, {kMembers, 1}, {}, {}, {&state}));
  CHECK_REFUSED("another run", solve_sme(problem, {}, {kMembers + 1, 1}, {}, {}, {&state}));
  CHECK_REFUSED("another run",
                solve_sme(make_problem(3, 100), {}, {kMembers, 1}, {}, {}, {&state}));
  CHECK_REFUSED("another run", solve_me(problem, {}, {}, {}, {&state}));
  CHECK_REFUSED("after its start", solve_sme(problem, {}, {kMembers, 1}, {}, {}, {&state, 40e-9}));
  CHECK_REFUSED("whole number", solve_sme(problem, {}, {kMembers, 1}, {}, {}, {&state, 50.5e-9}));
  CHECK_REFUSED("saves", solve_sme(problem, {kDt, {39}}, {kMembers, 1}, {}, {}, {&state}));
  CHECK_REFUSED("threads", solve_sme(problem, {}, {kMembers, 1}, {}, {-1}, {&state}));
  CHECK(state.checkpoint == before.checkpoint);

  // Saves count from the pulse's start.
  std::vector<Complex> whole(12);
  std::vector<Complex> rest(12);
  solve_sme(problem, {kDt, {40, 41, 77}}, {kMembers, 1}, {.mean_states = whole});
  solve_sme(problem, {kDt, {40, 41, 77}}, {kMembers, 1}, {.mean_states = rest}, {}, {&state});
  check_close(rest, whole, 1e-12);
}

}  // namespace
}  // namespace quditsme
