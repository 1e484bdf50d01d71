"""What the solvers return."""

from ._load import load
from ._mean_evolution import MeanEvolution
from ._phase_space import wigner
from ._pointer_states import PointerStates
from ._result import Layout, Result, kept, variable
from ._smoothed_levels import SmoothedLevels
from ._spectrum import LineSpectrum
from ._state_measures import entropy
from ._trajectories import SIGNAL_UNITS, Trajectories

__all__ = [
    "LineSpectrum",
    "MeanEvolution",
    "PointerStates",
    "Result",
    "SmoothedLevels",
    "Trajectories",
    "load",
]
