// What only the composite model has.
#pragma once

#include "convert.hpp"

namespace quditsme::bindings {

inline ResonatorOutputs resonator_outputs(const py::dict& arrays) {
  return {.frame = output<Complex>(arrays, "frame"),
          .states = output<Complex>(arrays, "resonator_states"),
          .joint_states = output<Complex>(arrays, "joint_states")};
}

void bind_composite(py::module_& module);

}  // namespace quditsme::bindings
