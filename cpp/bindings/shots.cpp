#include "convert.hpp"

namespace quditsme::bindings {

void bind_shots(py::module_& /*module*/) {}

}  // namespace quditsme::bindings
