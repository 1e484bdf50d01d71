#include "convert.hpp"

namespace quditsme::bindings {

void bind_streaming(py::module_& /*module*/) {}

}  // namespace quditsme::bindings
