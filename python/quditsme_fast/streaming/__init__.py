"""Tracking a state as samples arrive, and weights for instruments."""

from ._c_library import c_library
from ._digitizer import Digitizer
from ._export import export_weights
from ._filter import Decision, Filter
from ._instrument_weights import InstrumentWeights

__all__ = ["Decision", "Digitizer", "Filter", "InstrumentWeights", "c_library", "export_weights"]
