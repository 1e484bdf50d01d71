"""Files and sweeps' stores. Each file appears whole or not at all."""

from ._blocks import OWN, POINT_ERROR, POINT_SEED, POINT_WARNING, Block, Column, stack, unstack
from ._grid_table import GridTable
from ._store import SWEEP, Store, opened_sweep
