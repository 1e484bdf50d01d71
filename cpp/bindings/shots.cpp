#include "quditsme/shots.hpp"

#include "convert.hpp"

namespace quditsme::bindings {
namespace {

template <class T>
Array<T> to_matrix(const std::vector<T>& values, std::size_t rows) {
  return Array<T>({rows, values.size() / rows}, values.data());
}

// `weights` is an array, "matched" or "constant".
Integration to_integration(py::handle weights, double dt, const Device& device,
                           const Readout& readout) {
  if (!py::isinstance<py::str>(weights)) return {dt, to_vector<Complex>(weights)};
  if (weights.cast<std::string>() == "constant") return {dt, {}};
  return {dt, without_gil(matched_weights, device, readout, dt, to_execution())};
}

py::dict assess_binding(py::handle device, py::handle readout, py::handle weights, double dt,
                        std::size_t count, std::uint64_t seed, int threads, py::handle report) {
  const Device qudit = to_device(device);
  const Readout setting = to_readout(readout);
  const Assessment found =
      without_gil(assess, qudit, setting, to_integration(weights, dt, qudit, setting),
                  ShotRequest{count, seed}, to_execution(threads, report));
  const std::size_t levels = qudit.levels();
  py::dict fields;
  fields["assignment"] = to_matrix(found.assignment, levels);
  fields["jump_free_assignment"] = to_matrix(found.jump_free_assignment, levels);
  fields["snr"] = to_matrix(found.snr, levels);
  fields["centers"] = to_matrix(found.centers, levels);
  fields["whitening"] = to_matrix(found.whitening, found.centers.size() / levels);
  fields["peak_photons"] = found.peak_photons;
  fields["residual_photons"] = found.residual_photons;
  return fields;
}

}  // namespace

void bind_shots(py::module_& module) {
  module.def("sample_shots", [](py::handle device, py::handle readout,
                                const Array<double>& populations, py::handle weights, double dt,
                                std::size_t count, std::uint64_t seed, std::uint64_t first,
                                const py::dict& arrays, int threads, py::handle report) {
    const Device qudit = to_device(device);
    const Readout setting = to_readout(readout);
    const ShotOutputs outputs{.iq = signal_output(arrays, "iq"),
                              .initial_level = output<std::int16_t>(arrays, "initial_level"),
                              .final_level = output<std::int16_t>(arrays, "final_level"),
                              .records = signal_output(arrays, "records")};
    without_gil(sample_shots, qudit, setting, view(populations),
                to_integration(weights, dt, qudit, setting), ShotRequest{count, seed, first},
                outputs, to_execution(threads, report));
  });
  module.def("matched_weights", [](py::handle device, py::handle readout, double dt) {
    const Device qudit = to_device(device);
    return to_matrix(without_gil(matched_weights, qudit, to_readout(readout), dt, to_execution()),
                     qudit.levels() - 1);
  });
  module.def("assess", assess_binding);
  module.def("log_assignment_error",
             [](py::handle device, py::handle readout, py::handle weights, double dt) {
               const Device qudit = to_device(device);
               const Readout setting = to_readout(readout);
               return without_gil(log_assignment_error, qudit, setting,
                                  to_integration(weights, dt, qudit, setting), to_execution());
             });
}

}  // namespace quditsme::bindings
