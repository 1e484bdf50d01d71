"""Weights and thresholds for instruments, and the scale of their samples."""

from ._digitizer import Calibrated, Digitizer, as_digitizer
from ._export import export_weights
from ._instrument_weights import InstrumentWeights
