#include "convert.hpp"
#include "quditsme/master_equation.hpp"
#include "quditsme/pointer_states.hpp"
#include "quditsme/trajectories.hpp"

namespace quditsme::bindings {
namespace {

TrajectoryOutputs trajectory_outputs(const py::dict& arrays) {
  return {.mean_states = output<Complex>(arrays, "mean_states"),
          .final_states = output<Complex>(arrays, "final_states"),
          .states = output<Complex>(arrays, "states"),
          .iq = signal_output(arrays, "iq"),
          .records = signal_output(arrays, "records"),
          .log_likelihood = output<double>(arrays, "log_likelihood")};
}

void bind_closed_forms(py::module_& module) {
  module.def("steady_field", py::vectorize(steady_field));
  module.def("sample_count",
             [](py::handle readout, double dt) { return sample_count(to_readout(readout), dt); });
  module.def("peak_photons", [](py::handle device, py::handle readout) {
    return without_gil(peak_photons, to_device(device), to_readout(readout), to_execution());
  });
  module.def("pointer_states", [](py::handle device, py::handle readout, const Array<double>& times,
                                  const py::dict& arrays) {
    const PointerOutputs outputs{.alpha = output<Complex>(arrays, "alpha"),
                                 .dephasing_rate = output<double>(arrays, "dephasing_rate"),
                                 .measurement_rate = output<double>(arrays, "measurement_rate"),
                                 .stark_shift = output<double>(arrays, "stark_shift")};
    without_gil(pointer_states, to_device(device), to_readout(readout), view(times), outputs,
                to_execution());
  });
  module.def("mean_records",
             [](py::handle device, py::handle readout, double dt, const py::dict& arrays) {
               without_gil(mean_records, to_device(device), to_readout(readout), dt,
                           signal_output(arrays, "records"), to_execution());
             });
  module.def("composite_state", [](py::handle problem, const Array<double>& times, std::size_t fock,
                                   const py::dict& arrays) {
    without_gil(composite_state, to_problem(problem), view(times), fock,
                output<Complex>(arrays, "states"), to_execution());
  });
}

}  // namespace

void bind_solvers(py::module_& module) {
  bind_closed_forms(module);
  module.def("solve_me", [](py::handle problem, const Array<double>& times, const py::dict& arrays,
                            py::handle report) {
    const MeanOutputs outputs{.states = output<Complex>(arrays, "states"),
                              .field = output<Complex>(arrays, "field"),
                              .photons = output<double>(arrays, "photons")};
    return without_gil(solve_me, to_problem(problem), view(times), outputs,
                       to_execution(0, report));
  });
  module.def("solve_sme", [](py::handle problem, double dt, py::handle saves, std::size_t count,
                             std::uint64_t seed, std::uint64_t first, const py::dict& arrays,
                             int threads, py::handle report) {
    return without_gil(solve_sme, to_problem(problem), Sampling{dt, to_vector<std::size_t>(saves)},
                       Ensemble{count, seed, first}, trajectory_outputs(arrays),
                       to_execution(threads, report));
  });
  module.def("filter_records",
             [](py::handle problem, double dt, py::handle saves, const Array<double>& records,
                const py::dict& arrays, int threads, py::handle report) {
               return without_gil(filter_records, to_problem(problem),
                                  Sampling{dt, to_vector<std::size_t>(saves)}, view(records),
                                  trajectory_outputs(arrays), to_execution(threads, report));
             });
}

}  // namespace quditsme::bindings
