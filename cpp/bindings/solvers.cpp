#include "convert.hpp"
#include "quditsme/master_equation.hpp"
#include "quditsme/pointer_states.hpp"
#include "quditsme/trajectories.hpp"

namespace quditsme::bindings {
namespace {

ResonatorOutputs resonator_outputs(const py::dict& arrays) {
  return {.frame = output<Complex>(arrays, "frame"),
          .states = output<Complex>(arrays, "resonator_states"),
          .joint_states = output<Complex>(arrays, "joint_states")};
}

TrajectoryOutputs trajectory_outputs(const py::dict& arrays) {
  return {.mean_states = output<Complex>(arrays, "mean_states"),
          .final_states = output<Complex>(arrays, "final_states"),
          .states = output<Complex>(arrays, "states"),
          .iq = signal_output(arrays, "iq"),
          .records = signal_output(arrays, "records"),
          .log_likelihood = output<double>(arrays, "log_likelihood"),
          .kets = output<Complex>(arrays, "kets"),
          .resonator = resonator_outputs(arrays)};
}

template <auto kSolver>
FockReport draw_trajectories(py::handle problem, double dt, py::handle saves, std::size_t count,
                             std::uint64_t seed, std::uint64_t first, const py::dict& arrays,
                             int threads, py::handle report) {
  return without_gil(kSolver, to_problem(problem), Sampling{dt, to_vector<std::size_t>(saves)},
                     TrajectoryRequest{count, seed, first}, trajectory_outputs(arrays),
                     to_execution(threads, report));
}

void bind_fock_space(py::module_& module) {
  py::class_<FockReport>(module, "FockReport")
      .def_readonly("size", &FockReport::size)
      .def_readonly("truncation", &FockReport::truncation)
      .def_readonly("inner_steps", &FockReport::inner_steps);
  module.def("choose_fock", [](py::handle problem, const std::string& solver) {
    Method method = Method::stochastic_master_equation;
    if (solver == "solve_me") method = Method::master_equation;
    if (solver == "solve_sse") method = Method::state_diffusion;
    return without_gil(choose_fock, to_problem(problem), method, to_execution());
  });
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
  bind_fock_space(module);
  module.def("solve_me", [](py::handle problem, const Array<double>& times, const py::dict& arrays,
                            py::handle report) {
    const MeanOutputs outputs{.states = output<Complex>(arrays, "states"),
                              .field = output<Complex>(arrays, "field"),
                              .photons = output<double>(arrays, "photons"),
                              .resonator = resonator_outputs(arrays)};
    return without_gil(solve_me, to_problem(problem), view(times), outputs,
                       to_execution(0, report));
  });
  module.def("solve_sme", &draw_trajectories<solve_sme>);
  module.def("solve_sse", &draw_trajectories<solve_sse>);
  module.def("filter_records",
             [](py::handle problem, double dt, py::handle saves, const Array<double>& records,
                const py::dict& arrays, int threads, py::handle report) {
               return without_gil(filter_records, to_problem(problem),
                                  Sampling{dt, to_vector<std::size_t>(saves)}, view(records),
                                  trajectory_outputs(arrays), to_execution(threads, report));
             });
}

}  // namespace quditsme::bindings
