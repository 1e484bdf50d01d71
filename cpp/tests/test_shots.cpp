#include <cmath>
#include <numbers>
#include <vector>

#include "check.hpp"
#include "quditsme/shots.hpp"
#include "response/resonator.hpp"
#include "response/short_step.hpp"

using namespace quditsme;

namespace {

// NOLINTBEGIN(bugprone-throwing-static-initialization): a throw here fails the test
const Device kDevice{.chi = {0, 1e6, 2.5e6},
                     .kappa = 3e6,
                     .transition_rates = {0, 1e6, 0, 5e6, 0, 0, 1e6, 8e6, 0},
                     .n_thermal = 0.1};
const Readout kReadout{.pulse = {{2e6, {0, 1e6}}, {333e-9, 167e-9}}, .detuning = 1e6};
const std::vector<double> kPopulations{0.2, 0.3, 0.5};
// NOLINTEND(bugprone-throwing-static-initialization)

void short_steps_match_field_steps() {
  const Complex decay(2e6, -7e6);
  for (const double share : {0.0, 0.01, 1.0}) {
    const double length = share * ShortSteps::kReach / std::abs(decay);
    const FieldStep exact(decay, length);
    const ShortSteps::Step step = ShortSteps(decay).over(length);
    CHECK_NEAR(step.end({1, 2}, 1e7), exact.end({1, 2}, 1e7), 2e-15);
    CHECK_NEAR(step.integral({1, 2}, 1e7), exact.integral({1, 2}, 1e7), 2e-15 * length);
  }
}

void parts_make_the_whole(const Integration& integration, bool records) {
  const std::size_t size = integration.weights.empty() ? 2 : 2 * integration.weights.size() / 10;
  const auto draw = [&](std::size_t count, std::uint64_t first) {
    std::vector<double> iq(count * size);
    std::vector<double> kept(records ? count * 20 : 0);
    sample_shots(kDevice, kReadout, kPopulations, integration, {count, 1, first},
                 {.iq = iq, .records = kept});
    return iq;
  };
  const std::vector<double> whole = draw(400, 0);
  const std::vector<double> part = draw(200, 100);
  for (std::size_t i = 0; i < part.size(); ++i) CHECK(part[i] == whole[100 * size + i]);
}

void a_qubits_error_has_its_closed_form() {
  const Device qubit{.chi = {0, 1e6}, .kappa = 3e6};
  const Integration matched{5e-9, matched_weights(qubit, kReadout, 5e-9)};
  const Assessment found = assess(qubit, kReadout, matched, {20'000, 1});
  const double error = std::erfc(found.snr[1] / (2 * std::numbers::sqrt2)) / 2;
  CHECK_NEAR(found.assignment[1], error, 4 * std::sqrt(error / 20'000));
  CHECK_NEAR(log_assignment_error(qubit, kReadout, matched), std::log(error), 1e-9);
}

void the_two_errors_agree_with_jumps() {
  const Integration matched{50e-9, matched_weights(kDevice, kReadout, 50e-9)};
  const Assessment found = assess(kDevice, kReadout, matched, {5000, 1});
  const double fidelity = (found.assignment[0] + found.assignment[4] + found.assignment[8]) / 3;
  CHECK_NEAR(std::exp(log_assignment_error(kDevice, kReadout, matched)), 1 - fidelity, 0.025);
}

void bad_input_is_refused() {
  std::vector<double> iq(3);
  CHECK_THROWS("iq has 3", sample_shots(kDevice, kReadout, kPopulations, {}, {2}, {.iq = iq}));
  CHECK_THROWS("populations", sample_shots(kDevice, kReadout, iq, {}, {}, {}));
  CHECK_THROWS("populations", sample_shots(kDevice, kReadout, {}, {}, {}, {}));
  CHECK_THROWS("rows of 500", assess(kDevice, kReadout, {1e-9, {1, 2}}, {}));
  CHECK_THROWS("shots=0", assess(kDevice, kReadout, {}, {0}));
}

}  // namespace

int main() {
  short_steps_match_field_steps();
  for (const bool records : {false, true}) {
    parts_make_the_whole({50e-9, {}}, records);
    parts_make_the_whole({50e-9, matched_weights(kDevice, kReadout, 50e-9)}, records);
  }
  a_qubits_error_has_its_closed_form();
  the_two_errors_agree_with_jumps();
  bad_input_is_refused();
  return check::status();
}
