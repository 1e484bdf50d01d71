#include "convert.hpp"

#include <string>

namespace quditsme::bindings {
namespace {

Pulse to_pulse(const py::handle& pulse) {
  return {to_vector<Complex>(pulse.attr("amplitudes")), to_vector<double>(pulse.attr("durations"))};
}

Drive to_drive(const py::handle& drive) {
  const py::tuple transition = drive.attr("transition");
  return {transition[0].cast<std::size_t>(), transition[1].cast<std::size_t>(),
          to_pulse(drive.attr("pulse")), drive.attr("detuning").cast<double>()};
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

Device to_device(const py::handle& device) {
  const py::object kappa_ext = device.attr("kappa_ext");
  return {.chi = to_vector<double>(device.attr("chi")),
          .kappa = device.attr("kappa").cast<double>(),
          .kappa_ext = kappa_ext.is_none() ? 0 : kappa_ext.cast<double>(),
          .transition_rates = to_vector<double>(device.attr("transition_rates")),
          .dephasing_rates = to_vector<double>(device.attr("dephasing_rates")),
          .n_thermal = device.attr("n_thermal").cast<double>(),
          .kerr = device.attr("kerr").cast<double>()};
}

Readout to_readout(const py::handle& readout) {
  const bool heterodyne = readout.attr("heterodyne").cast<bool>();
  return {.pulse = to_pulse(readout.attr("pulse")),
          .detuning = readout.attr("detuning").cast<double>(),
          .eta = readout.attr("eta").cast<double>(),
          .phase = readout.attr("phase").cast<double>(),
          .detection = heterodyne ? Detection::heterodyne : Detection::homodyne,
          .geometry = to_geometry(readout.attr("geometry").cast<std::string>())};
}

Problem to_problem(const py::handle& problem) {
  Problem result{
      .device = to_device(problem.attr("device")),
      .readout = to_readout(problem.attr("readout")),
      .state = to_vector<Complex>(problem.attr("state")),
      .model = to_model(problem.attr("model").cast<std::string>()),
      .drives = {},
      .fock = {problem.attr("fock_size").cast<std::size_t>(), problem.attr("fock").is_none()}};
  for (const py::handle drive : problem.attr("drives")) result.drives.push_back(to_drive(drive));
  return result;
}

Execution to_execution(int threads, py::handle report) {
  return {threads, [report](double fraction) {
            const py::gil_scoped_acquire gil;
            if (PyErr_CheckSignals() != 0) throw py::error_already_set();
            if (report && !report.is_none()) report(fraction);
          }};
}

}  // namespace quditsme::bindings
