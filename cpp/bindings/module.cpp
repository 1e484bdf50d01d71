#include <pybind11/stl.h>

#include "convert.hpp"

PYBIND11_MODULE(_core, module) {
  using namespace quditsme;
  module.def("instruction_set", &instruction_set);
  module.def("available_instruction_sets", &available_instruction_sets);
  module.def("default_threads", &default_threads);
  module.def("has_openmp", &has_openmp);
  bindings::bind_solvers(module);
  auto shots = module.def_submodule("shots");
  bindings::bind_shots(shots);
  auto streaming = module.def_submodule("streaming");
  bindings::bind_streaming(streaming);
}
