#include "quditsme/shot_sequence.hpp"

#include "shot_arrays.hpp"
#include "transitions.hpp"

namespace quditsme::bindings {

namespace {

// `weights` is None in a wait, and otherwise an array, which is empty for constant ones.
std::optional<StepDetection> to_step_detection(py::handle weights, double dt, bool records) {
  if (weights.is_none()) return std::nullopt;
  return StepDetection{{dt, to_vector<Complex>(weights)}, records};
}

ShotStep to_shot_step(py::handle device, py::handle readout, py::handle weights, double dt,
                      bool records) {
  const std::optional detection = to_step_detection(weights, dt, records);
  if (py::hasattr(device, "devices")) return {to_line(device, readout), detection};
  if (!py::hasattr(device, "branches"))
    return {device.cast<Device>(), readout.cast<Readout>(), detection};
  return {to_nonlinear(device), readout.cast<Readout>(), detection};
}

// The matrix whose U†U is farthest from 1, and how far. NumPy would take longer than a short step.
std::pair<std::size_t, double> least_unitary(const Array<Complex>& matrices, std::size_t size) {
  const std::span entries = view(matrices);
  std::pair<std::size_t, double> worst{0, 0};
  for (std::size_t first = 0; first < entries.size(); first += size * size) {
    for (std::size_t j = 0; j < size; ++j) {
      for (std::size_t k = 0; k <= j; ++k) {
        Complex miss = j == k ? -1 : 0;
        for (std::size_t row = first; row < first + size * size; row += size)
          miss += std::conj(entries[row + j]) * entries[row + k];
        const double square = miss.real() * miss.real() + miss.imag() * miss.imag();
        if (std::isnan(square)) return {first / (size * size), INFINITY};
        if (square > worst.second) worst = {first / (size * size), square};
      }
    }
  }
  return {worst.first, std::sqrt(worst.second)};
}

}  // namespace

void bind_shot_sequence(py::module_& module) {
  py::class_<ShotStep>(module, "ShotStep")
      .def(py::init(&to_shot_step))
      .def("fields", &ShotStep::fields)
      .def("run", [](const ShotStep& step, std::uint64_t key, double start, double turn,
                     const Array<std::int16_t>& levels, const Array<Complex>& fields,
                     const Array<bool>& chosen, const py::dict& after, const py::dict& arrays,
                     int threads, py::handle report) {
        ShotArrays filled(arrays);
        const StepCall call{key,
                            start,
                            turn,
                            view(levels),
                            view(fields),
                            view(chosen),
                            output<std::int16_t>(after, "levels"),
                            output<Complex>(after, "fields"),
                            filled.outputs()};
        const Execution execution = to_execution(threads, report);
        without_gil([&] { step.run(call, execution); });
        filled.add_jumps();
      });
  module.def("least_unitary", &least_unitary);
  module.def("step_key", &step_key);
  module.def("member_uniforms", [](std::uint64_t key, const py::dict& arrays) {
    without_gil(draw_member_uniforms, key, output<double>(arrays, "uniforms"));
  });
  module.def("thermal_fields", [](std::uint64_t key, double n_thermal, const py::dict& arrays) {
    without_gil(draw_thermal_fields, key, n_thermal, output<Complex>(arrays, "fields"));
  });
  module.def("change_levels", [](std::uint64_t key, std::size_t qudits, std::size_t qudit,
                                 std::size_t levels, const Array<double>& chances,
                                 const Array<bool>& chosen, const py::dict& arrays) {
    without_gil(change_levels, LevelChange{key, qudits, qudit, levels, view(chances), view(chosen)},
                output<std::int16_t>(arrays, "levels"));
  });
}

}  // namespace quditsme::bindings
