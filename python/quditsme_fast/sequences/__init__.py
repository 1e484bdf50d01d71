"""Sequences of measurements, waits and gates, with feedback."""

from ._ensemble import Ensemble
from ._gates import rotation
from ._repetition import Repetition, assess_repetition
from ._reset import Reset, active_reset

__all__ = ["Ensemble", "Repetition", "Reset", "active_reset", "assess_repetition", "rotation"]
