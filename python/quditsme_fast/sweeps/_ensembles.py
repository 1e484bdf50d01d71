"""One large ensemble as pieces that workers can share.

The pieces depend on the inputs alone, so means are summed in one order wherever they ran.
"""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._memory import require_memory
from ..experiment import Device, Line
from ..results import Result

# Steps of one level of the effective model: about a second of one core.
_WORK_IN_A_PIECE = 2e8
_COMPOSITE_STEP = 200
_WHOLE_SHOT = 10
_MOST_PIECES = 4096
# A multiple of the lanes of every instruction set.
_LANES = 8


class Counting(NamedTuple):
    """The names with which a solver counts its ensemble."""

    size: str
    first: str
    axis: str


COUNTINGS = (
    Counting("trajectories", "first_trajectory", "trajectory"),
    Counting("shots", "first_shot", "shot"),
)


def pieces(
    counting: Counting, device: Device | Line, readout: Any, arguments: Mapping[str, Any]
) -> list[range]:
    """The members of each piece, or no pieces if the ensemble is small or not valid."""
    count, first, dt = (arguments[name] for name in (counting.size, counting.first, "dt"))
    if not (isinstance(count, Integral) and isinstance(first, Integral) and isinstance(dt, Real)):
        return []
    if not 0 < float(dt) < math.inf:
        return []
    if isinstance(device, Line):
        # Each piece would build the line's tables again, and its solvers use the threads anyway.
        return []
    work = max(1.0, readout.pulse.duration / float(dt)) * device.levels
    if counting.axis == "shot":
        work = work if device.n_thermal or arguments["keep"] else _WHOLE_SHOT
    elif arguments["model"] == "composite" or _core.needs_composite(
        device, bool(arguments["drives"])
    ):
        work *= _COMPOSITE_STEP
    start, stop = int(first), int(first) + int(count)
    size = _LANES * math.ceil(max(_WORK_IN_A_PIECE / work, int(count) / _MOST_PIECES) / _LANES)
    if stop - start < 2 * size:
        return []
    # The first piece is small, so that bad arguments and impossible sizes show at once.
    edges = [start, *range(start + _LANES, stop, size), stop]
    return list(map(range, edges, edges[1:]))


def require_room(counting: Counting, piece: Result, members: int, count: int) -> None:
    """Refuse an ensemble of ``count`` that would not fit, judging by one piece of it."""
    arrays = (a for _, layout, a in piece.variables() if layout.dims[:1] == (counting.axis,))
    size = 2 * sum(array.nbytes for array in arrays) / members * count
    require_memory(size, f"Joining {count:,} {counting.size}", "Run fewer, or keep less.")


def joined(counting: Counting, parts: Sequence[Result], sizes: Sequence[int]) -> Result:
    """The result of the whole ensemble."""
    changes: dict[str, Any] = {"inputs": {**parts[0].inputs, counting.size: sum(sizes)}}
    for field in dataclasses.fields(parts[0]):
        arrays = [getattr(part, field.name) for part in parts]
        if "layout" not in field.metadata or arrays[0] is None:
            continue
        if field.metadata["layout"].dims[:1] == (counting.axis,):
            changes[field.name] = np.concatenate(_of_one_width(arrays))
        elif field.name != "times":  # All else is a mean over the members.
            changes[field.name] = sum(map(np.multiply, arrays, sizes)) / sum(sizes)
    return dataclasses.replace(parts[0], **changes)


def _of_one_width(arrays: list[Any]) -> list[Any]:
    """Each piece has filled its lists of jumps up to its own longest, with NaN or -1."""
    if len({array.shape[1:] for array in arrays}) == 1:
        return arrays
    width = max(array.shape[1] for array in arrays)
    blank = math.nan if arrays[0].dtype.kind == "f" else -1
    return [np.pad(a, [(0, 0), (0, width - a.shape[1])], constant_values=blank) for a in arrays]
