#include "system/system.hpp"

#include <algorithm>
#include <cmath>

namespace quditsme {
namespace {

template <class Input>
const Input& checked(const Input* input) {
  validate(*input);
  return *input;
}

// The part of the drive that reaches the detector without entering the resonator.
Complex feedthrough_per_output(const Device& device, Geometry geometry) {
  if (geometry == Geometry::transmission) return 0;
  const double coupling = kTwoPi * (device.kappa_ext > 0 ? device.kappa_ext : device.kappa);
  return -kI * (geometry == Geometry::notch ? 2.0 : 1.0) / coupling;
}

}  // namespace

System::System(const Device& device, const Readout& readout)
    : rates(checked(&device)),
      levels(device.levels()),
      quadratures(checked(&readout).quadratures()),
      pulse(&readout.pulse),
      initial_field(readout.initial_field),
      drift(levels),
      pull(levels),
      damping(kTwoPi * device.kappa),
      n_thermal(device.n_thermal),
      kerr(kTwoPi * device.kerr),
      oscillator(std::polar(1.0, -readout.phase)),
      output(2 * std::sqrt(readout.eta * damping) * oscillator),
      feedthrough(output * feedthrough_per_output(device, readout.geometry)) {
  const double seen = static_cast<double>(quadratures) * readout.eta * damping;
  channels = {seen, std::max(0.0, damping - seen) + damping * n_thermal, damping * n_thermal};
  for (std::size_t j = 0; j < levels; ++j) {
    drift[j] = drift_of(device.chi[j], device.kappa, readout.detuning);
    pull[j] = kTwoPi * (device.chi[j] - device.chi[0]);
  }
}

System::System(const Problem& problem) : System(checked(&problem).device, problem.readout) {
  state = problem.state;
  model = problem.model;
  drives = problem.drives;
  fock = problem.fock;
}

std::vector<std::size_t> System::occupied_levels() const {
  const std::vector<unsigned char> reaches = rates.reachability(drives);
  std::vector<std::size_t> occupied;
  for (std::size_t to = 0; to < levels; ++to) {
    bool filled = false;
    for (std::size_t from = 0; from < levels; ++from) {
      filled |= population(from) > 0 && reaches[from * levels + to] != 0;
    }
    if (filled) occupied.push_back(to);
  }
  return occupied;
}

}  // namespace quditsme
