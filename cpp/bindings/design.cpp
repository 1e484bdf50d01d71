// What the optimiser asks of the core.
#include "design.hpp"

#include "boundaries.hpp"
#include "quditsme/pulse_response.hpp"

namespace quditsme::bindings {
namespace {

// One of an array's equal parts.
template <class T>
std::span<T> part_of(std::span<T> whole, std::size_t index, std::size_t parts) {
  return whole.subspan(index * (whole.size() / parts), whole.size() / parts);
}

// Each array has a first axis for the passes. One that is missing is empty.
PulsePass pass_in(const py::dict& arrays, const Array<std::size_t>& states, std::size_t index) {
  const auto part = [&](const char* name) {
    return part_of(output<Complex>(arrays, name), index, view(states).size());
  };
  return {view(states)[index], part("drives"), part("fields"), part("records")};
}

Array<double> run_forward(const PulseResponse& response, const Array<std::size_t>& states,
                          const py::dict& arrays) {
  std::vector<double> hazards;
  for (std::size_t index = 0; index < view(states).size(); ++index) {
    PulsePass pass = pass_in(arrays, states, index);
    without_gil([&] { response.forward(pass); });
    hazards.push_back(pass.hazard);
  }
  return to_array(hazards);
}

void run_backward(const PulseResponse& response, const Array<std::size_t>& states,
                  const py::dict& arrays, const py::dict& derivatives) {
  const std::span<double> by_hazards = output<double>(derivatives, "hazards");
  for (std::size_t index = 0; index < view(states).size(); ++index) {
    const auto part = [&](const char* name) {
      return part_of(output<Complex>(derivatives, name), index, view(states).size());
    };
    const PulsePass pass = pass_in(arrays, states, index);
    const PassDerivatives by{part("drives"), part("fields"), part("records"),
                             index < by_hazards.size() ? by_hazards[index] : 0};
    without_gil([&] { response.backward(pass, by); });
  }
}

// The nearest centre knows only of the noise. The best boundaries know of the spread too.
py::dict judge_clouds(const Array<double>& points, const Array<std::size_t>& initial,
                      const Array<double>& chances, std::size_t levels, const Array<double>& noise,
                      const Array<double>& spread, py::handle given) {
  const Criterion criterion = to_criterion(given);
  Clouds clouds{levels,
                {},
                to_vector<std::size_t>(initial),
                to_vector<double>(chances),
                to_vector<double>(points)};
  const auto use = [&](const Array<double>& covariance) {
    clouds.covariances.clear();
    for (std::size_t j = 0; j < levels; ++j)
      std::ranges::copy(view(covariance), std::back_inserter(clouds.covariances));
  };
  use(criterion.best ? spread : noise);
  const Boundaries boundaries = place_boundaries(clouds, criterion, to_execution());
  use(spread);
  const SmoothError found = smooth_error(clouds, criterion, boundaries);
  py::dict fields;
  fields["error"] = found.error;
  fields["slopes"] = to_matrix(boundaries.slopes, levels);
  fields["by_slopes"] = to_matrix(found.slopes, levels);
  fields["by_offsets"] = to_array(found.offsets);
  fields["by_points"] = to_matrix(found.points, clouds.initial.size());
  fields["by_covariance"] = to_matrix(found.covariance, clouds.coordinates());
  return fields;
}

py::tuple surveyed_line(py::handle from, py::handle readouts) {
  const LineAssessment found = without_gil(survey_line, to_line(from, readouts), to_execution());
  std::vector<double> peaks;
  std::vector<double> residues;
  for (const Assessment& qudit : found.qudits) {
    peaks.push_back(qudit.peak_photons);
    residues.push_back(qudit.residual_photons);
  }
  return py::make_tuple(to_array(peaks), to_array(residues),
                        to_matrix(found.dephasing, peaks.size()));
}

}  // namespace

void bind_design(py::module_& module) {
  py::class_<PulseResponse>(module, "PulseResponse")
      .def(py::init([](py::handle from, py::handle readouts, std::size_t cells,
                       const Array<std::size_t>& levels) {
        return PulseResponse(to_line(from, readouts), cells, view(levels));
      }))
      .def_static(
          "semiclassical",
          [](const Device& device, py::handle branches, const Readout& readout, std::size_t cells,
             double most_photons) {
            const NonlinearDevice nonlinear{device, branches.cast<std::optional<Branches>>()};
            const Monitor poll = to_execution().monitor;
            return without_gil(
                [&] { return PulseResponse(nonlinear, readout, cells, most_photons, poll); });
          })
      .def_property_readonly("damping",
                             [](const PulseResponse& response) {
                               return to_matrix(response.damping(), response.modes());
                             })
      .def("forward", &run_forward)
      .def("backward", &run_backward);
  module.def("judge_clouds", &judge_clouds);
  module.def("jump_quadrature", [](const Device& device, double duration) {
    const JumpQuadrature found = jump_quadrature(device, duration);
    const std::size_t paths = found.chances.size();
    return py::make_tuple(to_matrix(found.levels, paths), to_matrix(found.times, paths),
                          to_array(found.chances));
  });
  module.def("mean_residual_photons", [](const Device& device, const Readout& readout) {
    return to_array(without_gil([](const auto&... all) { return mean_residual_photons(all...); },
                                device, readout, to_execution()));
  });
  module.def("mean_semiclassical_residue", [](const Device& device,
                                              const std::optional<Branches>& branches,
                                              const Readout& readout) {
    return to_array(without_gil([](const auto&... all) { return mean_residual_photons(all...); },
                                NonlinearDevice{device, branches}, readout, to_execution()));
  });
  module.def("misread_after_crossing",
             [](const Device& device, const std::optional<Branches>& branches,
                const Readout& readout, bool matched, double dt, py::handle criterion) {
               const NonlinearDevice nonlinear{device, branches};
               Integration integration{dt, {}};
               if (matched)
                 integration.weights =
                     without_gil(semiclassical_weights, nonlinear, readout, dt, to_execution());
               return to_array(without_gil(misread_after_crossing, nonlinear, readout, integration,
                                           to_criterion(criterion), to_execution()));
             });
  module.def("survey_line", &surveyed_line);
}

}  // namespace quditsme::bindings
