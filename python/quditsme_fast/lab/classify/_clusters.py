"""The shape of real shots: Gaussian clusters, with tails between them.

Each level has a centre. A shot that was prepared in level j lies about its own centre; about
another, if its preparation failed; or on the line between its own and another, if it jumped on the
way. The field spirals from one pointer state to the next, so such a tail may lie a little to one
side. A shot may also lie in a stray cloud, which is no level's cluster. Clusters and clouds are
both called spots. Everything here is in coordinates in which the levels' mean noise is 1.
"""

import dataclasses
import functools
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._typing import IntArray, RealArray

_DIRECTIONS = 2**13
# Jumps of more levels than this leave no tail of their own.
_LONGEST_JUMP = 2


@dataclasses.dataclass(frozen=True)
class Clusters:
    """A mixture for each prepared level.

    Attributes:
        centers: ``[spot, axis]``: the levels' first, and then those of any stray clouds.
        shares: ``[prepared, spot]``, the share of the shots about each centre.
        tails: ``[prepared, level]``, the share on the way from its own centre to each other.
        bows: ``[prepared, level, axis]``, how far each tail lies to the side.
        shapes: The covariances ``[spot, axis, axis]``, or ``None`` if all are 1.
    """

    centers: RealArray
    shares: RealArray
    tails: RealArray
    bows: RealArray
    shapes: RealArray | None = None

    @property
    def levels(self) -> int:
        """How many of the spots are levels."""
        return len(self.tails)

    @property
    def covariances(self) -> RealArray:
        """``shapes``, written out even where they are all 1."""
        if self.shapes is not None:
            return self.shapes
        return np.tile(np.eye(self.centers.shape[1]), (len(self.centers), 1, 1))

    @functools.cached_property
    def _roundings(self) -> tuple[RealArray, RealArray]:
        return _rounding(self.covariances)

    def tail(self, points: RealArray, prepared: int, other: int) -> "Tail":
        """One tail, at these points. Its noise is the mean of its two ends'."""
        ends = self.centers[[prepared, other]] + self.bows[prepared, other]
        if self.shapes is None:
            return Tail(points, *ends)
        matrix, log_height = _rounding(self.shapes[[prepared, other]].mean(axis=0))
        tail = Tail(points @ matrix.T, *(ends @ matrix.T))
        tail.log_density += log_height
        return tail

    def squared_distances(self, points: RealArray) -> RealArray:
        """``[spot, n]``, each in units of that spot's own noise."""
        if self.shapes is None:
            return -2 * log_spots(points, self.centers)
        columns = np.ascontiguousarray(points.T)
        pairs = zip(self._roundings[0], self.centers[:, :, None], strict=True)
        return np.array([((matrix @ (columns - at)) ** 2).sum(axis=0) for matrix, at in pairs])

    def on_spots(self, points: RealArray) -> RealArray:
        """The logarithm of each spot's density, ``[spot, n]``. A spot of noise 1 peaks at 0."""
        if self.shapes is None:
            return log_spots(points, self.centers)
        return self._roundings[1][:, None] - self.squared_distances(points) / 2

    def log_densities(self, points: RealArray) -> RealArray:
        """``[prepared, n]`` for ``points[n, axis]``, up to a term that all levels share."""
        weights, parts = self._mixture(points)
        return np.asarray(np.log(np.maximum(weights @ parts, 1e-300)))

    def in_clouds(self, points: RealArray, prepared: IntArray | None) -> NDArray[np.bool_]:
        """Which points likelier than not belong to a stray cloud, given their levels if known."""
        if len(self.centers) == self.levels:
            return np.zeros(len(points), bool)
        weights, parts = self._mixture(points)
        parts *= weights.sum(axis=0)[:, None] if prepared is None else weights[prepared].T
        in_clouds = parts[self.levels : len(self.centers)].sum(axis=0)
        return np.asarray(2 * in_clouds > parts.sum(axis=0))

    def _mixture(self, points: RealArray) -> tuple[RealArray, RealArray]:
        """The weights ``[prepared, part]`` and relative densities ``[part, n]``, spots first."""
        prepared, others = np.nonzero(self.tails)
        tails = (self.tail(points, j, k).log_density for j, k in np.argwhere(self.tails))
        parts = np.vstack([self.on_spots(points), *tails])
        on_tails = np.eye(self.levels)[:, prepared] * self.tails[prepared, others]
        return np.hstack([self.shares, on_tails]), np.exp(parts - parts.max(axis=0))

    def between_levels(self, points: RealArray, margin: float) -> NDArray[np.bool_]:
        """Which points a jump could explain, on a path that curves by up to a half circle."""
        between = np.zeros(len(points), bool)
        for pair in np.argwhere(np.triu(can_jump(self.levels))):
            start, end = self.centers[pair]
            radius = np.linalg.norm(end - start) / 2 + margin
            between |= np.linalg.norm(points - (start + end) / 2, axis=1) < radius
        return between

    def transformed(self, matrix: RealArray) -> "Clusters":
        """The centres and tails after the map ``x @ matrix.T``. The shapes stay as they are."""
        return dataclasses.replace(self, centers=self.centers @ matrix.T, bows=self.bows @ matrix.T)

    def with_spots(self, spots: ArrayLike) -> "Clusters":
        """Only these spots, in this order, with the shares scaled to add up to 1 again."""
        chosen = np.asarray(spots)
        shares = self.shares[:, chosen] + 1e-12
        totals = shares.sum(axis=1, keepdims=True) + self.tails.sum(axis=1, keepdims=True)
        shapes = None if self.shapes is None else self.shapes[chosen]
        return Clusters(
            self.centers[chosen], shares / totals, self.tails / totals, self.bows, shapes
        )

    def telling(self) -> "Clusters":
        """Without the clouds that all levels share alike, which cannot change the likeliest."""
        differs = np.ptp(self.shares, axis=0) > 0
        differs[: self.levels] = True
        return self if differs.all() else self.with_spots(np.flatnonzero(differs))

    def draw(self, count: int) -> Iterator[RealArray]:
        """``count`` points of each prepared level in turn, the same ones at every call."""
        generator = np.random.default_rng(0)
        spots, axes = self.centers.shape
        for j, own in enumerate(self.centers[: self.levels]):
            ends = np.cumsum([*self.shares[j], *self.tails[j]])
            parts = np.searchsorted(ends / ends[-1], (np.arange(count) + 0.5) / count)
            other, on_tail = parts % spots, (parts >= spots)[:, None]
            progress = np.where(on_tail, generator.random((count, 1)), 1)
            bows = on_tail * self.bows[j, other % self.levels]
            noise = generator.standard_normal((count, axes))
            if self.shapes is not None:
                for part, shape in enumerate([*self.shapes, *(self.shapes + self.shapes[j]) / 2]):
                    noise[parts == part] = noise[parts == part] @ np.linalg.cholesky(shape).T
            yield own + progress * (self.centers[other] - own) + bows + noise

    def overlap(self) -> RealArray:
        """Each level's error ``[level]``, if every shot lay in its own cluster.

        Along each direction from a centre, the chance to pass the boundary has a closed form. So
        this holds its few digits however small it is.
        """
        from scipy.special import chdtrc

        centers = self.centers[: self.levels]
        if (self.covariances[: self.levels] != np.eye(centers.shape[1])).any():
            return np.array([self._curved_overlap(level) for level in range(self.levels)])
        axes = min(centers.shape[1], len(centers) - 1)
        centred = centers - centers.mean(axis=0)
        centers = centred @ np.linalg.svd(centred)[2][:axes].T
        directions = _directions(_DIRECTIONS, axes)
        errors = []
        for level, own in enumerate(centers):
            steps = np.delete(centers, level, axis=0) - own
            nearness = 2 * directions @ steps.T / np.maximum((steps**2).sum(axis=1), 1e-100)
            errors.append(chdtrc(axes, np.maximum(nearness.max(axis=1), 1e-100) ** -2).mean())
        return np.array(errors)

    def _curved_overlap(self, level: int) -> float:
        """Between unequal clusters a ray may leave the other's region again."""
        from scipy.special import chdtrc

        axes, (matrices, log_heights) = self.centers.shape[1], self._roundings
        rays = np.linalg.solve(matrices[level], _directions(_DIRECTIONS // 4, axes).T)
        enters, leaves = np.full(rays.shape[1], np.inf), np.zeros(rays.shape[1])
        for other in np.delete(np.arange(self.levels), level):
            slopes = matrices[other] @ rays
            step = matrices[other] @ (self.centers[other] - self.centers[level])
            # At r deviations along a ray, the other level is likelier where a r² + b r + c > 0.
            a, b = (1 - (slopes**2).sum(axis=0)) / 2, step @ slopes
            c = log_heights[other] - log_heights[level] - step @ step / 2
            with np.errstate(divide="ignore", invalid="ignore"):
                root = b + np.sqrt(b**2 - 4 * a * c)
                crosses = (root > 0) | (c > 0)
                enters = np.fmin(enters, np.where(crosses, -2 * min(c, 0) / root, np.inf))
                leaves = np.fmax(leaves, np.where(crosses, root / np.maximum(-2 * a, 0), 0))
        return float(np.maximum(chdtrc(axes, enters**2) - chdtrc(axes, leaves**2), 0).mean())


def can_jump(levels: int) -> NDArray[np.bool_]:
    """Which pairs ``[prepared, level]`` may have a tail between them."""
    jumps = np.abs(np.subtract.outer(np.arange(levels), np.arange(levels)))
    return np.asarray((jumps > 0) & (jumps <= _LONGEST_JUMP))


def squared_reach(axes: int, freedom: int, chance: float) -> float:
    """The squared distance from its centre that a shot passes with this chance.

    The noise is itself estimated, with ``freedom`` degrees of freedom, so this is Hotelling's.
    """
    from scipy.special import betaincinv

    inside = betaincinv(max(freedom - axes + 1, 1) / 2, axes / 2, chance)
    return float(freedom * (1 / inside - 1))


def _directions(pairs: int, axes: int) -> RealArray:
    directions = np.random.default_rng(0).standard_normal((pairs, axes))
    directions = np.vstack([directions, -directions])
    return np.asarray(directions / np.linalg.norm(directions, axis=1, keepdims=True))


def _rounding(covariance: RealArray) -> tuple[RealArray, RealArray]:
    """The map that makes a covariance 1, and the logarithm of its Gaussian's height."""
    matrix = np.linalg.inv(np.linalg.cholesky(covariance))
    return matrix, np.log(matrix.diagonal(axis1=-2, axis2=-1)).sum(axis=-1)


def log_spots(points: RealArray, centers: RealArray) -> RealArray:
    """Minus half the squared distance ``[level, n]`` of each point from each centre."""
    lengths = np.einsum("na,na->n", points, points) + (centers**2).sum(axis=1)[:, None]
    return np.asarray(np.minimum(centers @ points.T - lengths / 2, 0))


class Tail:
    """Unit noise about a source that is anywhere between two ends, with equal chance.

    Attributes:
        log_density: At each point, on the scale of ``log_spots``.
    """

    def __init__(self, points: RealArray, start: RealArray, end: RealArray) -> None:
        from scipy.special import ndtr

        self._length = length = max(float(np.linalg.norm(end - start)), 1e-3)
        direction = (end - start) / length
        self._along = along = points @ direction - start @ direction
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
