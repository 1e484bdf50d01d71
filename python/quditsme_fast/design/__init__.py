"""Designing a readout: shots, weights, assessment and optimisation."""

from ._assess import assess
from ._assessment import Assessment
from ._sample_shots import sample_shots
from ._shots import Shots
from ._weights import matched_weights

__all__ = ["Assessment", "Shots", "assess", "matched_weights", "sample_shots"]
