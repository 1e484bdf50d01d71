#include "convert.hpp"

#include <string>

#include "quditsme/modes.hpp"

// object.attr(name), with the name's string made only once. Small calls notice the difference.
#define ATTRIBUTE(object, name)                                      \
  (object).attr([] {                                                 \
    static const py::handle kept = PyUnicode_InternFromString(name); \
    return kept;                                                     \
  }())

namespace quditsme::bindings {
namespace {

Pulse to_pulse(const py::handle& pulse) {
  return {to_vector<Complex>(ATTRIBUTE(pulse, "amplitudes")),
          to_vector<double>(ATTRIBUTE(pulse, "durations"))};
}

Drive to_drive(const py::handle& drive) {
  const py::tuple transition = ATTRIBUTE(drive, "transition");
  return {transition[0].cast<std::size_t>(), transition[1].cast<std::size_t>(),
          to_pulse(ATTRIBUTE(drive, "pulse")), ATTRIBUTE(drive, "detuning").cast<double>()};
}

double number_or_zero(const py::object& value) {
  return value.is_none() ? 0 : value.cast<double>();
}

// All but its coupling, which a shared filter has for each device.
PurcellFilter to_filter(py::handle from) {
  const bool through_line = ATTRIBUTE(from, "drive").cast<std::string>() == "line";
  return {.kappa = ATTRIBUTE(from, "kappa").cast<double>(),
          .kappa_ext = number_or_zero(ATTRIBUTE(from, "kappa_ext")),
          .detuning = ATTRIBUTE(from, "detuning").cast<double>(),
          .drive = through_line ? FilterDrive::line : FilterDrive::resonator};
}

Geometry to_geometry(const std::string& name) {
  if (name == "transmission") return Geometry::transmission;
  return name == "reflection" ? Geometry::reflection : Geometry::notch;
}

Model to_model(const std::string& name) {
  if (name == "effective") return Model::effective;
  return name == "paper" ? Model::paper : Model::composite;
}

}  // namespace

std::span<double> signal_output(const py::dict& arrays, const char* name) {
  if (!arrays.contains(name) || py::isinstance<py::array_t<double>>(arrays[name])) {
    return output<double>(arrays, name);
  }
  const std::span<Complex> pairs = output<Complex>(arrays, name);
  return {reinterpret_cast<double*>(pairs.data()), 2 * pairs.size()};
}

void convert(py::handle from, Device& device) {
  device = {.chi = to_vector<double>(ATTRIBUTE(from, "chi")),
            .kappa = ATTRIBUTE(from, "kappa").cast<double>(),
            .kappa_ext = number_or_zero(ATTRIBUTE(from, "kappa_ext")),
            .transition_rates = to_vector<double>(ATTRIBUTE(from, "transition_rates")),
            .dephasing_rates = to_vector<double>(ATTRIBUTE(from, "dephasing_rates")),
            .n_thermal = ATTRIBUTE(from, "n_thermal").cast<double>(),
            .kerr = ATTRIBUTE(from, "kerr").cast<double>()};
  if (const py::object filter = ATTRIBUTE(from, "purcell_filter"); !filter.is_none()) {
    device.purcell_filter = to_filter(filter);
    device.purcell_filter->coupling = ATTRIBUTE(filter, "coupling").cast<double>();
  }
}

void convert(py::handle from, Readout& readout) {
  const bool heterodyne = ATTRIBUTE(from, "heterodyne").cast<bool>();
  readout = {.pulse = to_pulse(ATTRIBUTE(from, "pulse")),
             .detuning = ATTRIBUTE(from, "detuning").cast<double>(),
             .eta = ATTRIBUTE(from, "eta").cast<double>(),
             .phase = ATTRIBUTE(from, "phase").cast<double>(),
             .detection = heterodyne ? Detection::heterodyne : Detection::homodyne,
             .geometry = to_geometry(ATTRIBUTE(from, "geometry").cast<std::string>())};
  if (const py::object amplifier = ATTRIBUTE(from, "amplifier"); !amplifier.is_none()) {
    readout.amplifier = {ATTRIBUTE(amplifier, "bandwidth").cast<double>(),
                         ATTRIBUTE(amplifier, "detuning").cast<double>(),
                         ATTRIBUTE(amplifier, "later_noise").cast<double>()};
  }
}

Line to_line(py::handle from, py::handle readouts) {
  if (!py::hasattr(from, "devices")) return line_of(from.cast<Device>(), readouts.cast<Readout>());
  Line line;
  for (const py::handle device : ATTRIBUTE(from, "devices")) {
    convert(device, line.devices.emplace_back());
    // Purcell decay goes through a shared filter too, which only the line knows of.
    const py::object alone = ATTRIBUTE(from, "alone")(line.devices.size() - 1);
    line.devices.back().transition_rates = to_vector<double>(ATTRIBUTE(alone, "transition_rates"));
    line.resonator_frequencies.push_back(ATTRIBUTE(device, "resonator_frequency").cast<double>());
  }
  for (const py::handle readout : readouts) convert(readout, line.readouts.emplace_back());
  if (const py::object positions = ATTRIBUTE(from, "positions"); !positions.is_none())
    line.positions = to_vector<double>(positions);
  if (const py::object filter = ATTRIBUTE(from, "shared_filter"); !filter.is_none()) {
    const PurcellFilter mode = to_filter(filter);
    std::vector<double> couplings = to_vector<double>(ATTRIBUTE(filter, "coupling"));
    if (couplings.size() == 1) couplings.resize(line.devices.size(), double{couplings[0]});
    line.shared_filter = {couplings, mode.kappa, mode.kappa_ext, mode.detuning, mode.drive};
  }
  if (const py::object oscillator = ATTRIBUTE(from, "oscillator"); !oscillator.is_none())
    line.oscillator = oscillator.cast<double>();
  return line;
}

void convert(py::handle from, Problem& problem) {
  const py::object readout = ATTRIBUTE(from, "readout");
  if (py::isinstance<py::sequence>(readout)) {
    problem.line = to_line(ATTRIBUTE(from, "device"), readout);
  } else {
    convert(ATTRIBUTE(from, "device"), problem.device);
    convert(readout, problem.readout);
  }
  problem.state = to_vector<Complex>(ATTRIBUTE(from, "state"));
  problem.model = to_model(ATTRIBUTE(from, "model").cast<std::string>());
  for (const py::handle drive : ATTRIBUTE(from, "drives"))
    problem.drives.push_back(to_drive(drive));
  problem.fock = {ATTRIBUTE(from, "fock_size").cast<std::size_t>(),
                  ATTRIBUTE(from, "fock").is_none()};
}

Execution to_execution(int threads, py::handle report) {
  return {threads, [report](double fraction) {
            const py::gil_scoped_acquire gil;
            if (PyErr_CheckSignals() != 0) throw py::error_already_set();
            if (report && !report.is_none()) report(fraction);
          }};
}

}  // namespace quditsme::bindings
