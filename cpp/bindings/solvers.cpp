#include "composite.hpp"
#include "quditsme/growing_space.hpp"
#include "quditsme/master_equation.hpp"
#include "quditsme/modes.hpp"
#include "quditsme/past_levels.hpp"
#include "quditsme/pointer_states.hpp"
#include "quditsme/record_sieve.hpp"
#include "quditsme/trajectories.hpp"

namespace quditsme::bindings {
namespace {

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
FockReport draw_trajectories(const Problem& problem, double dt, py::handle saves, std::size_t count,
                             std::uint64_t seed, std::uint64_t first, const py::dict& arrays,
                             int threads, py::handle report) {
  return without_gil(kSolver, problem, Sampling{dt, to_vector<std::size_t>(saves)},
                     TrajectoryRequest{count, seed, first}, trajectory_outputs(arrays),
                     to_execution(threads, report), Segment{});
}

Complex line_shape_behind(double detuning, double chi, double kappa, double start, double stop,
                          double coupling, double filter_kappa, double filter_detuning,
                          bool drives_resonator) {
  const FilterDrive drive = drives_resonator ? FilterDrive::resonator : FilterDrive::line;
  return filtered_line_shape(detuning, chi, kappa,
                             {coupling, filter_kappa, 0, filter_detuning, drive}, start, stop);
}

// Calls the first function with a Device and its readout, or the second with a Line.
template <class ForDevice, class ForLine, class... Arguments>
void for_either(ForDevice for_device, ForLine for_line, py::handle device, py::handle readout,
                const Arguments&... arguments) {
  if (py::isinstance<py::sequence>(readout))
    return without_gil(for_line, to_line(device, readout), arguments...);
  without_gil(for_device, device.cast<Device>(), readout.cast<Readout>(), arguments...);
}

RecordSieve to_sieve(py::handle from) {
  return {from.attr("quadratures").cast<std::size_t>(), to_vector<double>(from.attr("middle")),
          to_vector<double>(from.attr("shifts")), to_vector<double>(from.attr("powers")),
          from.attr("whole_power").cast<double>()};
}

void bind_past_levels(py::module_& module) {
  module.def("smooth_records", [](const Problem& problem, double dt, py::handle saves,
                                  const Array<double>& records, const py::dict& arrays, int threads,
                                  py::handle report) {
    return without_gil(smooth_records, problem, Sampling{dt, to_vector<std::size_t>(saves)},
                       view(records), output<double>(arrays, "populations"),
                       to_execution(threads, report));
  });
  module.def("sieve_records",
             [](py::handle sieve, const Array<double>& records, const py::dict& arrays) {
               without_gil(sieve_records, to_sieve(sieve), view(records),
                           output<bool>(arrays, "suspects"), to_execution(1));
             });
  module.def("sieved_log_likelihoods",
             [](const Device& device, const Readout& readout, double dt, py::handle sieve,
                const Array<double>& records, const py::dict& arrays, int threads) {
               without_gil(sieved_log_likelihoods, device, readout, dt, to_sieve(sieve),
                           view(records), output<bool>(arrays, "suspects"),
                           output<double>(arrays, "log_likelihood"), to_execution(threads));
             });
}

Method to_method(const std::string& solver) {
  if (solver == "solve_me") return Method::master_equation;
  if (solver == "solve_sme") return Method::stochastic_master_equation;
  return solver == "solve_sse" ? Method::state_diffusion : Method::filtering;
}

}  // namespace

void bind_solvers(py::module_& module) {
  py::class_<FockReport>(module, "FockReport")
      .def_readonly("size", &FockReport::size)
      .def_readonly("truncation", &FockReport::truncation)
      .def_readonly("inner_steps", &FockReport::inner_steps);
  module.def("choose_fock_space", [](const Problem& problem, const std::string& solver) {
    const FockSpace space =
        without_gil(choose_fock_space, problem, to_method(solver), to_execution());
    return std::pair(space.size, space.displaced);
  });
  module.def("needs_composite", &needs_composite);
  module.def("normalised_state", [](py::handle matrix, std::size_t levels) {
    return to_matrix(normalised_state(to_vector<Complex>(matrix), levels), levels);
  });
  module.def("table_bytes",
             [](const Problem& problem, const std::string& solver, double dt, std::size_t saves) {
               return table_bytes(problem, to_method(solver), dt, saves);
             });

  module.def("steady_field", py::vectorize(steady_field));
  module.def("line_shape", py::vectorize(line_shape));
  module.def("line_shape", py::vectorize(line_shape_behind));
  module.def("steady_fields", [](const Device& device, std::size_t level, std::size_t mode,
                                 const Array<double>& detunings) {
    return to_array(without_gil(steady_fields, device, level, mode, view(detunings)));
  });
  module.def("spectrum", [](py::handle line, py::handle readouts, py::handle levels,
                            const Array<double>& frequencies) {
    return to_array(without_gil(spectrum, to_line(line, readouts), to_vector<std::size_t>(levels),
                                view(frequencies)));
  });
  module.def("purcell_rates", [](const Device& device, const Array<double>& detunings) {
    return to_array(purcell_rates(device, view(detunings)));
  });
  module.def("slowest_linewidth", [](py::handle line, py::handle readouts) {
    return without_gil(slowest_linewidth, to_line(line, readouts));
  });
  module.def("record_gains", [](const Device& device, const Readout& readout) {
    const RecordGains gains = record_gains(device, readout);
    return std::pair(gains.field, gains.drive);
  });
  module.def("sample_count", &sample_count);
  module.def("peak_photons", [](const Device& device, const Readout& readout) {
    return without_gil(peak_photons, device, readout, to_execution());
  });
  module.def("pointer_states", [](py::handle device, py::handle readout, const Array<double>& times,
                                  const py::dict& arrays) {
    const PointerOutputs outputs{.alpha = output<Complex>(arrays, "alpha"),
                                 .dephasing_rate = output<double>(arrays, "dephasing_rate"),
                                 .measurement_rate = output<double>(arrays, "measurement_rate"),
                                 .stark_shift = output<double>(arrays, "stark_shift"),
                                 .modes = output<Complex>(arrays, "modes")};
    for_either(pointer_states, line_pointer_states, device, readout, view(times), outputs,
               to_execution());
  });
  module.def("mean_records",
             [](py::handle device, py::handle readout, double dt, const py::dict& arrays) {
               for_either(mean_records, line_mean_records, device, readout, dt,
                          signal_output(arrays, "records"), to_execution());
             });
  module.def("composite_state", [](const Problem& problem, const Array<double>& times,
                                   std::size_t fock, const py::dict& arrays) {
    without_gil(composite_state, problem, view(times), fock, output<Complex>(arrays, "states"),
                to_execution());
  });

  module.def("solve_me", [](const Problem& problem, const Array<double>& times,
                            const py::dict& arrays, py::handle report) {
    const MeanOutputs outputs{.states = output<Complex>(arrays, "states"),
                              .field = output<Complex>(arrays, "field"),
                              .photons = output<double>(arrays, "photons"),
                              .resonator = resonator_outputs(arrays),
                              .modes = output<Complex>(arrays, "modes")};
    return without_gil(solve_me, problem, view(times), outputs, to_execution(0, report), Segment{});
  });
  module.def("initial_log_likelihoods", [](const Device& device, const Readout& readout, double dt,
                                           const Array<double>& records, const py::dict& arrays,
                                           int threads, py::handle report) {
    without_gil(initial_log_likelihoods, device, readout, dt, view(records),
                output<double>(arrays, "log_likelihood"), to_execution(threads, report));
  });
  bind_past_levels(module);
  module.def("solve_sme", &draw_trajectories<solve_sme>);
  module.def("solve_sse", &draw_trajectories<solve_sse>);
  module.def("filter_records", [](const Problem& problem, double dt, py::handle saves,
                                  const Array<double>& records, const py::dict& arrays, int threads,
                                  py::handle report) {
    return without_gil(filter_records, problem, Sampling{dt, to_vector<std::size_t>(saves)},
                       view(records), trajectory_outputs(arrays), to_execution(threads, report),
                       Segment{});
  });
}

}  // namespace quditsme::bindings
