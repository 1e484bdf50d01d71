"""What the solvers return, and its way to disk and back."""

from ._load import load
from ._mean_evolution import MeanEvolution
from ._pointer_states import PointerStates
from ._result import Result
from ._trajectories import Trajectories

__all__ = ["MeanEvolution", "PointerStates", "Result", "Trajectories", "load"]
