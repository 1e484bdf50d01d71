#include "convert.hpp"
#include "quditsme/branches.hpp"

namespace quditsme::bindings {
namespace {

py::tuple follow_branch(const Branches& branches, std::size_t level, std::size_t photons,
                        py::handle report) {
  const Monitor monitor = to_execution(0, report).monitor;
  const auto branch = without_gil([&] { return branches.follow(level, photons, monitor); });
  py::list crossings;
  for (const Crossing& c : branch->crossings) {
    if (c.photons <= static_cast<double>(photons))
      crossings.append(py::make_tuple(c.level, c.photons, c.partner, c.absorbed, c.gap, c.slope));
  }
  return py::make_tuple(Array<double>(py::ssize_t_cast(photons + 1), branch->pull.data()),
                        crossings, branch->bare_share);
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
}

}  // namespace quditsme::bindings
