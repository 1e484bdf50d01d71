#include "quditsme/shots.hpp"

#include "boundaries.hpp"
#include "quditsme/record_noise.hpp"
#include "shot_arrays.hpp"

namespace quditsme::bindings {

ShotOutputs shot_outputs(const py::dict& arrays) {
  return {.iq = signal_output(arrays, "iq"),
          .initial_level = output<std::int16_t>(arrays, "initial_level"),
          .final_level = output<std::int16_t>(arrays, "final_level"),
          .records = signal_output(arrays, "records")};
}

py::dict to_dict(const Assessment& found, std::size_t levels) {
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

namespace {

// `weights` is an array, "matched" or "constant".
Integration to_integration(py::handle weights, double dt, const Device& device,
                           const Readout& readout) {
  if (!py::isinstance<py::str>(weights)) return {dt, to_vector<Complex>(weights)};
  if (weights.cast<std::string>() == "constant") return {dt, {}};
  return {dt, without_gil(matched_weights, device, readout, dt, to_execution())};
}

Integration to_integration(py::handle weights, double dt, const Line& line, int threads) {
  if (!py::isinstance<py::str>(weights)) return {dt, to_vector<Complex>(weights)};
  if (weights.cast<std::string>() == "constant") return {dt, {}};
  return {dt, without_gil(line_matched_weights, line, dt, to_execution(threads))};
}

// Of a copy.
template <auto kTransform>
Array<Complex> transformed(const Readout& readout, double dt, const Array<Complex>& rows) {
  Array<Complex> copy(rows.request());
  without_gil(kTransform, readout, dt, std::span(copy.mutable_data(), view(rows).size()));
  return copy;
}

py::dict line_dict(const LineAssessment& found, const std::vector<Boundaries>& boundaries,
                   const Line& line) {
  const std::size_t count = line.devices.size();
  py::list qudits;
  std::size_t joint = 1;
  for (std::size_t q = 0; q < count; ++q) {
    qudits.append(to_dict(found.qudits[q], line.devices[q].levels()));
    qudits[q]["boundaries"] = from_boundaries(boundaries[q]);
    joint *= line.devices[q].levels();
  }
  py::dict fields;
  fields["qudits"] = qudits;
  fields["shots"] = found.shots;
  if (!found.assignment.empty()) fields["assignment"] = to_matrix(found.assignment, joint);
  fields["cross_fidelity"] = to_matrix(found.cross_fidelity, count);
  fields["cross_fidelity_error"] = to_matrix(found.cross_fidelity_error, count);
  fields["dephasing"] = to_matrix(found.dephasing, count);
  fields["expansion_error"] = found.expansion_error;
  return fields;
}

void bind_line_shots(py::module_& module) {
  module.def("sample_line_shots", [](py::handle from, py::handle readouts, const py::list& states,
                                     py::handle weights, double dt, std::size_t count,
                                     std::uint64_t seed, std::uint64_t first,
                                     const py::dict& arrays, int threads, py::handle report) {
    const Line line = to_line(from, readouts);
    std::vector<std::vector<double>> populations;
    for (const py::handle state : states) populations.push_back(to_vector<double>(state));
    ShotArrays filled(arrays);
    const double error = without_gil(
        sample_line_shots, line, populations, to_integration(weights, dt, line, threads),
        ShotRequest{count, seed, first}, filled.outputs(), to_execution(threads, report));
    filled.add_jumps();
    return error;
  });
  module.def("line_table_bytes",
             [](py::handle from, py::handle readouts, double dt, std::size_t rows, bool records) {
               return line_table_bytes(to_line(from, readouts), dt, rows, records);
             });
  module.def("line_matched_weights", [](py::handle from, py::handle readouts, double dt) {
    const Line line = to_line(from, readouts);
    return to_matrix(without_gil(line_matched_weights, line, dt, to_execution()),
                     line.devices.size());
  });
  module.def("assess_line", [](py::handle from, py::handle readouts, py::handle weights, double dt,
                               std::size_t count, std::uint64_t seed, int threads,
                               py::handle report, py::handle criterion) {
    const Line line = to_line(from, readouts);
    const auto [found, boundaries] =
        without_gil([](const auto&... all) { return assess_line(all...); }, line,
                    to_integration(weights, dt, line, threads), ShotRequest{count, seed},
                    to_criterion(criterion), to_execution(threads, report));
    return line_dict(found, boundaries, line);
  });
}

}  // namespace

void bind_shots(py::module_& module) {
  bind_line_shots(module);
  module.def("whiten_records", &transformed<whiten_records>);
  module.def("match_to_noise", &transformed<match_to_noise>);
  module.def("weighted_noise", [](const Readout& readout, double dt, const Array<Complex>& row) {
    return weighted_noise(readout, dt, view(row));
  });
  module.def("sample_shots", [](const Device& device, const Readout& readout,
                                const Array<double>& populations, py::handle weights, double dt,
                                std::size_t count, std::uint64_t seed, std::uint64_t first,
                                const py::dict& arrays, int threads, py::handle report) {
    ShotArrays filled(arrays);
    without_gil(sample_shots, device, readout, view(populations),
                to_integration(weights, dt, device, readout), ShotRequest{count, seed, first},
                filled.outputs(), to_execution(threads, report), Segment{});
    filled.add_jumps();
  });
  module.def("table_bytes", &shot_table_bytes);
  module.def("matched_weights", [](const Device& device, const Readout& readout, double dt) {
    return to_matrix(without_gil(matched_weights, device, readout, dt, to_execution()),
                     device.levels() - 1);
  });
  module.def("assess", [](const Device& device, const Readout& readout, py::handle weights,
                          double dt, std::size_t count, std::uint64_t seed, int threads,
                          py::handle report, py::handle criterion) {
    const auto [found, boundaries] =
        without_gil([](const auto&... all) { return assess(all...); }, device, readout,
                    to_integration(weights, dt, device, readout), ShotRequest{count, seed},
                    to_criterion(criterion), to_execution(threads, report));
    py::dict fields = to_dict(found, device.levels());
    fields["boundaries"] = from_boundaries(boundaries);
    return fields;
  });
  module.def("describe_clusters", [](const Device& device, const Readout& readout,
                                     py::handle weights, double dt) {
    return to_dict(without_gil(describe_clusters, device, readout,
                               to_integration(weights, dt, device, readout), to_execution()),
                   device.levels());
  });
  module.def("log_assignment_error", [](const Device& device, const Readout& readout,
                                        py::handle weights, double dt, py::handle criterion) {
    return without_gil([](const auto&... all) { return log_assignment_error(all...); }, device,
                       readout, to_integration(weights, dt, device, readout),
                       to_criterion(criterion), to_execution());
  });
}

}  // namespace quditsme::bindings
