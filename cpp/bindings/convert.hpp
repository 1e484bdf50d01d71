// From Python's objects to the core's. The Python layer has already checked them.
#pragma once

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <span>
#include <vector>

#include "quditsme/fock_space.hpp"
#include "quditsme/shots.hpp"

namespace quditsme::bindings {

namespace py = pybind11;

template <class T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;

template <class T>
std::span<const T> view(const Array<T>& array) {
  return {array.data(), static_cast<std::size_t>(array.size())};
}

template <class T>
std::vector<T> to_vector(const py::handle& values) {
  const Array<T> array(py::reinterpret_borrow<py::object>(values));
  return {array.data(), array.data() + array.size()};
}

template <class T>
Array<T> to_array(const std::vector<T>& values) {
  return Array<T>(py::ssize_t_cast(values.size()), values.data());
}

template <class T>
Array<T> to_matrix(const std::vector<T>& values, std::size_t rows) {
  return Array<T>({rows, values.size() / rows}, values.data());
}

// The array of that name for the core to fill, or an empty span if there is none.
template <class T>
std::span<T> output(const py::dict& arrays, const char* name) {
  const py::handle entry = PyDict_GetItemString(arrays.ptr(), name);
  if (!entry) return {};
  using Exact = py::array_t<T, py::array::c_style>;
  if (!py::isinstance<Exact>(entry)) throw py::type_error(std::string(name) + ": wrong type");
  auto array = py::reinterpret_borrow<Exact>(entry);
  return {array.mutable_data(), static_cast<std::size_t>(array.size())};
}

// The same for records and IQ points, which may be real or complex.
std::span<double> signal_output(const py::dict& arrays, const char* name);

ShotOutputs shot_outputs(const py::dict& arrays);
py::dict to_dict(const Assessment& found, std::size_t levels);

// A bound function can take each of these types as an argument.
void convert(py::handle from, Device& device);
void convert(py::handle from, Readout& readout);
void convert(py::handle from, Problem& problem);

// From a Line and its list of readouts, or from a Device and its readout.
Line to_line(py::handle from, py::handle readouts);

// Lets Ctrl-C through, and tells `report`, which is None or outlives the run, the fraction done.
Execution to_execution(int threads = 0, py::handle report = py::handle());

// The arguments are converted first, while the GIL is still held.
template <class Function, class... Arguments>
auto without_gil(Function function, const Arguments&... arguments) {
  const py::gil_scoped_release released;
  return function(arguments...);
}

void bind_solvers(py::module_& module);
void bind_shots(py::module_& module);
void bind_shot_sequence(py::module_& module);
void bind_streaming(py::module_& module);
void bind_transitions(py::module_& module);

}  // namespace quditsme::bindings

template <class T>
struct pybind11::detail::type_caster<
    T, std::void_t<decltype(quditsme::bindings::convert(pybind11::handle(), std::declval<T&>()))>> {
  PYBIND11_TYPE_CASTER(T, const_name("object"));
  bool load(handle from, bool /*implicitly*/) {
    quditsme::bindings::convert(from, value);
    return true;
  }
};
