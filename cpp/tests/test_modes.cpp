// Several modes: the network and its propagator, against Eigen's exponential and closed forms.
#include <vector>

#include "quditsme/modes.hpp"
#include "quditsme/pointer_states.hpp"
#include "quditsme/shots.hpp"
#include "response/pointer_cursor.hpp"
#include "support/testing.hpp"

namespace quditsme {
namespace {

Device filtered_qubit(double filter_kappa = 40e6) {
  return {.chi = {0, -6e6}, .purcell_filter = PurcellFilter{10e6, filter_kappa}};
}

Readout square_readout(Complex amplitude, double detuning) {
  return {.pulse = {{amplitude, 0}, {60e-9, 40e-9}},
          .detuning = detuning,
          .eta = 0.2,
          .phase = 0.4,
          .geometry = Geometry::notch};
}

Line pair_of_qubits() {
  Line line{.devices = {{.chi = {0, -4e6}, .kappa = 10e6, .kappa_ext = 9e6},
                        {.chi = {0, -6e6}, .kappa = 8e6}},
            .readouts = {square_readout(4e6, -2e6), square_readout({0, 3e6}, -3e6)},
            .resonator_frequencies = {6.985e9, 7.015e9},
            .positions = {0, 0.7}};
  line.readouts[1].pulse.durations = {75e-9, 25e-9};
  return line;
}

// kept, once and twice are the top row of blocks in the exponential of a larger matrix.
template <std::size_t kModes>
void check_step(const Matrix& drift, double length) {
  const std::size_t size = drift.size;
  Matrix whole(3 * size);
  for (std::size_t i = 0; i < size; ++i) {
    for (std::size_t j = 0; j < size; ++j) whole(i, j) = -length * drift(i, j);
    whole(i, size + i) = whole(size + i, 2 * size + i) = 1;
  }
  const Matrix exact = exponential(whole);
  const Propagator<kModes> propagator(drift);
  const FieldStep<kModes> step = propagator.over(length);
  const double bound = 1e-12 + 1e-15 * largest_rate(drift) * length;
  for (std::size_t i = 0; i < size * size; ++i) {
    const std::size_t row = i / size;
    const std::size_t column = i % size;
    CHECK_NEAR(step.kept(row, column), exact(row, column), bound);
    CHECK_NEAR(propagator.ring_down(length)(row, column), exact(row, column), bound);
    CHECK_NEAR(step.once(row, column) / length, exact(row, size + column), bound);
    CHECK_NEAR(step.twice(row, column) / (length * length), exact(row, 2 * size + column), bound);
  }
}

TEST_CASE("two modes are stepped exactly at, near and far from the exceptional point") {
  for (const double kappa : {40e6, 40e6 * (1 + 1e-12), 40e6 * (1 - 1e-7), 1e3, 5e6, 1e11}) {
    for (const Matrix& drift : System(filtered_qubit(kappa), square_readout(0, 0)).drift) {
      for (const double length : {1e-13, 1e-10, 9e-10, 3e-9, 2e-8, 1e-6, 1e-4}) {
        check_step<2>(drift, length);
        check_step<0>(drift, length);
      }
    }
  }
}

TEST_CASE("tones are stepped as undamped modes") {
  const System system(pair_of_qubits());
  for (const double length : {1e-10, 1e-8, 1e-5})
    check_step<0>(system.with_tones(system.drift[2]), length);
}

TEST_CASE("thermal noise of two modes is the integral of its kicks") {
  const System system(filtered_qubit(), square_readout(0, -4e6));
  const Propagator<2> propagator(system.drift[1]);
  for (const double length : {1e-9, 3e-8}) {
    // The resonator has no loss, so all noise enters through the filter.
    Complex ends;
    Complex crossed;
    double integrals = 0;
    constexpr int kPoints = 4000;
    const double weight = system.damping(1, 1).real() * length / kPoints;
    for (int i = 0; i < kPoints; ++i) {
      const FieldStep<2> step = propagator.over((i + 0.5) * length / kPoints);
      ends += weight * step.kept(1, 1) * std::conj(step.kept(0, 1));
      crossed += weight * step.once(1, 1) * std::conj(step.kept(1, 1));
      integrals += weight * std::norm(step.once(1, 1));
    }
    const auto [to_end, shared, to_integral] =
        propagator.thermal_noise(length, 1, plus_diagonal(Square<2>(), 1.0));
    CHECK_NEAR((to_end * adjoint(to_end))(1, 0), ends, 1e-6);
    CHECK_NEAR(shared[0] * std::conj(to_end(1, 0)) + shared[1] * to_end(1, 1), crossed,
               1e-6 * length);
    CHECK_NEAR(squared_norm(shared) + to_integral * to_integral, integrals, 1e-6 * length * length);
  }
}

TEST_CASE("coherence factors are the integrals of their rates") {
  Line twins = pair_of_qubits();  // with an undamped mode, at its tone's frequency
  twins.devices[0] = twins.devices[1];
  twins.resonator_frequencies = {7e9, 7e9};
  twins.positions = {};
  twins.readouts[0].detuning = 0;
  for (const Line& line :
       {line_of(filtered_qubit(), square_readout(1e7, -4e6)), pair_of_qubits(), twins}) {
    const System system(line);
    const Execution execution;
    Progress progress(execution);
    const auto fine = PointerCursor::start(system, progress);
    PointerRates rates;
    Matrix sums(system.levels);
    for (int i = 0; i < 4000; ++i) {
      fine->advance_to((i + 0.5) * 2e-11);
      fine->write_rates(rates);
      sums = sums + 2e-11 * kI * Matrix(system.levels, rates.shift);
    }
    const auto coarse = PointerCursor::start(system, progress);
    coarse->advance_to(8e-8);
    CHECK_LE(largest_rate(coarse->log_coherence_factors() - sums), 1e-6);
    CHECK_GE(largest_rate(sums), 0.1);
  }
}

TEST_CASE("the peak is the resonator's, and the residue is that of both modes") {
  for (const double kappa : {3e6, 40e6, 1e10}) {
    const Device device = filtered_qubit(kappa);
    const Readout readout = square_readout(1e7, -4e6);
    std::vector<double> times(20001);
    for (std::size_t i = 0; i < times.size(); ++i) times[i] = 5e-12 * static_cast<double>(i);
    std::vector<Complex> modes(4 * times.size());
    pointer_states(device, readout, times, {.modes = modes});
    double peak = 0;
    for (std::size_t i = 0; i < modes.size(); i += 2) peak = std::max(peak, std::norm(modes[i]));
    const Assessment found = describe_clusters(device, readout, {});
    CHECK_NEAR(found.peak_photons / peak, 1.0, 1e-6);
    const Complex* last = &modes[modes.size() - 4];
    CHECK_NEAR(
        found.residual_photons,
        std::max(std::norm(last[0]) + std::norm(last[1]), std::norm(last[2]) + std::norm(last[3])),
        1e-9 * peak);
  }
}

TEST_CASE("a network grows with its qudits, not with their joint levels") {
  Line line;
  for (int q = 0; q < 20; ++q) {
    line.devices.push_back(filtered_qubit());
    line.readouts.push_back(square_readout(1e6, 0));
    line.resonator_frequencies.push_back(7e9 + 1e8 * q);
  }
  const Network network(line);
  std::vector<std::size_t> levels(20);
  levels[7] = 1;
  const Matrix shifts = network.drift_in(levels) - network.bare_drift;
  CHECK(shifts.size == 40);
  CHECK_NEAR(shifts(7, 7), Complex(0, kTwoPi * -6e6), 1e-5);
  CHECK_REFUSED("joint levels", System(line));
}

TEST_CASE("a line refuses readouts that disagree, and an eta that it cannot have") {
  Line line = pair_of_qubits();
  line.readouts[0].eta = 0.45;
  CHECK_REFUSED("differ in eta", Network(line));
  line.readouts[1].eta = 0.45;
  line.devices[0].kappa_ext = 0;
  CHECK_REFUSED("at most 0.25.", Network(line));
  line.readouts[0].geometry = line.readouts[1].geometry = Geometry::transmission;
  CHECK_REFUSED("positions", Network(line));
}

}  // namespace
}  // namespace quditsme
