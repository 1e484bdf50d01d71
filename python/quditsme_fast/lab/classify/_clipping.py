"""What an instrument does to shots: it writes one value for those it drops, and clips large ones.

Both leave many shots at exactly the same value. So do whole numbers and short floats, but there the
neighbouring values repeat about as often.
"""

import dataclasses
import math

import numpy as np
from numpy.typing import NDArray

from ..._typing import IntArray, RealArray
from ._shots import LEAST_SHOTS

_LEAST_REPEATS = 9
_MOST_STUCK_VALUES = 8
_NEIGHBOURS = 8
# Where more of the shots repeat, they are free of noise or rounded coarsely, and not faulty.
_LARGEST_SHARE = 1 / 3


@dataclasses.dataclass(frozen=True)
class Faults:
    """The shots that an instrument has spoiled.

    Attributes:
        dropped: Whether each shot ``[n]`` holds a value that repeats far too often.
        clipped: ``[n, coordinate]``: 1 at the upper end of the range, -1 at the lower, or else 0.
    """

    dropped: NDArray[np.bool_]
    clipped: NDArray[np.int8]

    @classmethod
    def of(cls, points: RealArray) -> "Faults":
        """Find them in ``points[n, coordinate]``."""
        dropped = _stuck(points)
        # In one quadrature, clipped shots are all alike too.
        rows = np.flatnonzero(~dropped | (points.shape[1] == 1))
        clipped = np.zeros(points.shape, np.int8)
        for column in range(points.shape[1]):
            for side in (1, -1):
                clipped[rows[_at_limit(side * points[rows, column])], column] = side
        return cls(dropped & ~clipped.any(axis=1), clipped)

    def among(self, rows: NDArray[np.bool_]) -> "Faults":
        """Those of some of the shots."""
        return Faults(self.dropped[rows], self.clipped[rows])

    def mended(self, points: RealArray, rows: IntArray) -> RealArray:
        """One level's shots without the dropped ones, and with the clipped ones spread out again.

        Leaving those out would move the centre even more than clipping does. They go where the
        Gaussian through the level's other values would have them.
        """
        from scipy.special import ndtri

        # A level that has nothing else keeps them, and its cluster then lies there.
        if np.count_nonzero(kept := ~self.dropped[rows]) >= LEAST_SHOTS:
            rows = rows[kept]
        group, clipped = points[rows], self.clipped[rows]
        for column in np.flatnonzero(clipped.any(axis=0)):
            for side in (1, -1):
                values, beyond = side * group[:, column], clipped[:, column] == side
                if 0 < (count := int(beyond.sum())) < len(group):
                    limit, inside = values[beyond][0], 1 - count / len(group)
                    edge, middle = ndtri([inside, inside / 2])
                    width = (limit - np.quantile(values, inside / 2)) / (edge - middle)
                    places = (np.random.default_rng(0).permutation(count) + 0.5) / len(group)
                    group[beyond, column] = side * (limit + width * (ndtri(inside + places) - edge))
        return group


def _stuck(points: RealArray) -> NDArray[np.bool_]:
    # One number for each shot sorts far faster than its coordinates do.
    keys = np.zeros(len(points))
    for index, column in enumerate(points.T):
        keys += column * math.exp(index / 131)
    stuck = np.zeros(len(points), bool)
    ranked = np.sort(keys)
    if not (ranked[_LEAST_REPEATS - 1 :] == ranked[: 1 - _LEAST_REPEATS]).any():
        return stuck
    _, firsts, places, counts = np.unique(keys, True, True, True)
    for value in np.argsort(-counts)[:_MOST_STUCK_VALUES]:
        distances = np.linalg.norm(points[firsts] - points[firsts[value]], axis=1)
        around = counts[np.argsort(distances)[1 : _NEIGHBOURS + 1]].max(initial=1)
        if counts[value] >= 4 * (around - 1) + _LEAST_REPEATS:
            stuck |= places == value
    return stuck if stuck.mean() <= _LARGEST_SHARE else np.zeros_like(stuck)


def _at_limit(values: RealArray) -> IntArray:
    """The places of the largest value, if shots pile up there and lead up to it without a gap."""
    limit = values.max(initial=-np.inf)
    places = np.flatnonzero(values == limit)
    if not _LEAST_REPEATS <= (count := len(places)) <= _LARGEST_SHARE * len(values):
        return places[:0]
    below = np.sort(values[values < limit])[::-1]
    around = np.unique(below, return_counts=True)[1][-2:].max()
    near, far = below[count // 2], below[3 * count // 2]
    is_limit = count > around + 4 * math.sqrt(around) and limit - near <= 1.5 * (near - far)
    return places if is_limit else places[:0]
