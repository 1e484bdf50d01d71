// Criteria and boundaries, to and from Python.
#pragma once

#include "convert.hpp"
#include "quditsme/boundaries.hpp"

namespace quditsme::bindings {

// From design's Criterion, or from None for the nearest of all centres.
inline Criterion to_criterion(py::handle from) {
  if (from.is_none()) return {};
  return {from.attr("is_best").cast<bool>(), from.attr("group_of").cast<std::vector<int>>()};
}

inline py::tuple from_boundaries(const Boundaries& found) {
  return py::make_tuple(to_matrix(found.slopes, found.offsets.size()), to_array(found.offsets),
                        to_array(found.groups));
}

}  // namespace quditsme::bindings
