#include <array>
#include <cstring>
#include <limits>
#include <set>
#include <string>
#include <vector>

#include "allocations.hpp"
#include "quditsme/filter.hpp"
#include "quditsme/quditsme.h"
#include "support/testing.hpp"

namespace {

constexpr double kDt = 1e-9;
constexpr std::size_t kHuge = std::numeric_limits<std::size_t>::max() - 1;
constexpr std::array<double, 2> kChi{0, 3e6};
constexpr std::array<double, 2> kAmplitude{9e6, 2e6};
constexpr double kDuration = 200e-9;
constexpr std::array<double, 4> kTransitions{0, 1e4, 2e5, 0};
constexpr std::array<double, 4> kDephasing{0, 3e5, 3e5, 0};
constexpr std::array<double, 8> kState{0.5, 0, 0.3, 0.1, 0.3, -0.1, 0.5, 0};

quditsme_setup* qubit_setup() {
  quditsme_setup* setup = nullptr;
  CHECK(quditsme_setup_create(&setup) == QUDITSME_OK);
  for (const quditsme_status status :
       {quditsme_setup_device(setup, kChi.data(), 2, 6e6, 5e6),
        quditsme_setup_transition_rates(setup, kTransitions.data(), 4),
        quditsme_setup_dephasing_rates(setup, kDephasing.data(), 4),
        quditsme_setup_pulse(setup, kAmplitude.data(), 2, &kDuration, 1),
        quditsme_setup_readout(setup, 1e6, 0.4, 0.3, QUDITSME_HETERODYNE, QUDITSME_NOTCH),
        quditsme_setup_state(setup, kState.data(), 8),
        quditsme_setup_digitizer(setup, 0.02, 0.7, 30, -20, 1),
        quditsme_setup_threshold(setup, 0.9, QUDITSME_WATCH_CURRENT)}) {
    CHECK(status == QUDITSME_OK);
  }
  return setup;
}

quditsme::Problem qubit_problem() {
  using namespace quditsme;
  return {.device = {{0, 3e6}, 6e6, 5e6, {0, 1e4, 2e5, 0}, {0, 3e5, 3e5, 0}},
          .readout =
              {{{{9e6, 2e6}}, {kDuration}}, 1e6, 0.4, 0.3, Detection::heterodyne, Geometry::notch},
          .state = {0.5, {0.3, 0.1}, {0.3, -0.1}, 0.5}};
}

quditsme::Filter qubit_filter(const quditsme::Problem& problem = qubit_problem()) {
  using namespace quditsme;
  return {problem, kDt, {Digitizer{0.02, 0.7, {30, -20}, true}, Threshold{0.9, Watch::current}}};
}

TEST_CASE("gives the numbers of the class without allocating") {
  quditsme_setup* setup = qubit_setup();
  std::vector<double> record(400);
  CHECK(quditsme_setup_draw_record(setup, kDt, 1, 0, record.data(), 400) == QUDITSME_OK);
  std::vector<std::int16_t> raw(record.size());
  for (std::size_t i = 0; i < raw.size(); ++i) raw[i] = static_cast<std::int16_t>(0.02 * record[i]);
  quditsme_filter* filter = nullptr;
  const auto to_create = allocations::during([&] { quditsme_filter_create(setup, kDt, &filter); });
  CHECK((to_create > 0 || !allocations::kSeesLibraries));
  quditsme_setup_destroy(setup);

  std::array<double, 8> state{};
  std::array<double, 2> now{};
  std::array<double, 2> initial{};
  double likelihood = 0;
  std::int32_t level = 0;
  std::size_t samples = 0;
  CHECK(allocations::during([&] {
          CHECK(quditsme_filter_update(filter, record.data(), 400) == QUDITSME_OK);
          CHECK(quditsme_filter_update(filter, record.data(), 2) == QUDITSME_PAST_END);
          CHECK(quditsme_filter_reset(filter) == QUDITSME_OK);
          CHECK((quditsme_filter_decision(filter, &level, &samples) == QUDITSME_OK && level == -1));
          CHECK(quditsme_filter_update_raw(filter, raw.data(), 400) == QUDITSME_OK);
          quditsme_filter_state(filter, state.data(), 8);
          quditsme_filter_populations(filter, now.data(), 2);
          quditsme_filter_initial_probabilities(filter, initial.data(), 2);
          quditsme_filter_log_likelihood(filter, &likelihood);
          quditsme_filter_decision(filter, &level, &samples);
        }) == 0);
  quditsme_filter_destroy(filter);

  quditsme::Filter twin = qubit_filter();
  CHECK(twin.update(raw) == quditsme::Status::ok);
  std::array<quditsme::Complex, 4> matrix;
  std::array<double, 2> expected{};
  CHECK(twin.state(matrix) == quditsme::Status::ok);
  for (std::size_t i = 0; i < 4; ++i) {
    CHECK(matrix[i] == quditsme::Complex(state[2 * i], state[2 * i + 1]));
  }
  CHECK((twin.populations(expected) == quditsme::Status::ok && expected == now));
  CHECK((twin.initial_probabilities(expected) == quditsme::Status::ok && expected == initial));
  CHECK(twin.log_likelihood() == likelihood);
  const quditsme::Decision decision = twin.decision().value_or(quditsme::Decision{99, 0});
  CHECK((static_cast<std::int32_t>(decision.level) == level && decision.samples == samples));
}

void null_pointers_get_a_status(quditsme_setup* setup, quditsme_filter* filter) {
  std::array<double, 8> array{};
  double* numbers = array.data();
  const std::array<std::int16_t, 2> raw{};
  std::int32_t level = 0;
  std::size_t size = 0;
  quditsme_filter* made = filter;
  for (const quditsme_status status : {quditsme_setup_create(nullptr),
                                       quditsme_setup_device(nullptr, numbers, 2, 1, 0),
                                       quditsme_setup_device(setup, nullptr, 2, 1, 0),
                                       quditsme_setup_transition_rates(nullptr, numbers, 4),
                                       quditsme_setup_transition_rates(setup, nullptr, 4),
                                       quditsme_setup_dephasing_rates(nullptr, numbers, 4),
                                       quditsme_setup_dephasing_rates(setup, nullptr, 4),
                                       quditsme_setup_pulse(nullptr, numbers, 2, numbers, 1),
                                       quditsme_setup_pulse(setup, nullptr, 2, numbers, 1),
                                       quditsme_setup_pulse(setup, numbers, 2, nullptr, 1),
                                       quditsme_setup_readout(nullptr, 0, 0.5, 0, 0, 0),
                                       quditsme_setup_state(nullptr, numbers, 8),
                                       quditsme_setup_state(setup, nullptr, 8),
                                       quditsme_setup_digitizer(nullptr, 1, 0, 0, 0, 0),
                                       quditsme_setup_threshold(nullptr, 0.9, 0),
                                       quditsme_setup_draw_record(nullptr, kDt, 0, 0, numbers, 400),
                                       quditsme_setup_draw_record(setup, kDt, 0, 0, nullptr, 400),
                                       quditsme_filter_create(nullptr, kDt, &made),
                                       quditsme_filter_create(setup, kDt, nullptr),
                                       quditsme_filter_update(nullptr, numbers, 2),
                                       quditsme_filter_update(filter, nullptr, 2),
                                       quditsme_filter_update_raw(nullptr, raw.data(), 2),
                                       quditsme_filter_update_raw(filter, nullptr, 2),
                                       quditsme_filter_reset(nullptr),
                                       quditsme_filter_state(nullptr, numbers, 8),
                                       quditsme_filter_state(filter, nullptr, 8),
                                       quditsme_filter_populations(nullptr, numbers, 2),
                                       quditsme_filter_populations(filter, nullptr, 2),
                                       quditsme_filter_initial_probabilities(nullptr, numbers, 2),
                                       quditsme_filter_initial_probabilities(filter, nullptr, 2),
                                       quditsme_filter_log_likelihood(nullptr, numbers),
                                       quditsme_filter_log_likelihood(filter, nullptr),
                                       quditsme_filter_decision(nullptr, &level, &size),
                                       quditsme_filter_decision(filter, nullptr, &size),
                                       quditsme_filter_decision(filter, &level, nullptr),
                                       quditsme_filter_position(nullptr, &size, &size),
                                       quditsme_filter_position(filter, nullptr, &size),
                                       quditsme_filter_position(filter, &size, nullptr)}) {
    CHECK(status == QUDITSME_NULL_POINTER);
  }
  CHECK(made == nullptr);
  CHECK(quditsme_filter_update(filter, nullptr, 0) == QUDITSME_OK);
  CHECK(std::strstr(quditsme_setup_message(nullptr), "null") != nullptr);
  quditsme_setup_destroy(nullptr);
  quditsme_filter_destroy(nullptr);
}

void wrong_sizes_get_a_status(quditsme_setup* setup, quditsme_filter* filter) {
  std::array<double, 8> array{};
  double* numbers = array.data();
  for (const std::size_t size : {std::size_t{0}, std::size_t{1}, std::size_t{33}, kHuge}) {
    for (const quditsme_status status :
         {quditsme_setup_device(setup, numbers, size, 1, 0),
          quditsme_setup_transition_rates(setup, numbers, size),
          quditsme_setup_dephasing_rates(setup, numbers, size),
          quditsme_setup_pulse(setup, numbers, size, numbers, 1),
          quditsme_setup_pulse(setup, numbers, size, numbers, size / 2 + 1),
          quditsme_setup_state(setup, numbers, size),
          quditsme_setup_draw_record(setup, kDt, 0, 0, numbers, size),
          quditsme_filter_state(filter, numbers, size),
          quditsme_filter_populations(filter, numbers, size),
          quditsme_filter_initial_probabilities(filter, numbers, size)}) {
      CHECK(status == QUDITSME_WRONG_SIZE);
    }
  }
  CHECK(quditsme_filter_update(filter, numbers, 3) == QUDITSME_WRONG_SIZE);
  CHECK(quditsme_filter_update(filter, numbers, kHuge) == QUDITSME_PAST_END);
  array[1] = std::numeric_limits<double>::infinity();
  CHECK(quditsme_filter_update(filter, numbers, 2) == QUDITSME_BAD_SAMPLE);
  std::size_t samples = 1;
  std::size_t remaining = 0;
  CHECK(quditsme_filter_position(filter, &samples, &remaining) == QUDITSME_OK);
  CHECK((samples == 0 && remaining == 200));
}

void errors_have_messages(quditsme_setup* setup) {
  const auto refused_for = [setup](quditsme_status status, const char* words) {
    return status == QUDITSME_INVALID_SETUP &&
           std::strstr(quditsme_setup_message(setup), words) != nullptr;
  };
  quditsme_filter* filter = nullptr;
  CHECK(refused_for(quditsme_filter_create(setup, 0.7e-9, &filter), "whole number"));
  CHECK(refused_for(quditsme_setup_readout(setup, 0, 0.5, 0, 2, 0), "detection=2"));
  CHECK(refused_for(quditsme_setup_readout(setup, 0, 0.5, 0, 0, -1), "geometry=-1"));
  CHECK(refused_for(quditsme_setup_threshold(setup, 0.9, 2), "watch=2"));
  CHECK(quditsme_setup_readout(setup, 0, 0.8, 0, 0, 0) == QUDITSME_OK);
  CHECK(*quditsme_setup_message(setup) == '\0');
  CHECK(refused_for(quditsme_filter_create(setup, kDt, &filter), "eta=0.8"));

  std::set<std::string> messages;
  for (quditsme_status status = -1; status <= QUDITSME_NO_SUCH_PULSE; ++status) {
    CHECK(messages.insert(quditsme_status_message(status)).second);
  }
}

TEST_CASE("goes on through a wait, a gate and another pulse as the class does") {
  constexpr std::array<double, 8> kSwap{0, 0, 0, 1, 1, 0, 0, 0};
  quditsme_setup* setup = qubit_setup();
  quditsme_filter* filter = nullptr;
  CHECK(quditsme_filter_create(setup, kDt, &filter) == QUDITSME_OK);
  std::size_t pulse = 0;
  CHECK(quditsme_setup_readout(setup, 2e6, 0.4, 0, QUDITSME_HOMODYNE, 0) == QUDITSME_OK);
  CHECK(quditsme_filter_add_pulse(filter, setup, &pulse) == QUDITSME_INVALID_SETUP);
  CHECK(std::strstr(quditsme_setup_message(setup), "detection") != nullptr);
  CHECK(quditsme_setup_readout(setup, 2e6, 0.3, 0, QUDITSME_HETERODYNE, 0) == QUDITSME_OK);
  CHECK((quditsme_filter_add_pulse(filter, setup, &pulse) == QUDITSME_OK && pulse == 1));
  const std::vector<double> record(200, 50);
  std::array<double, 8> state{};
  double neglected = -1;
  CHECK(allocations::during([&] {
          CHECK(quditsme_filter_update(filter, record.data(), 200) == QUDITSME_OK);
          CHECK(quditsme_filter_wait(filter, kHuge) == QUDITSME_WRONG_SIZE);
          CHECK(quditsme_filter_wait(filter, 70) == QUDITSME_OK);
          CHECK(quditsme_filter_gate(filter, kState.data(), 8, nullptr) == QUDITSME_NOT_UNITARY);
          CHECK(quditsme_filter_gate(filter, kSwap.data(), kHuge, nullptr) == QUDITSME_WRONG_SIZE);
          CHECK(quditsme_filter_gate(filter, nullptr, 8, nullptr) == QUDITSME_NULL_POINTER);
          CHECK(quditsme_filter_gate(filter, kSwap.data(), 8, &neglected) == QUDITSME_OK);
          CHECK(quditsme_filter_next_pulse(filter, 2) == QUDITSME_NO_SUCH_PULSE);
          CHECK(quditsme_filter_next_pulse(filter, pulse) == QUDITSME_OK);
          CHECK(quditsme_filter_update(filter, record.data(), 200) == QUDITSME_OK);
          CHECK(quditsme_filter_state(filter, state.data(), 8) == QUDITSME_OK);
        }) == 0);

  using namespace quditsme;
  Filter twin = qubit_filter();
  std::vector<Complex> expected(4);
  const std::size_t later = twin.add_pulse({qubit_problem().readout.pulse, 2e6, 0.3});
  for (const Status status :
       {twin.update(record), twin.wait(70), twin.gate(std::vector<Complex>{0, {0, 1}, 1, 0}),
        twin.next_pulse(later), twin.update(record), twin.state(expected)}) {
    CHECK(status == Status::ok);
  }
  CHECK((neglected == 0 && expected[1] == Complex(state[2], state[3]) && expected[1] != 0.0));
  quditsme_filter_destroy(filter);
  quditsme_setup_destroy(setup);
}

TEST_CASE("takes a Purcell filter") {
  quditsme_setup* setup = qubit_setup();
  CHECK(quditsme_setup_device(setup, kChi.data(), 2, 0, 0) == QUDITSME_OK);
  CHECK(quditsme_setup_purcell_filter(setup, 1e7, 4e7, 0, 0, 2) == QUDITSME_INVALID_SETUP);
  CHECK(quditsme_setup_purcell_filter(setup, 1e7, 4e7, 3e7, 2e6, QUDITSME_DRIVE_RESONATOR) ==
        QUDITSME_OK);
  std::vector<double> record(400);
  CHECK(quditsme_setup_draw_record(setup, kDt, 1, 0, record.data(), 400) == QUDITSME_OK);
  quditsme_filter* filter = nullptr;
  REQUIRE(quditsme_filter_create(setup, kDt, &filter) == QUDITSME_OK);
  double likelihood = 0;
  quditsme_filter_update(filter, record.data(), 400);
  quditsme_filter_log_likelihood(filter, &likelihood);
  quditsme_filter_destroy(filter);
  quditsme_setup_destroy(setup);

  quditsme::Problem problem = qubit_problem();
  problem.device.kappa = problem.device.kappa_ext = 0;
  problem.device.purcell_filter = {1e7, 4e7, 3e7, 2e6, quditsme::FilterDrive::resonator};
  quditsme::Filter expected = qubit_filter(problem);
  CHECK(expected.update(record) == quditsme::Status::ok);
  CHECK(likelihood == expected.log_likelihood());
}

TEST_CASE("misuse gets a status") {
  CHECK(quditsme_abi_version() == QUDITSME_ABI_VERSION);
  quditsme_setup* setup = qubit_setup();
  quditsme_filter* filter = nullptr;
  REQUIRE(quditsme_filter_create(setup, kDt, &filter) == QUDITSME_OK);
  null_pointers_get_a_status(setup, filter);
  wrong_sizes_get_a_status(setup, filter);
  errors_have_messages(setup);
  quditsme_filter_destroy(filter);
  quditsme_setup_destroy(setup);
}

}  // namespace
