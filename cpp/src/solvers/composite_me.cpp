// The composite master equation, integrated from one change of any pulse to the next.
#include <algorithm>
#include <cmath>

#include "plans/liouvillian.hpp"
#include "platform/subnormals.hpp"
#include "response/timeline.hpp"
#include "solvers/composite.hpp"
#include "solvers/dormand_prince.hpp"

namespace quditsme {
namespace {

// Writes all outputs at the time `place`, from the equation's state.
void write_outputs(const Liouvillian& equation, const double* state, std::size_t levels,
                   std::size_t fock, const MeanOutputs& outputs, std::size_t place) {
  const auto write = [place](std::span<Complex> output, std::size_t size, const auto& entry) {
    for (std::size_t i = 0; i < size * size && !output.empty(); ++i)
      output[place * size * size + i] = entry(i / size, i % size);
  };
  const auto resonator = [&](std::size_t n, std::size_t m) {
    return equation.resonator(state, n, m);
  };
  write(outputs.resonator.states, fock, resonator);
  write(outputs.states, levels, [&](std::size_t j, std::size_t k) {
    Complex sum = 0;
    for (std::size_t n = 0; n < fock; ++n) sum += equation.entry(state, {j, k}, n, n);
    return sum;
  });
  write(outputs.resonator.joint_states, levels * fock, [&](std::size_t row, std::size_t column) {
    return equation.entry(state, {row / fock, column / fock}, row % fock, column % fock);
  });
  Complex field = 0;
  double photons = 0;
  for (std::size_t n = 1; n < fock; ++n) {
    field += std::sqrt(static_cast<double>(n)) * resonator(n, n - 1);
    photons += static_cast<double>(n) * resonator(n, n).real();
  }
  const Complex origin = equation.origin(state);
  photons += std::norm(origin) + 2 * (std::conj(origin) * field).real();
  if (!outputs.resonator.frame.empty()) outputs.resonator.frame[place] = origin;
  if (!outputs.field.empty()) outputs.field[place] = origin + field;
  if (!outputs.photons.empty()) outputs.photons[place] = std::max(photons, 0.0);
}

}  // namespace

double solve_composite_me(const System& system, const Frame& frame, std::size_t fock,
                          const MasterRun& run, Progress& progress) {
  [[maybe_unused]] const FlushSubnormals flush;
  Liouvillian equation(system, frame, fock);
  std::vector<Complex> amplitudes;
  DormandPrince integrator(
      run.state == nullptr || run.state->empty() ? equation.initial_state() : *run.state,
      [&](double time, const double* state, double* rate) {
        equation.differentiate(time, amplitudes, state, rate);
        progress.poll();
      },
      run.tolerance, 0.5 / CompositeScales(system, frame, fock).fastest_rate());
  const auto top_now = [&] {
    return equation.resonator(integrator.state().data(), fock - 1, fock - 1).real();
  };

  double top = top_now();
  const auto integrate = [&](std::span<const Complex> current, double from, double length) {
    if (!std::ranges::equal(current, amplitudes)) {
      amplitudes.assign(current.begin(), current.end());
      integrator.restart();
    }
    for (double left = length; left > 0 && top <= run.give_up;) {
      left -= integrator.step(from + (length - left), left);
      top = std::max(top, top_now());
      progress.report((from + (length - left)) /
                      (run.state != nullptr ? run.to : run.times.back()));
    }
  };
  const Timeline timeline(system);
  double time = run.from;
  const auto advance_to = [&](double to) {
    if (to > time) timeline.visit(time, to - time, integrate);
    time = to;
  };
  for (std::size_t t = 0; t < run.times.size() && top <= run.give_up; ++t) {
    advance_to(run.times[t]);
    write_outputs(equation, integrator.state().data(), system.levels, fock, run.outputs, t);
  }
  if (run.state != nullptr) {
    advance_to(run.to);
    *run.state = integrator.state();
    std::ranges::copy(equation.fields(run.state->data()), run.fields.begin());
  }
  return top;
}

}  // namespace quditsme
