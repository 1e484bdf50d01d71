"""Tracking a state as samples arrive, and weights for instruments."""

from ._c_library import c_library
from ._digitizer import Digitizer
from ._filter import Decision, Filter

__all__ = ["Decision", "Digitizer", "Filter", "c_library"]
