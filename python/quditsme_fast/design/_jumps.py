"""The true jumps of simulated shots."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._memory import require_memory
from .._typing import IntArray, RealArray
from ..experiment import Device, Line, each_device

# In the core's list, and then in the result.
_BYTES_OF_A_JUMP = 48


class Jumps(NamedTuple):
    """Each shot's true jumps in the order of time, ``[n, jump]``, or a line's ``[n, qudit, jump]``.

    Attributes:
        times: In seconds from the pulse's start. A row is filled up with NaN.
        levels: The level after each jump. A row is filled up with -1.
    """

    times: RealArray
    levels: NDArray[np.int16]

    @property
    def counts(self) -> IntArray:
        """How many jumps each shot has, ``[n]``, or a line's ``[n, qudit]``."""
        return np.asarray((self.levels >= 0).sum(axis=-1))


def levels_along(jumps: Jumps, initial: NDArray[np.int16], times: RealArray) -> NDArray[np.int16]:
    """The levels at increasing times, ``[n, t]``, or a line's ``[n, t, qudit]``."""
    require_memory(4 * initial.size * len(times), "These levels", "Ask for fewer times.")
    made = jumps.levels >= 0
    steps = np.diff(jumps.levels, prepend=initial[..., None])[made]
    changes = np.zeros((*initial.shape, len(times) + 1), np.int16)
    changes[..., 0] = initial
    np.add.at(changes, (*np.nonzero(made)[:-1], np.searchsorted(times, jumps.times[made])), steps)
    return np.moveaxis(changes[..., :-1].cumsum(axis=-1, dtype=np.int16), -1, 1)


def jump_bytes(device: Device | Line, duration: float) -> int:
    """Roughly the memory that one shot's jumps take. Only rises let a qudit jump on and on."""
    rises = sum(np.triu(each.transition_rates).sum(axis=1).max() for each in each_device(device))
    return _BYTES_OF_A_JUMP * math.ceil(2 * rises * duration + 2 * len(each_device(device)))
