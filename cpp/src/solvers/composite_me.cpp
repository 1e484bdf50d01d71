#include "solvers/composite_me.hpp"

#include <algorithm>
#include <cmath>

#include "plans/composite_scales.hpp"
#include "plans/liouvillian.hpp"
#include "platform/subnormals.hpp"
#include "response/pulse_cursor.hpp"
#include "solvers/dormand_prince.hpp"

namespace quditsme {
namespace {

// The readout's pulse and the drives' together.
class Timeline {
 public:
  using Visit =
      std::function<void(std::span<const Complex> amplitudes, double from, double length)>;

  explicit Timeline(const Problem& problem) : pulses_{problem.readout.pulse} {
    for (const Drive& drive : problem.drives) pulses_.push_back(followed_by_silence(drive.pulse));
    for (const Pulse& pulse : pulses_) cursors_.emplace_back(pulse);
    amplitudes_.resize(pulses_.size());
  }

  // Visits each stretch up to `to` in which none of them changes.
  void advance_to(double to, const Visit& visit) { split(0, to - time_, visit); }

 private:
  void split(std::size_t pulse, double length, const Visit& visit) {  // NOLINT(misc-no-recursion)
    if (pulse == cursors_.size()) {
      visit(amplitudes_, time_, length);
      time_ += length;
      return;
    }
    cursors_[pulse].advance(time_ + length, length,
                            [&](Complex amplitude, double stretch) {  // NOLINT(misc-no-recursion)
                              amplitudes_[pulse] = amplitude;
                              split(pulse + 1, stretch, visit);
                            });
  }

  std::vector<Pulse> pulses_;
  std::vector<PulseCursor> cursors_;
  std::vector<Complex> amplitudes_;
  double time_ = 0;
};

// The density matrix at one time.
struct Snapshot {
  const Liouvillian* equation;
  const double* state;
  std::size_t levels;
  std::size_t fock;

  [[nodiscard]] Complex qudit(std::size_t j, std::size_t k) const {
    Complex sum = 0;
    for (std::size_t n = 0; n < fock; ++n) sum += equation->entry(state, {j, k}, n, n);
    return sum;
  }

  [[nodiscard]] Complex resonator(std::size_t n, std::size_t m) const {
    Complex sum = 0;
    for (std::size_t j = 0; j < levels; ++j) sum += equation->entry(state, {j, j}, n, m);
    return sum;
  }

  [[nodiscard]] Complex joint(std::size_t row, std::size_t column) const {
    return equation->entry(state, {row / fock, column / fock}, row % fock, column % fock);
  }

  void write_matrix(std::span<Complex> output, std::size_t place, std::size_t size,
                    Complex (Snapshot::*entry)(std::size_t, std::size_t) const) const {
    for (std::size_t i = 0; i < size * size && !output.empty(); ++i) {
      output[place * size * size + i] = (this->*entry)(i / size, i % size);
    }
  }

  void write(const MeanOutputs& outputs, std::size_t place) const {
    write_matrix(outputs.states, place, levels, &Snapshot::qudit);
    write_matrix(outputs.resonator.states, place, fock, &Snapshot::resonator);
    write_matrix(outputs.resonator.joint_states, place, levels * fock, &Snapshot::joint);
    Complex field = 0;
    double photons = 0;
    for (std::size_t n = 1; n < fock; ++n) {
      field += std::sqrt(static_cast<double>(n)) * resonator(n, n - 1);
      photons += static_cast<double>(n) * resonator(n, n).real();
    }
    const Complex origin = equation->origin(state);
    photons += std::norm(origin) + 2 * (std::conj(origin) * field).real();
    if (!outputs.resonator.frame.empty()) outputs.resonator.frame[place] = origin;
    if (!outputs.field.empty()) outputs.field[place] = origin + field;
    if (!outputs.photons.empty()) outputs.photons[place] = std::max(photons, 0.0);
  }
};

}  // namespace

double solve_composite_me(const Problem& problem, const Frame& frame, std::size_t fock,
                          std::span<const double> times, const MeanOutputs& outputs,
                          Accuracy accuracy, Progress& progress) {
  [[maybe_unused]] const FlushSubnormals flush;
  Liouvillian equation(problem, frame, fock);
  std::vector<Complex> amplitudes;
  DormandPrince integrator(
      equation.initial_state(),
      [&](double time, const double* state, double* rate) {
        equation.differentiate(time, amplitudes, state, rate);
        progress.poll();
      },
      accuracy.step, 0.5 / CompositeScales(problem, frame, fock).fastest_rate());
  const auto snapshot = [&] {
    return Snapshot{&equation, integrator.state().data(), problem.device.levels(), fock};
  };
  double top = snapshot().resonator(fock - 1, fock - 1).real();
  const auto integrate = [&](std::span<const Complex> current, double from, double length) {
    if (!std::ranges::equal(current, amplitudes)) {
      amplitudes.assign(current.begin(), current.end());
      integrator.restart();
    }
    for (double left = length; left > 0 && top <= accuracy.give_up;) {
      left -= integrator.step(from + (length - left), left);
      top = std::max(top, snapshot().resonator(fock - 1, fock - 1).real());
      progress.report((from + (length - left)) / times.back());
    }
  };
  Timeline timeline(problem);
  for (std::size_t t = 0; t < times.size() && top <= accuracy.give_up; ++t) {
    timeline.advance_to(times[t], integrate);
    snapshot().write(outputs, t);
  }
  return top;
}

}  // namespace quditsme
