#include "composite.hpp"

#include "quditsme/composite_ensemble.hpp"
#include "quditsme/growing_space.hpp"

namespace quditsme::bindings {
namespace {

using MemberMask = Array<std::uint8_t>;

void advance_ensemble(CompositeEnsemble& ensemble, const Problem& problem, double start,
                      double turn, bool monitored, const Array<Complex>& weights,
                      const MemberMask& chosen, const py::dict& arrays, int threads,
                      py::handle report) {
  const CompositeStep step{problem.device,
                           problem.readout,
                           problem.drives,
                           start,
                           turn,
                           monitored,
                           to_vector<Complex>(weights)};
  without_gil([&](const auto&... arguments) { ensemble.advance(step, arguments...); }, view(chosen),
              shot_outputs(arrays), to_execution(threads, report));
}

// room(fock) returns the arrays of the resonator's states, and keeps the last two sets alive.
FockReport solve_me_with_room(const Problem& problem, const Array<double>& times,
                              const py::dict& arrays, py::handle room, py::handle report) {
  const MeanOutputs outputs{output<Complex>(arrays, "states"), output<Complex>(arrays, "field"),
                            output<double>(arrays, "photons")};
  const ResonatorRoom ask = [room](std::size_t fock) {
    const py::gil_scoped_acquire gil;
    return resonator_outputs(room(fock));
  };
  return without_gil(solve_me_growing, problem, view(times), outputs, ask, to_execution(0, report));
}

}  // namespace

void bind_composite(py::module_& module) {
  py::class_<CompositeEnsemble>(module, "Ensemble")
      .def(py::init([](const Device& device, const Array<Complex>& state, std::size_t size,
                       std::uint64_t seed, double dt, double max_bytes) {
        return CompositeEnsemble(device, view(state), size, seed, dt, max_bytes);
      }))
      .def("copy", [](const CompositeEnsemble& ensemble) { return ensemble; })
      .def("advance", &advance_ensemble)
      .def("gate", [](CompositeEnsemble& ensemble, const Array<Complex>& unitaries,
                      const MemberMask& chosen) { ensemble.gate(view(unitaries), view(chosen)); })
      .def("mix", [](CompositeEnsemble& ensemble, const Array<double>& chances,
                     const MemberMask& chosen) { ensemble.mix(view(chances), view(chosen)); })
      .def("fock", &CompositeEnsemble::fock)
      .def("states",
           [](const CompositeEnsemble& ensemble) {
             Array<Complex> states({ensemble.size(), ensemble.levels(), ensemble.levels()});
             ensemble.states({states.mutable_data(), static_cast<std::size_t>(states.size())});
             return states;
           })
      .def("photons", [](const CompositeEnsemble& ensemble) {
        Array<double> photons(py::ssize_t_cast(ensemble.size()));
        ensemble.photons({photons.mutable_data(), ensemble.size()});
        return photons;
      });
  module.def("solve_me", &solve_me_with_room);
  module.def("displacements", [](const Array<Complex>& frame, std::size_t size, std::size_t fock) {
    Array<Complex> matrices({static_cast<std::size_t>(frame.size()), size, fock});
    displacements(view(frame), fock,
                  {matrices.mutable_data(), static_cast<std::size_t>(matrices.size())});
    return matrices;
  });
}

}  // namespace quditsme::bindings
