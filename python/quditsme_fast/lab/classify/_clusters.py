"""The shape of real shots: Gaussian clusters, with tails between them.

Each level has a centre, and all share one noise. A shot that was prepared in level j lies about its
own centre; about another, if its preparation failed; or on the line between its own and another,
if it jumped on the way. The field spirals from one pointer state to the next, so such a tail may
lie a little to one side. Everything here is in coordinates in which the noise is 1.
"""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from ..._typing import IntArray, RealArray

_DIRECTIONS = 2**13


@dataclasses.dataclass(frozen=True)
class Clusters:
    """A mixture for each prepared level.

    Attributes:
        centers: ``[level, axis]``.
        shares: ``[prepared, level]``, the share of the shots about each centre.
        tails: ``[prepared, level]``, the share on the way from its own centre to each other.
        bows: ``[prepared, level, axis]``, how far each tail lies to the side.
    """

    centers: RealArray
    shares: RealArray
    tails: RealArray
    bows: RealArray

    def tail(self, points: RealArray, prepared: int, other: int) -> "Tail":
        """One tail, at these points."""
        return Tail(points, *(self.centers[[prepared, other]] + self.bows[prepared, other]))

    def transformed(self, matrix: RealArray) -> "Clusters":
        """The same clusters after the map ``x @ matrix.T``."""
        return dataclasses.replace(self, centers=self.centers @ matrix.T, bows=self.bows @ matrix.T)

    def log_densities(self, points: RealArray) -> RealArray:
        """``[prepared, n]`` for ``points[n, axis]``, up to a term that all levels share."""
        prepared, others = np.nonzero(self.tails)
        tails = (self.tail(points, j, k).log_density for j, k in np.argwhere(self.tails))
        parts = np.vstack([log_spots(points, self.centers), *tails])
        on_tails = np.eye(len(self.tails))[:, prepared] * self.tails[prepared, others]
        weights = np.hstack([self.shares, on_tails])
        return np.asarray(np.log(np.maximum(weights @ np.exp(parts - parts.max(axis=0)), 1e-300)))

    def draw(self, count: int) -> Iterator[RealArray]:
        """``count`` points of each prepared level in turn, the same ones at every call."""
        generator = np.random.default_rng(0)
        levels, axes = self.centers.shape
        for j, own in enumerate(self.centers):
            ends = np.cumsum([*self.shares[j], *self.tails[j]])
            parts = np.searchsorted(ends / ends[-1], (np.arange(count) + 0.5) / count)
            other, on_tail = parts % levels, (parts >= levels)[:, None]
            progress = np.where(on_tail, generator.random((count, 1)), 1)
            means = own + progress * (self.centers[other] - own) + on_tail * self.bows[j, other]
            yield means + generator.standard_normal((count, axes))

    def overlap(self) -> float:
        """The error of the nearest centre, if the clusters had neither strays nor tails.

        Along each direction from a centre, the chance to pass the boundary has a closed form. So
        this holds its few digits however small it is.
        """
        from scipy.special import chdtrc

        axes = min(self.centers.shape[1], len(self.centers) - 1)
        centred = self.centers - self.centers.mean(axis=0)
        centers = centred @ np.linalg.svd(centred)[2][:axes].T
        directions = np.random.default_rng(0).standard_normal((_DIRECTIONS, axes))
        directions = np.vstack([directions, -directions])
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        errors = []
        for level, own in enumerate(centers):
            steps = np.delete(centers, level, axis=0) - own
            nearness = 2 * directions @ steps.T / np.maximum((steps**2).sum(axis=1), 1e-100)
            errors.append(chdtrc(axes, np.maximum(nearness.max(axis=1), 1e-100) ** -2).mean())
        return float(np.mean(errors))


def log_spots(points: RealArray, centers: RealArray) -> RealArray:
    """Minus half the squared distance ``[level, n]`` of each point from each centre."""
    lengths = np.einsum("na,na->n", points, points) + (centers**2).sum(axis=1)[:, None]
    return np.asarray(np.minimum(centers @ points.T - lengths / 2, 0))


class Tail:
    """Unit noise about a source that is anywhere between two ends, with equal chance.

    Attributes:
        direction: The unit vector from its start to its end.
        log_density: At each point, on the scale of ``log_spots``.
    """

    def __init__(self, points: RealArray, start: RealArray, end: RealArray) -> None:
        from scipy.special import ndtr

        self._length = length = max(float(np.linalg.norm(end - start)), 1e-3)
        self.direction = (end - start) / length
        self._along = along = points @ self.direction - start @ self.direction
        # Measured from the nearer end, so that no two numbers near 1 are subtracted.
        inside = np.minimum(along, length - along)
        self._mass = (ndtr(inside) - ndtr(inside - length)) * math.sqrt(2 * math.pi)
        sideways = log_spots(points, start[None])[0] + along**2 / 2
        with np.errstate(divide="ignore"):
            self.log_density: RealArray = np.log(self._mass / length) + np.minimum(sideways, 0)

    def progress(self) -> tuple[RealArray, RealArray]:
        """The mean and the mean square of how far along each point's source lies, from 0 to 1."""
        along, length, mass = self._along, self._length, np.maximum(self._mass, 1e-280)
        first, last = (np.exp(-(x**2) / 2) / mass for x in (along, along - length))
        mean = along + first - last
        square = 1 + along * mean - length * last
        return np.clip(mean / length, 0, 1), np.clip(square / length**2, 0, 1)


def count_assignments(prepared: IntArray, assigned: IntArray, levels: int) -> IntArray:
    """How many shots ``[prepared, assigned]`` there are, from the levels' indices."""
    return np.bincount(prepared * levels + assigned, minlength=levels**2).reshape(levels, levels)
