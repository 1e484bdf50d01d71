#pragma once

#include "convert.hpp"
#include "quditsme/semiclassical.hpp"

namespace quditsme::bindings {

NonlinearDevice to_nonlinear(py::handle from);

}  // namespace quditsme::bindings
