#include "convert.hpp"

#include <string>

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
  const py::object kappa_ext = ATTRIBUTE(from, "kappa_ext");
  device = {.chi = to_vector<double>(ATTRIBUTE(from, "chi")),
            .kappa = ATTRIBUTE(from, "kappa").cast<double>(),
            .kappa_ext = kappa_ext.is_none() ? 0 : kappa_ext.cast<double>(),
            .transition_rates = to_vector<double>(ATTRIBUTE(from, "transition_rates")),
            .dephasing_rates = to_vector<double>(ATTRIBUTE(from, "dephasing_rates")),
            .n_thermal = ATTRIBUTE(from, "n_thermal").cast<double>(),
            .kerr = ATTRIBUTE(from, "kerr").cast<double>()};
}

void convert(py::handle from, Readout& readout) {
  const bool heterodyne = ATTRIBUTE(from, "heterodyne").cast<bool>();
  readout = {.pulse = to_pulse(ATTRIBUTE(from, "pulse")),
             .detuning = ATTRIBUTE(from, "detuning").cast<double>(),
             .eta = ATTRIBUTE(from, "eta").cast<double>(),
             .phase = ATTRIBUTE(from, "phase").cast<double>(),
             .detection = heterodyne ? Detection::heterodyne : Detection::homodyne,
             .geometry = to_geometry(ATTRIBUTE(from, "geometry").cast<std::string>())};
}

void convert(py::handle from, Problem& problem) {
  convert(ATTRIBUTE(from, "device"), problem.device);
  convert(ATTRIBUTE(from, "readout"), problem.readout);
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
