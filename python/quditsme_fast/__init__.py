"""Fast simulation, design and analysis of the dispersive readout of superconducting qudits."""

from . import design, experiment, lab, results, solvers, streaming, sweeps, units
from ._errors import AccuracyWarning, NotKeptError
from ._version import __version__
from .design import *  # noqa: F403
from .experiment import *  # noqa: F403
from .lab import *  # noqa: F403
from .results import *  # noqa: F403
from .solvers import *  # noqa: F403
from .streaming import *  # noqa: F403
from .sweeps import *  # noqa: F403

__all__ = ["AccuracyWarning", "NotKeptError", "__version__", "units"]
__all__ += design.__all__
__all__ += experiment.__all__
__all__ += lab.__all__
__all__ += results.__all__
__all__ += solvers.__all__
__all__ += streaming.__all__
__all__ += sweeps.__all__
