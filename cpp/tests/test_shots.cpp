#include <cmath>
#include <numbers>
#include <vector>

#include "quditsme/shots.hpp"
#include "support/testing.hpp"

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

TEST_CASE("a qubit's error has its closed form") {
  const Device qubit{.chi = {0, 1e6}, .kappa = 3e6};
  const Integration matched{5e-9, matched_weights(qubit, kReadout, 5e-9)};
  const Assessment found = assess(qubit, kReadout, matched, {20'000, 1});
  const double error = std::erfc(found.snr[1] / (2 * std::numbers::sqrt2)) / 2;
  CHECK_NEAR(found.assignment[1], error, 4 * std::sqrt(error / 20'000));
  CHECK_NEAR(log_assignment_error(qubit, kReadout, matched), std::log(error), 1e-9);
}

TEST_CASE("the two errors agree with jumps") {
  const Integration matched{50e-9, matched_weights(kDevice, kReadout, 50e-9)};
  const Assessment found = assess(kDevice, kReadout, matched, {5000, 1});
  const double fidelity = (found.assignment[0] + found.assignment[4] + found.assignment[8]) / 3;
  CHECK_NEAR(std::exp(log_assignment_error(kDevice, kReadout, matched)), 1 - fidelity, 0.025);
}

TEST_CASE("bad input is refused") {
  std::vector<double> iq(3);
  CHECK_REFUSED("iq has 3", sample_shots(kDevice, kReadout, kPopulations, {}, {2}, {.iq = iq}));
  CHECK_REFUSED("populations", sample_shots(kDevice, kReadout, iq, {}, {}, {}));
  CHECK_REFUSED("populations", sample_shots(kDevice, kReadout, {}, {}, {}, {}));
  CHECK_REFUSED("rows of 500", assess(kDevice, kReadout, {1e-9, {1, 2}}, {}));
  CHECK_REFUSED("shots=0", assess(kDevice, kReadout, {}, {0}));
}

TEST_CASE("parts make the whole") {
  for (const bool records : {false, true}) {
    parts_make_the_whole({50e-9, {}}, records);
    parts_make_the_whole({50e-9, matched_weights(kDevice, kReadout, 50e-9)}, records);
  }
}

TEST_CASE("clusters are described without shots") {
  const Assessment counted = assess(kDevice, kReadout, {}, {1, 1});
  const Assessment described = describe_clusters(kDevice, kReadout, {});
  CHECK(described.whitening == counted.whitening);
  CHECK(described.centers == counted.centers);
  CHECK(described.assignment.empty());
}

}  // namespace
