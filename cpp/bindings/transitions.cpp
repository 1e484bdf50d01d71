#include "transitions.hpp"

#include "boundaries.hpp"
#include "shot_arrays.hpp"

namespace quditsme::bindings {

NonlinearDevice to_nonlinear(py::handle from) {
  return {from.attr("device").cast<Device>(),
          from.attr("branches").cast<std::optional<Branches>>()};
}

namespace {

py::tuple to_tuple(const Crossing& c) {
  return py::make_tuple(c.level, c.photons, c.partner, c.absorbed, c.gap, c.slope);
}

py::tuple follow_branch(const Branches& branches, std::size_t level, std::size_t photons,
                        py::handle report) {
  const Execution execution = to_execution(0, report);
  const auto branch =
      without_gil([&] { return branches.follow_named(level, photons, execution.monitor); });
  py::list crossings;
  for (const Crossing& crossing : branch->crossings) {
    if (crossing.photons <= static_cast<double>(photons)) crossings.append(to_tuple(crossing));
  }
  return py::make_tuple(Array<double>(py::ssize_t_cast(photons + 1), branch->pull.data()),
                        crossings);
}

py::dict survey_of(py::handle device, const Readout& readout, std::size_t level) {
  const Survey found = without_gil(survey, to_nonlinear(device), readout, level, to_execution());
  py::list exits;
  for (const Survey::Exit& exit : found.exits)
    exits.append(py::make_tuple(to_tuple(exit.crossing), exit.probability, exit.strength));
  py::dict fields;
  fields["exits"] = exits;
  fields["peak_photons"] = found.peak_photons;
  fields["stiffness"] = found.stiffness;
  fields["widening"] = found.widening;
  fields["pull_spread"] = found.pull_spread;
  fields["kerr_spread"] = found.kerr_spread;
  return fields;
}

// `weights` is an array, "matched" or "constant".
Integration to_integration(py::handle weights, double dt, const NonlinearDevice& device,
                           const Readout& readout) {
  if (!py::isinstance<py::str>(weights)) return {dt, to_vector<Complex>(weights)};
  if (weights.cast<std::string>() == "constant") return {dt, {}};
  return {dt, without_gil(semiclassical_weights, device, readout, dt, to_execution())};
}

void bind_fields(py::module_& module) {
  module.def("fields", [](py::handle device, const Readout& readout, const Array<double>& times) {
    return to_array(
        without_gil(nonlinear_fields, to_nonlinear(device), readout, view(times), to_execution()));
  });
  module.def("steady_fields", [](py::handle device, const Array<Complex>& amplitudes,
                                 const Array<double>& detunings, const py::dict& arrays) {
    return without_gil(nonlinear_steady_fields, to_nonlinear(device), view(amplitudes),
                       view(detunings), output<Complex>(arrays, "fields"), to_execution());
  });
  module.def("amplitude", [](py::handle device, double photons, double detuning) {
    return without_gil(nonlinear_amplitude, to_nonlinear(device), photons, detuning,
                       to_execution());
  });
  module.def("survey", &survey_of);
  module.def("rate_leakage", [](py::handle device, const Readout& readout) {
    return without_gil(rate_leakage, to_nonlinear(device), readout, to_execution());
  });
  module.def("dressed_leakage",
             [](py::handle device, const Readout& readout, int threads, py::handle report) {
               const DressedLeakage found = without_gil(dressed_leakage, to_nonlinear(device),
                                                        readout, to_execution(threads, report));
               return std::pair(found.probability, found.unfollowed);
             });
}

void bind_semiclassical_shots(py::module_& module) {
  module.def("matched_weights", [](py::handle device, const Readout& readout, double dt) {
    return to_array(
        without_gil(semiclassical_weights, to_nonlinear(device), readout, dt, to_execution()));
  });
  module.def("sample_shots", [](py::handle from, const Readout& readout,
                                const Array<double>& populations, py::handle weights, double dt,
                                std::size_t count, std::uint64_t seed, std::uint64_t first,
                                const py::dict& arrays, int threads, py::handle report) {
    const NonlinearDevice device = to_nonlinear(from);
    ShotArrays filled(arrays);
    without_gil(sample_semiclassical_shots, device, readout, view(populations),
                to_integration(weights, dt, device, readout), ShotRequest{count, seed, first},
                filled.outputs(), to_execution(threads, report));
    filled.add_jumps();
  });
  module.def("assess", [](py::handle from, const Readout& readout, py::handle weights, double dt,
                          std::size_t count, std::uint64_t seed, int threads, py::handle report,
                          py::handle criterion) {
    const NonlinearDevice device = to_nonlinear(from);
    const auto [found, boundaries] =
        without_gil([](const auto&... all) { return assess_semiclassical(all...); }, device,
                    readout, to_integration(weights, dt, device, readout), ShotRequest{count, seed},
                    to_criterion(criterion), to_execution(threads, report));
    py::dict fields = to_dict(found, device.device.levels());
    fields["boundaries"] = from_boundaries(boundaries);
    fields["transition_free_assignment"] =
        to_matrix(found.transition_free_assignment, device.device.levels());
    return fields;
  });
}

}  // namespace

void bind_transitions(py::module_& module) {
  module.attr("MAX_PHOTONS") = kMaxBranchPhotons;
  py::class_<Branches>(module, "Branches")
      .def(py::init([](py::handle energies, py::handle couplings, double resonator) {
        return Branches({to_vector<double>(energies), to_vector<double>(couplings), resonator});
      }))
      .def("follow", &follow_branch)
      .def("map", [](const Branches& branches, const Array<double>& frequencies,
                     const Array<double>& photons, std::size_t levels, const py::dict& arrays,
                     int threads, py::handle report) {
        const MapOutputs outputs{output<double>(arrays, "quasienergies"),
                                 output<double>(arrays, "mixing")};
        without_gil(transition_map, branches.circuit(), view(frequencies), view(photons), levels,
                    outputs, to_execution(threads, report));
      });
  bind_fields(module);
  bind_semiclassical_shots(module);
}

}  // namespace quditsme::bindings
