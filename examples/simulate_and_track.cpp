// Solves a qutrit's readout, finds its fidelity, and tracks one record as it arrives.
#include <array>
#include <cstdio>
#include <quditsme/filter.hpp>
#include <quditsme/master_equation.hpp>
#include <quditsme/shots.hpp>
#include <quditsme/trajectories.hpp>
#include <stdexcept>
#include <vector>

namespace qs = quditsme;

namespace {

constexpr double kDt = 1e-9;
constexpr double kGain = 0.02;
constexpr std::size_t kChunk = 100;

void check(qs::Status status) {
  if (status != qs::Status::ok) throw std::runtime_error(qs::describe(status));
}

void print_mean_state(const qs::Problem& problem) {
  const std::array times{0.4e-6};
  std::array<qs::Complex, 9> state;
  std::array<double, 1> photons{};
  qs::solve_me(problem, times, {.states = state, .photons = photons});
  std::printf("at 0.4 us: |rho_01| %.4f, photons %.4f\n", std::abs(state[1]), photons[0]);
}

void print_fidelity(const qs::Problem& problem) {
  const qs::Integration matched{kDt, qs::matched_weights(problem.device, problem.readout, kDt)};
  const std::vector<double> shares =
      qs::assess(problem.device, problem.readout, matched, {.count = 100'000, .seed = 1})
          .assignment;
  std::printf("fidelity with matched weights %.3f\n", (shares[0] + shares[4] + shares[8]) / 3);
}

// A simulated record stands in for a digitizer.
std::vector<std::int16_t> acquire(const qs::Problem& problem) {
  std::vector<double> record(2 * qs::sample_count(problem.readout, kDt));
  qs::solve_sme(problem, {.dt = kDt}, {.trajectories = 1, .seed = 1}, {.records = record});
  std::vector<std::int16_t> raw;
  raw.reserve(record.size());
  for (const double value : record) raw.push_back(static_cast<std::int16_t>(kGain * value));
  return raw;
}

void track(const qs::Problem& problem, std::span<const std::int16_t> raw) {
  qs::Filter filter(problem, kDt,
                    {qs::Digitizer{.gain = kGain}, qs::Threshold{.confidence = 0.95}});
  for (; !raw.empty() && !filter.decision(); raw = raw.subspan(kChunk)) {
    check(filter.update(raw.first(kChunk)));
  }
  if (const auto decision = filter.decision()) {
    std::printf("started in level %zu, known after %zu samples\n", decision->level,
                decision->samples);
  }
  std::array<double, 3> now{};
  check(filter.populations(now));
  std::printf("populations %.12f %.12f %.12f\n", now[0], now[1], now[2]);
}

}  // namespace

int main() {
  const qs::Problem problem{
      .device = {.chi = {0, 0.6e6, 1.2e6},
                 .kappa = 2.7e6,
                 .transition_rates = {0, 0, 0, 1 / 35e-6, 0, 0, 0, 1 / 35e-6, 0}},
      .readout = {.pulse = {.amplitudes = {2e6}, .durations = {3e-6}},
                  .detuning = 0.6e6,
                  .eta = 0.4},
      .state = std::vector<qs::Complex>(9, 1.0 / 3)};
  print_mean_state(problem);
  print_fidelity(problem);
  track(problem, acquire(problem));
}
