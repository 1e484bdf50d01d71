"""The top of a log-likelihood that is costly to evaluate, and its curvature there.

Its coordinates should be scaled so that a change of 1 is a large one.
"""

import contextlib
import dataclasses
import itertools
from collections.abc import Callable, Iterable

import numpy as np

from ..._typing import RealArray

LogLikelihood = Callable[[RealArray], float]

WIDEST_STEP = 0.02
# Along a flatter direction than this, the data say nothing.
_FLATTEST = 0.1
_MOST_ROUNDS = 30


@dataclasses.dataclass(frozen=True)
class Parabola:
    """A log-likelihood near ``centre``, from differences over ``steps``."""

    centre: RealArray
    steps: RealArray
    slope: RealArray
    information: RealArray  # the curvature, negated

    @classmethod
    def of(
        cls,
        function: LogLikelihood,
        centre: RealArray,
        steps: RealArray,
        pairs: Iterable[tuple[int, int]] | None = None,
    ) -> "Parabola":
        """Of the mixed derivatives, it takes those of ``pairs``, or else all."""
        moves = np.diag(steps)
        height = function(centre)
        ahead, behind = np.array([[function(centre + s * move) for move in moves] for s in (1, -1)])
        drops = np.diag(2 * height - ahead - behind)
        for i, j in itertools.combinations(range(len(steps)), 2) if pairs is None else pairs:
            both = moves[i] + moves[j]
            drop = 2 * height - function(centre + both) - function(centre - both)
            drops[i, j] = drops[j, i] = (drop - drops[i, i] - drops[j, j]) / 2
        return cls(centre, steps, (ahead - behind) / (2 * steps), drops / np.outer(steps, steps))

    @property
    def covariance(self) -> RealArray:
        """A direction in which it does not fall gets an enormous variance."""
        values, vectors = np.linalg.eigh(self.information)
        return np.asarray((vectors / np.maximum(values, _FLATTEST)) @ vectors.T)

    def slope_at(self, point: RealArray) -> RealArray:
        """Its gradient."""
        return self.slope - self.information @ (point - self.centre)

    def step(self, start: RealArray, bounds: RealArray, radius: float) -> tuple[RealArray, float]:
        """A step uphill of at most ``radius`` within ``bounds[2, axis]``, and the gain expected."""
        slope, step = self.slope_at(start), np.zeros(len(start))
        free = np.ones(len(start), bool)
        while free.any():
            values, vectors = np.linalg.eigh(self.information[np.ix_(free, free)])
            pull = vectors.T @ (slope - self.information[:, ~free] @ step[~free])[free]
            values, damping = np.maximum(np.abs(values), _FLATTEST), 0.0
            while np.linalg.norm(pull / (values + damping)) > radius:
                damping = 1.5 * damping + 0.1 * values.min()
            step[free] = vectors @ (pull / (values + damping))
            bounded = np.clip(step, *(bounds - start))
            if (stopped := bounded != step).sum() == 0:
                break
            step, free = bounded, free & ~stopped
        return step, float(slope @ step - step @ self.information @ step / 2)


def climb(
    function: LogLikelihood, start: RealArray, bounds: RealArray
) -> tuple[RealArray, Parabola, bool]:
    """Newton's method. Returns the top, the parabola there, and whether it has settled."""
    point, radius = np.clip(start, *bounds), 0.5
    widest = np.minimum(WIDEST_STEP, (bounds[1] - bounds[0]) / 2)
    steps = widest / 4
    for _ in range(_MOST_ROUNDS):
        near = Parabola.of(function, np.clip(point, bounds[0] + steps, bounds[1] - steps), steps)
        errors = np.maximum(np.abs(near.information.diagonal()), _FLATTEST) ** -0.5
        steps = np.minimum(errors / 2, widest)
        # Beside a curved ridge, a slope feigns a curvature of about its own size along the ridge.
        slope = near.slope_at(point)[(bounds[0] < point) & (point < bounds[1])]
        is_level = np.linalg.norm(slope) < 1 + 0.05 * np.linalg.eigvalsh(near.information)[0]
        while True:
            step, gain = near.step(point, bounds, radius)
            if gain < (0.05 if is_level else 1e-6):
                return point + step * (gain > 0), near, True
            with contextlib.suppress(ValueError):  # A long step may leave what a model takes.
                if function(point + step) > function(point):
                    break
            radius = float(np.linalg.norm(step)) / 4
        point, radius = point + step, 2 * radius
    return point, near, False
