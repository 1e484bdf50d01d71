// The tables of state diffusion in the composite model.
#include <cmath>

#include "plans/plans.hpp"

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

// The time in the pulse after this many half steps of the segment.
double time_after(const Planner& planner, const KetPlan& plan, std::size_t half_steps) {
  return static_cast<double>(2 * planner.range.first * plan.inner_steps + half_steps) *
         (plan.step / 2);
}

void tabulate_frame(Planner& planner, const Frame& frame, std::span<Complex> fields,
                    std::span<Complex> origins, KetPlan& plan) {
  const System& system = planner.system;
  std::vector<FrameStep> frames;
  std::vector<LevelHamiltonian> hamiltonians;
  frames.reserve(planner.range.count * plan.inner_steps);
  hamiltonians.reserve(frames.capacity() * frame.levels().size());
  PulseCursor pulse(*system.pulse, time_after(planner, plan, 0));
  Complex mean_drive;  // over the current sample
  for (std::size_t stop = 0; stop < planner.stops.size(); ++stop) {
    for (std::size_t i = frames.size(); i < planner.stops[stop] * plan.inner_steps; ++i) {
      FrameMoments mean;
      if (i % plan.inner_steps == 0) mean_drive = 0;
      pulse.advance(time_after(planner, plan, 2 * i + 2), plan.step,
                    [&](Complex drive, double length) {
                      mean.add(frame.advance(fields, drive, length), 1 / plan.step);
                      mean_drive += drive * (length / planner.range.dt);
                      planner.progress.tick();
                    });
      system.write_detected(system.tones[0].feedthrough * mean_drive, planner.offsets.data(),
                            i / plan.inner_steps);
      frames.push_back({{mean.origin.real(), mean.origin.imag()}, frame.kerr_hamiltonian(mean)});
      for (const std::size_t level : frame.levels()) {
        hamiltonians.push_back(for_split_step(frame.hamiltonian(mean, level), plan.step));
      }
    }
    if (stop < origins.size()) origins[stop] = frame.origin(fields);
  }
  plan.occupied_count = frame.levels().size();
  plan.occupied = planner.keep(frame.levels());
  plan.frames = planner.keep(std::move(frames));
  plan.hamiltonians = planner.keep(std::move(hamiltonians));
}

void tabulate_drives(Planner& planner, KetPlan& plan) {
  const std::size_t halves = 2 * planner.range.count * plan.inner_steps;
  plan.drive_count = planner.system.drives.size();
  std::vector<Rotation> rotations(halves * plan.drive_count);
  std::vector<BlockIndex> driven;
  for (const Drive& drive : planner.system.drives) {
    const Pulse padded = followed_by_silence(drive.pulse);
    PulseCursor pulse(padded, time_after(planner, plan, 0));
    for (std::size_t i = 0; i < halves; ++i) {
      double time = pulse.time();
      Complex angle = 0;
      pulse.advance(
          time_after(planner, plan, i + 1), plan.step / 2, [&](Complex rabi, double length) {
            angle += rabi * std::polar(length / 2, -kTwoPi * drive.detuning * (time + length / 2));
            time += length;
            planner.progress.tick();
          });
      const Complex sine = -kI * std::polar(1.0, std::arg(angle)) * std::sin(std::abs(angle));
      rotations[i * plan.drive_count + driven.size()] = {std::cos(std::abs(angle)),
                                                         {sine.real(), sine.imag()}};
    }
    driven.push_back({drive.lower, drive.upper});
  }
  plan.driven = planner.keep(driven);
  plan.rotations = planner.keep(std::move(rotations));
}

void tabulate_resonator(Planner& planner, const Frame& frame, KetPlan& plan) {
  const System& system = planner.system;
  const Channels rates = system.channels();
  plan.lost = std::sqrt(rates.lost * plan.step);
  plan.gained = std::sqrt(rates.gained * plan.step);
  plan.damping = (rates.monitored + rates.lost - rates.gained) / 2;
  plan.kerr = system.kerr();
  plan.has_kerr_bands = plan.kerr != 0 && frame.is_displaced();
  plan.detector[0] = system.output[0].real() * std::sqrt(plan.step) / 2;
  plan.detector[1] = system.output[0].imag() * std::sqrt(plan.step) / 2;

  const double damping = rates.monitored + rates.lost + rates.gained;
  std::vector<double> roots;
  std::vector<Complex> diagonal;
  for (std::size_t photons = 0; photons < plan.fock + 2; ++photons) {
    const auto n = static_cast<double>(photons);
    roots.push_back(std::sqrt(n));
    diagonal.push_back(std::exp(-plan.step / 4 * n * Complex(damping, plan.kerr * (n - 1))));
  }
  plan.roots = planner.keep(roots);
  plan.diagonal = planner.keep(diagonal);
  plan.thermal = planner.keep(thermal_populations(system.n_thermal, plan.fock));
}

}  // namespace

std::size_t ket_bytes_per_step(std::size_t levels, std::size_t drives) {
  return sizeof(FrameStep) + levels * sizeof(LevelHamiltonian) + 2 * drives * sizeof(Rotation);
}

KetPlan plan_kets(Planner& planner, const Frame& frame, std::size_t fock, std::span<Complex> fields,
                  std::span<Complex> origins) {
  const CompositeScales scales(planner.system, frame, fock);
  const std::vector<BlockIndex> blocks = active_blocks(planner.system);
  const double inner_steps = scales.inner_steps(planner.range.dt);
  KetPlan plan{.fock = fock,
               .inner_steps = static_cast<std::size_t>(inner_steps),
               .steps_per_report = 1 + 20'000 / (blocks.size() * fock * fock),
               .step = planner.range.dt / inner_steps};
  plan.order = scales.series_order(plan.step);
  tabulate_frame(planner, frame, fields, origins, plan);
  tabulate_drives(planner, plan);
  tabulate_resonator(planner, frame, plan);
  return plan;
}

}  // namespace quditsme
