"""Fast simulation, design and analysis of the dispersive readout of superconducting qudits."""

import sys

from . import (
    design,
    experiment,
    lab,
    results,
    sequences,
    solvers,
    streaming,
    sweeps,
    transitions,
    units,
)
from ._errors import AccuracyWarning, NotKeptError
from ._version import __version__
from .design import *  # noqa: F403
from .experiment import *  # noqa: F403
from .lab import *  # noqa: F403
from .results import *  # noqa: F403
from .sequences import *  # noqa: F403
from .solvers import *  # noqa: F403
from .streaming import *  # noqa: F403
from .sweeps import *  # noqa: F403
from .transitions import *  # noqa: F403

__all__ = ["AccuracyWarning", "NotKeptError", "__version__", "units"]
__all__ += design.__all__
__all__ += experiment.__all__
__all__ += lab.__all__
__all__ += results.__all__
__all__ += sequences.__all__
__all__ += solvers.__all__
__all__ += streaming.__all__
__all__ += sweeps.__all__
__all__ += transitions.__all__

# A pickle names its class's module, and these have moved since the first release.
sys.modules |= {
    f"{__name__}.{old}": sys.modules[f"{__name__}.{new}"]
    for old, new in {
        "experiment._frozen": "_frozen",
        "experiment._transmon": "circuits._transmon",
        "streaming._digitizer": "instruments._digitizer",
        "streaming._instrument_weights": "instruments._instrument_weights",
    }.items()
}
