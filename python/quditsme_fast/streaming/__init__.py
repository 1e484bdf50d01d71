"""Tracking a state as samples arrive. Users also find the names of ``instruments`` here."""

from ..instruments import Digitizer, InstrumentWeights, export_weights
from ._c_library import c_library
from ._filter import Decision, Filter

__all__ = ["Decision", "Digitizer", "Filter", "InstrumentWeights", "c_library", "export_weights"]
