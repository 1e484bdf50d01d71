// The system, the propagator, the jump sampler and the plans, each against a closed form.
#include <vector>

#include "plans/plans.hpp"
#include "quditsme/master_equation.hpp"
#include "quditsme/pointer_states.hpp"
#include "quditsme/trajectories.hpp"
#include "response/shot_tables.hpp"
#include "support/testing.hpp"

namespace quditsme {
namespace {

using Precise = std::complex<long double>;

// A qubit under a square pulse of 200 ns.
Problem qubit() {
  return {
      .device = {.chi = {1e6, -2e6}, .kappa = 4e6, .kappa_ext = 3e6},
      .readout = {.pulse = {{{3e6, 1e6}}, {200e-9}}, .detuning = 0.5e6, .eta = 0.3, .phase = 0.4},
      .state = {0.5, 0.5, 0.5, 0.5}};
}

// The field at `time` and its integral, under a constant angular drive.
struct RingUp {
  RingUp(Precise drift, Precise start, Precise drive, long double time) {
    const Precise steady = Precise(0, 1) * drive / drift;
    const Precise kept = std::exp(-drift * time);
    field = Complex(steady + (start - steady) * kept);
    integral = Complex(steady * time + (start - steady) * (1.0L - kept) / drift);
  }
  Complex field;
  Complex integral;
};

TEST_CASE("the system holds the drift, the output and each geometry's feedthrough") {
  Problem problem = qubit();
  const System system(problem);
  CHECK_NEAR(system.drift[1](0, 0), kTwoPi * Complex(2e6, -2.5e6), 1e-7);
  CHECK_NEAR(system.pull[1], kTwoPi * -3e6, 1e-7);
  CHECK_NEAR(system.output[0], std::polar(2 * std::sqrt(0.3 * kTwoPi * 4e6), -0.4), 1e-10);
  CHECK_NEAR(system.channels().monitored, 0.6 * kTwoPi * 4e6, 1e-7);
  CHECK(system.tones[0].feedthrough == 0.0);

  // On resonance, the line's response relative to that far from resonance is known.
  problem.readout.detuning = problem.device.chi[0];
  for (const Geometry geometry : {Geometry::reflection, Geometry::notch}) {
    problem.readout.geometry = geometry;
    const RecordGains gains = record_gains(problem.device, problem.readout);
    const Complex response = 1.0 + gains.field * steady_field(1, 1e6, 1e6, 4e6) / gains.drive;
    CHECK_NEAR(response, geometry == Geometry::notch ? 1 - 0.75 : 1 - 2 * 0.75, 1e-14);
  }
}

TEST_CASE("the rates solve a cascade, and say what it can reach") {
  const QuditRates rates({.chi = {0, 0, 0}, .transition_rates = {0, 0, 0, 1e6, 0, 0, 0, 3e6, 0}});
  const std::vector<double> chances = rates.transitions(1e-6);
  CHECK_NEAR(chances[8], std::exp(-3), 1e-14);
  CHECK_NEAR(chances[7], 1.5 * (std::exp(-1) - std::exp(-3)), 1e-14);
  CHECK(chances[5] == 0);
  CHECK(rates.reachability() == std::vector<unsigned char>{1, 0, 0, 1, 1, 0, 1, 1, 1});
  CHECK(rates.decoherence(1, 2) == 2e6);
}

TEST_CASE("the propagator is exact on each side of each of its limits") {
  const Complex drift(2e6, -7e6);
  const Propagator<1> propagator(Matrix(1, {drift}));
  Column<1> start;
  start[0] = {1, 2};
  for (const double reach : {0.01, 0.1249, 0.1251, 0.3, 0.4999, 0.5001, 3.0, 100.0}) {
    const double length = reach / std::abs(drift);
    const RingUp exact(drift, {1, 2}, 1e7, length);
    CHECK_NEAR(propagator.over(length).end(start, 1e7, 0)[0], exact.field, 1e-14);
    CHECK_NEAR(propagator.over(length).integral(start, 1e7, 0, 0), exact.integral, 1e-14 * length);
  }
  CHECK(propagator.over(0).end(start, 1e7, 0)[0] == Complex(1, 2));
}

TEST_CASE("thermal noise is that of an Ornstein-Uhlenbeck process") {
  constexpr double kRate = 3e6;
  constexpr double kLength = 2e-7;
  const double lost = 1 - std::exp(-kRate * kLength);
  const auto noise =
      Propagator<1>(Matrix(1, {kRate})).thermal_noise(kLength, 0, plus_diagonal(Square<1>(), 1.0));
  CHECK_NEAR(noise.to_end(0, 0) * noise.to_end(0, 0), 1 - std::exp(-2 * kRate * kLength), 1e-15);
  CHECK_NEAR(kRate * noise.to_end(0, 0) * noise.shared[0], lost * lost, 1e-14);
  const double variance = std::norm(noise.shared[0]) + noise.to_integral * noise.to_integral;
  CHECK_NEAR(kRate * kRate * variance, 2 * kRate * kLength - 2 * lost - lost * lost, 1e-14);
}

TEST_CASE("a line shape is a Lorentzian, or the mean of its ring-up") {
  CHECK_NEAR(line_shape(3e6, 1e6, 4e6, INFINITY, INFINITY), 1.0 / Complex(1, -1), 1e-15);
  const auto integral = [](double time) {
    return RingUp(kTwoPi * Complex(2e6, -2e6), 0, -kI * kTwoPi * 2e6, time).integral;
  };
  CHECK_NEAR(line_shape(3e6, 1e6, 4e6, 2e-8, 9e-8), (integral(9e-8) - integral(2e-8)) / 7e-8,
             1e-14);
  CHECK_REFUSED("window", line_shape(0, 0, 1e6, 1e-7, 1e-7));
}

TEST_CASE("photons that are there at the start dephase the qubit as they leave") {
  Problem problem = qubit();
  problem.readout.pulse.amplitudes = {0};
  problem.readout.initial_field = {0.6, 0.8};
  const Complex rate = kTwoPi * Complex(4e6, 3e6);
  const Complex expected =
      0.5 * std::exp(kI * kTwoPi * -3e6 * (1.0 - std::exp(-rate * 1e-7)) / rate);
  for (const Model model : {Model::effective, Model::composite}) {
    problem.model = model;
    std::vector<Complex> state(4);
    std::vector<double> photons(1);
    solve_me(problem, std::vector{1e-7}, {.states = state, .photons = photons});
    CHECK_NEAR(state[1], expected, model == Model::effective ? 1e-14 : 1e-6);
    CHECK_NEAR(photons[0], std::exp(-kTwoPi * 4e6 * 1e-7),
               model == Model::effective ? 1e-14 : 1e-6);
  }
}

TEST_CASE("both kinds of path follow the rate equations") {
  const QuditRates rates({.chi = {0, 0, 0}, .transition_rates = {0, 0, 0, 1e6, 0, 0, 1e6, 2e6, 0}});
  const std::vector<double> top{0, 0, 1};
  const JumpSampler any_time(rates.jumps(), top, 4e-7);
  const auto between_samples = JumpSampler::between_samples(rates.transitions(1e-7), top, 4);
  constexpr std::size_t kCount = 40'000;
  std::vector<double> shares(6);
  Path path;
  for (std::size_t n = 0; n < kCount; ++n) {
    PendingJump pending = any_time.start(2, (static_cast<double>(n) + 0.5) / kCount);
    any_time.walk(pending, 4e-7, 5, n, path);
    shares[path.final()] += 1.0 / kCount;
    pending = {3, 0, 0};
    between_samples.walk(pending, 4, 5, n, path);
    shares[3 + path.final()] += 1.0 / kCount;
  }
  for (const std::size_t first : {0, 3}) {
    const double bound = 4 * 0.5 / std::sqrt(kCount);
    CHECK_NEAR(shares[first + 2], std::exp(-1.2), bound);
    CHECK_NEAR(shares[first + 1], std::exp(-0.4) - std::exp(-1.2), bound);
  }
}

TEST_CASE("the shot tables carry the field through jumps") {
  Problem problem = qubit();
  problem.device.transition_rates = {0, 1e5, 1e6, 0};
  problem.readout.initial_field = {0.3, -1};
  const System system(problem);
  const Execution execution;
  Progress progress(execution);
  const ShotGrid grid(system, {}, false, progress);
  const ShotTables tables(system, grid, progress);
  ShotTables::Scratch scratch;
  tables.integrate({1, {{31e-9, 0}, {150e-9, 1}}}, scratch);
  std::vector<double> mean(2);
  tables.write_mean(scratch, mean.data());

  const Complex drive = kTwoPi * problem.readout.pulse.amplitudes[0];
  const RingUp first(system.drift[1](0, 0), system.initial_field[0], drive, 31e-9);
  const RingUp second(system.drift[0](0, 0), first.field, drive, 119e-9);
  const RingUp third(system.drift[1](0, 0), second.field, drive, 50e-9);
  const Complex expected =
      system.output[0] * (first.integral + second.integral + third.integral) / 200e-9;
  CHECK_NEAR(Complex(mean[0], mean[1]), expected, 1e-12 * std::abs(expected));
  CHECK_NEAR(tables.jump_free()[0].covariance[0], 1 / 200e-9, 1e-6);
}

TEST_CASE("the effective tables hold the log-likelihood ratio of each sample") {
  const Problem problem = qubit();
  const System system(problem);
  const Execution execution;
  Progress progress(execution);
  Planner planner{system, progress, {1e-8, 0, 20, 0}, {20}};
  PointerState pointers;
  const EffectivePlan plan = plan_effective(planner, pointers);
  const auto mean_of_sample_3 = [&](std::size_t level) {
    const auto until = [&](double time) {
      return RingUp(system.drift[level](0, 0), 0, kTwoPi * problem.readout.pulse.amplitudes[0],
                    time)
          .integral;
    };
    return system.output[0] * (until(4e-8) - until(3e-8)) / std::sqrt(1e-8);
  };
  const Complex gap = mean_of_sample_3(1) - mean_of_sample_3(0);
  const LevelTerms terms = plan.terms[3 * 2 + 1];
  CHECK_NEAR(std::numbers::ln2 * Complex(terms.slope[0], terms.slope[1]), gap, 1e-13);
  CHECK_NEAR(std::numbers::ln2 * terms.bias, -std::norm(gap) / 2, 1e-13);
  CHECK_NEAR(planner.offsets[6] * std::sqrt(1e-8), mean_of_sample_3(0).real(), 1e-13);
}

TEST_CASE("the core names what needs the composite model") {
  CHECK(needs_composite(qubit().device, false).empty());
  CHECK(needs_composite({.n_thermal = 0.1, .kerr = 1e3}, true) ==
        std::vector<std::string>{"kerr", "n_thermal", "drives"});
}

}  // namespace
}  // namespace quditsme
