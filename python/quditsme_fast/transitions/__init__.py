"""Beyond the dispersive approximation: the transitions that a readout itself causes."""

from ._branches import Branches, Crossing, branches
from ._domain import checked_domain, overreach
from ._leakage import leakage
from ._leakage_result import Leakage
from ._map import TransitionMap, transition_map

__all__ = [
    "Branches",
    "Crossing",
    "Leakage",
    "TransitionMap",
    "branches",
    "leakage",
    "transition_map",
]
