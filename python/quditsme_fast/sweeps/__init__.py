"""One function over a grid of parameters: on this machine or a cluster, in memory or on disk."""

from ._datasets import plot_sweep, save_sweep
from ._grid import Grid
from ._sweep import sweep

__all__ = ["plot_sweep", "save_sweep", "sweep"]
