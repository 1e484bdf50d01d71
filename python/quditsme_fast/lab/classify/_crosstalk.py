"""Each qudit's level from all the shots of its line.

A qudit forms a group with the few neighbours that disturb it most. Each joint level of that group
is a Gaussian cluster, and a level's likelihood is the sum over its clusters. The other qudits count
as noise, whose correlations let the shots of their own tones cancel them.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._typing import IntArray, RealArray
from ._clipping import Faults

Mask = NDArray[np.bool_]

_MOST_CLUSTERS = 243
_SHOTS_FOR_EACH_UNKNOWN = 5
_SHOTS_FOR_EACH_TERM = 30
# A neighbour is left out if it moves a qudit's shots by less than this share of their variance.
_LEAST_DISTURBANCE = 0.02
# A shot is fitted as another level than the prepared one if that is likelier by this logarithm.
_WRONG_PREPARATION = 4.0
_ROUNDS = 3
_FAR = 5
# Boundaries are blurred by these shares of the noise in turn, so that no single shot holds one.
_BLURS = (1.0, 0.3)


class Group(NamedTuple):
    """The logarithm of a cluster's likelihood is ``weights @ point + offset``, up to a constant.

    The clusters are in the order of the qudit's own level, with equally many for each.
    """

    weights: RealArray  # [cluster, coordinate]
    offsets: RealArray  # [cluster]

    def scores(self, points: RealArray, levels: int) -> RealArray:
        """The logarithm of each level's likelihood, ``[level, n]``."""
        logs = self.weights @ points.T + self.offsets[:, None]
        logs = logs.reshape(levels, len(logs) // levels, len(points))
        top = logs.max(axis=1)
        return np.asarray(top + np.log(np.exp((logs - top[:, None]).clip(-50)).sum(axis=1)))


def level_marks(rows: IntArray, sizes: IntArray) -> list[RealArray]:
    """For each qudit, columns ``[n, level - 1]`` that mark its levels in ``rows[n, qudit]``."""
    return [np.eye(size)[own, 1:] for own, size in zip(rows.T, sizes, strict=True)]


def design_of(marks: list[RealArray]) -> RealArray:
    """A column of ones, and all these columns."""
    return np.hstack([np.ones((len(marks[0]), 1)), *marks])


def reach_of(points: RealArray, rows: IntArray) -> RealArray:
    """How far from 0 each coordinate goes in most shots of the level that takes it furthest."""
    parts = (points[own == level] for own in rows.T for level in np.unique(own))
    reach = np.max([np.quantile(np.abs(part), 0.75, axis=0) for part in parts], axis=0)
    return np.where(reach > 0, reach, 1.0)


def is_far(points: RealArray) -> Mask:
    """Whether each shot, in units of the reach, lies where no level and no noise would take it."""
    return np.asarray((np.abs(points) > _FAR).any(axis=1))


def fit_groups(
    points: RealArray,
    units: RealArray,
    rows: IntArray,
    sizes: IntArray,
    report: Callable[[float], None],
) -> tuple[list[Group], Mask]:
    """Each qudit's group, and which shots were glitches or dropped.

    Args:
        points: ``[n, coordinate]``, centred, with each qudit's coordinates side by side.
        units: Their ``reach_of``.
        rows: The place of each prepared level among its qudit's, ``[n, qudit]``.
        sizes: How many levels each qudit has.
        report: Takes the fraction that is done.
    """
    if len(points) < (least := _SHOTS_FOR_EACH_UNKNOWN * (points.shape[1] + sizes.sum())):
        raise ValueError(
            f"iq has {len(points):,} shots, but the crosstalk of {len(sizes)} qudits needs "
            f"{least:,}, and should have thousands."
        )
    sound = _sound(points := points / units)
    points, prepared = points[sound], rows[sound]
    rows = prepared.copy()
    for done in range(_ROUNDS):
        groups, scores = _groups(points, rows, sizes), []
        for qudit, (group, size) in enumerate(zip(groups, sizes, strict=True)):
            scores.append(group.scores(points, size))
            prior = _WRONG_PREPARATION * np.eye(size)[:, prepared[:, qudit]]
            rows[:, qudit] = (scores[-1] + prior).argmax(axis=0)
            report((done + (qudit + 1) / len(sizes)) / _ROUNDS)
    return [
        Group(weights / units, offsets + np.repeat(_leaning(own, labels), len(offsets) // len(own)))
        for (weights, offsets), own, labels in zip(groups, scores, prepared.T, strict=True)
    ], ~sound


def _sound(points: RealArray) -> Mask:
    """The shots that are neither dropped, nor far beyond where the levels and the noise reach."""
    usable = ~Faults.of(points).dropped & (np.abs(points).max(axis=1) < 100)
    # Glitches that lie together would widen the spread until it held them.
    kept = usable & ~is_far(points)
    if kept.mean() < 0.5:
        raise ValueError("Most of iq repeats one value, or is glitches. Pass single, noisy shots.")
    for _ in range(_ROUNDS):
        # The levels' spread is included, so that a wrongly prepared shot is no glitch.
        rest = points - points[kept].mean(axis=0)
        spread = np.linalg.pinv(rest[kept].T @ rest[kept] / kept.sum(), hermitian=True)
        squares = np.vecdot(rest @ spread, rest)
        kept = usable & (squares < 2 * np.median(squares[usable]) + 50)
    return np.asarray(kept)


def _regression(points: RealArray, marks: list[RealArray]) -> tuple[list[RealArray], RealArray]:
    """The constant and each block of columns' terms, and the covariance of what they leave."""
    design = design_of(marks)
    terms = np.linalg.lstsq(design.T @ design, design.T @ points, 1e-10)[0]
    rest = points - design @ terms
    noise = rest.T @ rest / (len(points) - design.shape[1]) + 1e-12 * np.eye(points.shape[1])
    return np.split(terms, np.cumsum([1, *(block.shape[1] for block in marks[:-1])])), noise


def _groups(points: RealArray, rows: IntArray, sizes: IntArray) -> list[Group]:
    marks = level_marks(rows, sizes)
    (_, *steps), noise = _regression(points, marks)
    # Every level counts alike, however often it was prepared, and whatever with.
    spreads = [np.cov(np.pad(own, [(1, 0), (0, 0)]), rowvar=False, bias=True) for own in steps]
    spreads = [np.atleast_2d(spread) for spread in spreads]
    whitened = np.array([np.linalg.solve(noise, spread) for spread in spreads])
    # How far each qudit moves the shots along each other's signal, as a share of the variance.
    overlaps = np.einsum("aij,bji->ab", whitened, whitened)
    disturbances = overlaps / np.maximum(np.einsum("aii->a", whitened), 1e-100)[:, None]
    groups = []
    for qudit, disturbance in enumerate(disturbances):
        members = [qudit]
        for other in np.argsort(-disturbance):
            larger = sizes[[*members, other]]
            fits = larger.prod() <= _MOST_CLUSTERS
            fits &= _SHOTS_FOR_EACH_TERM * (larger - 1).sum() ** 2 / 2 <= len(points)
            if other != qudit and fits and disturbance[other] > _LEAST_DISTURBANCE:
                members.append(other)
        others = [other for other in range(len(sizes)) if other not in members]
        own = _with_pairs([marks[k] for k in members])
        (constant, *terms), noise = _regression(points, own + [marks[k] for k in others])
        joint = np.indices(sizes[members].tolist()).reshape(len(members), -1).T
        centres = np.hstack(_with_pairs(level_marks(joint, sizes[members])))
        centres = constant + centres @ np.vstack(terms[: len(own)])
        for other, step in zip(others, terms[len(own) :], strict=True):
            centres += step.sum(axis=0) / sizes[other]
            noise += spreads[other]
        weights = np.asarray(np.linalg.solve(noise, centres.T).T, float)
        groups.append(Group(weights, -np.vecdot(weights, centres) / 2))
    return groups


def _with_pairs(marks: list[RealArray]) -> list[RealArray]:
    """One qudit's level changes what another's does to the shots, so each pair has terms too."""
    pairs = (a[:, :, None] * b[:, None] for a, b in itertools.combinations(marks, 2))
    return [*marks, *(pair.reshape(len(pair), -1) for pair in pairs)]


def _leaning(scores: RealArray, prepared: IntArray) -> RealArray:
    """What to add to each level's score, so that the boundaries make room for shots that jumped."""
    from scipy.optimize import minimize
    from scipy.special import softmax

    truth = np.eye(len(scores))[:, prepared]
    truth *= len(prepared) / len(scores) / np.maximum(truth.sum(axis=1, keepdims=True), 1)

    # A difference of scores scatters by the root of twice its mean.
    ranked = np.sort(scores, axis=0)
    scores = scores / (noise := np.sqrt(2 * np.median(ranked[-1] - ranked[-2]) + 1))

    def misread(added: RealArray, blur: float) -> tuple[float, RealArray]:
        """Their blurred number less a constant, with a small price for leaning, and its slopes."""
        chances = softmax((scores + added[:, None]) / blur, axis=0)
        right = (chances * truth).sum(axis=0)
        slopes = (chances * (right - truth)).sum(axis=1) / blur
        return 0.01 * added @ added - right.sum(), slopes + 0.02 * added

    added = np.zeros(len(scores))
    for blur in _BLURS:
        added = minimize(misread, added, (blur,), jac=True, method="L-BFGS-B", tol=1e-7).x
    return np.asarray(noise * added)
