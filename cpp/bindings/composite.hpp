// Ensembles and smoothing in the composite model.
#pragma once

#include "convert.hpp"

namespace quditsme::bindings {

void bind_composite(py::module_& module);

}  // namespace quditsme::bindings
