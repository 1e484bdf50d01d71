"""One function over a grid of parameters: on this machine or a cluster, in memory or on disk."""

from ._adapters import NEED_NO_READOUT, taking_a_readout
from ._datasets import plot_sweep, save_sweep
from ._grid import Grid
from ._sweep import sweep

__all__ = ["plot_sweep", "save_sweep", "sweep"]
