"""Designing a readout: shots, weights, assessment and optimisation."""

from ._assess import assess
from ._assessment import Assessment
from ._criterion import BOUNDARIES, Groups
from ._emptying import emptying_pulse
from ._gradients import PulseGradients
from ._jumps import Jumps, jump_bytes
from ._line_assessment import LineAssessment
from ._optimize import optimize
from ._optimum import Optimum
from ._preparation import PreparationError, preparation_matrix
from ._sample_shots import checked_populations, sample_shots
from ._shots import LineShots, Shots, shot_fields
from ._weights import Integration, matched_weights

__all__ = [
    "Assessment",
    "Jumps",
    "LineAssessment",
    "LineShots",
    "Optimum",
    "PulseGradients",
    "Shots",
    "assess",
    "emptying_pulse",
    "matched_weights",
    "optimize",
    "sample_shots",
]
