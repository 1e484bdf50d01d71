#pragma once

#include "convert.hpp"

namespace quditsme::bindings {

void bind_design(py::module_& module);

}  // namespace quditsme::bindings
