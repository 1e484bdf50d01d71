#include "plans/composite_tables.hpp"

#include <cmath>

#include "plans/fock_basis.hpp"
#include "response/pulse_cursor.hpp"
#include "response/resonator.hpp"

namespace quditsme {
namespace {

// A step turns the field, kicks it and turns it again. These terms make that equal to doing both at
// once, to third order. Without them a far detuned level's Stark shift would be slightly off, and
// its phase would drift through the run.
LevelHamiltonian for_split_step(LevelHamiltonian terms, double step) {
  const double angle = terms.number * step;
  const double squared_force = terms.force[0] * terms.force[0] + terms.force[1] * terms.force[1];
  terms.stark -= squared_force * angle * step / 6;
  for (double& part : terms.force) part *= 1 - angle * angle / 24;
  return terms;
}

}  // namespace

CompositeTables::CompositeTables(const Problem& problem, const Frame& frame, std::size_t fock,
                                 Method method, double dt, const std::vector<std::size_t>& stops,
                                 Progress& progress)
    : blocks_(active_blocks(problem)) {
  const CompositeScales scales(problem, frame, fock);
  const double inner_steps = scales.inner_steps(method, dt);
  plan_.fock = fock;
  plan_.inner_steps = static_cast<std::size_t>(inner_steps);
  plan_.step = dt / inner_steps;
  const SeriesLengths lengths = scales.series_lengths(method, plan_.step);
  plan_.order = lengths.order;
  plan_.lowering = lengths.lowering;
  plan_.raising = lengths.raising;
  plan_.steps_per_report = 1 + 20'000 / (blocks_.size() * fock * fock);
  tabulate_frame(problem, frame, stops, progress);
  tabulate_drives(problem, progress);
  tabulate_resonator(problem, method);
  if (method == Method::state_diffusion) return;

  half_step_ = {problem, fock, lengths, plan_.step / 2};
  whole_step_ = {problem, fock, lengths, plan_.step};
  plan_.half_step = half_step_.plan();
  plan_.whole_step = whole_step_.plan();
  plan_.state = reinterpret_cast<const double*>(problem.state.data());
  plan_.block_count = blocks_.size();
  plan_.blocks = blocks_.data();
}

void CompositeTables::tabulate_frame(const Problem& problem, const Frame& frame,
                                     const std::vector<std::size_t>& stops, Progress& progress) {
  frames_.reserve(stops.back() * plan_.inner_steps);
  hamiltonians_.reserve(frames_.capacity() * frame.levels().size());
  std::vector<Complex> fields(frame.levels().size());
  PulseCursor pulse(problem.readout.pulse);
  for (const std::size_t stop : stops) {
    while (frames_.size() < stop * plan_.inner_steps) {
      FrameMoments mean;
      pulse.advance(static_cast<double>(frames_.size() + 1) * plan_.step, plan_.step,
                    [&](Complex drive, double length) {
                      mean.add(frame.advance(fields, drive, length), 1 / plan_.step);
                      progress.tick();
                    });
      frames_.push_back({{mean.origin.real(), mean.origin.imag()}, frame.kerr_hamiltonian(mean)});
      for (const std::size_t level : frame.levels()) {
        hamiltonians_.push_back(for_split_step(frame.hamiltonian(mean, level), plan_.step));
      }
    }
    origins_.push_back(frame.origin(fields));
  }
  plan_.occupied_count = frame.levels().size();
  plan_.occupied = frame.levels().data();
  plan_.frames = frames_.data();
  plan_.hamiltonians = hamiltonians_.data();
}

void CompositeTables::tabulate_drives(const Problem& problem, Progress& progress) {
  const std::size_t count = problem.drives.size();
  const double half = plan_.step / 2;
  rotations_.resize(2 * frames_.size() * count);
  for (const Drive& drive : problem.drives) {
    const Pulse padded = followed_by_silence(drive.pulse);
    PulseCursor pulse(padded);
    for (std::size_t i = 0; i < 2 * frames_.size(); ++i) {
      double time = pulse.time();
      Complex angle = 0;
      pulse.advance(static_cast<double>(i + 1) * half, half, [&](Complex rabi, double length) {
        angle += rabi * std::polar(length / 2, -kTwoPi * drive.detuning * (time + length / 2));
        time += length;
        progress.tick();
      });
      const Complex sine = -kI * std::polar(1.0, std::arg(angle)) * std::sin(std::abs(angle));
      rotations_[i * count + driven_.size()] = {std::cos(std::abs(angle)),
                                                {sine.real(), sine.imag()}};
    }
    driven_.push_back({drive.lower, drive.upper});
  }
  plan_.drive_count = count;
  plan_.driven = driven_.data();
  plan_.rotations = rotations_.data();
}

void CompositeTables::tabulate_resonator(const Problem& problem, Method method) {
  ResonatorRates rates(problem);
  // A density matrix takes the unmonitored channels apart from the Kraus operator.
  if (method != Method::state_diffusion) rates.lost = rates.gained = 0;
  plan_.lost = std::sqrt(rates.lost * plan_.step);
  plan_.gained = std::sqrt(rates.gained * plan_.step);
  plan_.damping = (rates.monitored + rates.lost - rates.gained) / 2;
  plan_.kerr = kTwoPi * problem.device.kerr;
  plan_.has_kerr_bands = plan_.kerr != 0 && problem.fock.displaced;
  const Complex detector =
      record_gain(problem.device, problem.readout) * std::sqrt(plan_.step) / 2.0;
  plan_.detector[0] = detector.real();
  plan_.detector[1] = detector.imag();

  const double damping = rates.monitored + rates.lost + rates.gained;
  for (std::size_t photons = 0; photons < plan_.fock + 2; ++photons) {
    const auto n = static_cast<double>(photons);
    roots_.push_back(std::sqrt(n));
    diagonal_.push_back(std::exp(-plan_.step / 4 * n * Complex(damping, plan_.kerr * (n - 1))));
  }
  thermal_ = thermal_populations(problem.device.n_thermal, plan_.fock);
  plan_.roots = roots_.data();
  plan_.diagonal = reinterpret_cast<const double*>(diagonal_.data());
  plan_.thermal = thermal_.data();
}

}  // namespace quditsme
