

#include <new>

#include "composite.hpp"
#include "convert.hpp"
#include "design.hpp"
#include "quditsme/threads.hpp"

namespace {

// pybind11's own message for this is "std::bad_alloc".
void explain_exhausted_memory(std::exception_ptr error) {  // NOLINT(*-value-param)
  try {
    if (error) std::rethrow_exception(error);
  } catch (const std::bad_alloc&) {
    PyErr_SetString(PyExc_MemoryError,
                    "The memory that this process may use ran out while the run built its tables. "
                    "Use fewer samples (a larger dt), levels, weights or threads, or free memory.");
  }
}

}  // namespace

PYBIND11_MODULE(_core, module) {
  using namespace quditsme;
  pybind11::register_local_exception_translator(explain_exhausted_memory);
  module.def("instruction_set", &instruction_set);
  module.def("available_instruction_sets", &available_instruction_sets);
  module.def("default_threads", &default_threads);
  module.def("set_default_threads", &set_default_threads);
  module.def("has_openmp", &has_openmp);
  bindings::bind_solvers(module);
  auto composite = module.def_submodule("composite");
  bindings::bind_composite(composite);
  auto shots = module.def_submodule("shots");
  bindings::bind_shots(shots);
  bindings::bind_shot_sequence(shots);
  auto design = module.def_submodule("design");
  bindings::bind_design(design);
  auto transitions = module.def_submodule("transitions");
  bindings::bind_transitions(transitions);
  auto streaming = module.def_submodule("streaming");
  bindings::bind_streaming(streaming);
}
