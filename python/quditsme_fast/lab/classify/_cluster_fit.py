"""The clusters of one kind that best explain labelled shots, by expectation and maximisation.

No step depends on the shots' units, origin or orientation.
"""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from ..._typing import RealArray
from ._clusters import Clusters, squared_reach
from ._shots import thinned

Groups = Sequence[RealArray]

_MOST_STEPS = 150
# A point that is less likely than this under every cluster is an outlier, and loses its say.
_OUTLIER_CHANCE = 1e-6
_STARTING_SHOTS = 600
# A tail needs about this many shots before it leaves the straight line.
_STIFFNESS = 10
# The limits of a spot's variance, which keep it from shrinking onto a few equal shots.
_VARIANCES = (1e-2, 1e8)


@dataclasses.dataclass(frozen=True)
class ClusterFit:
    """Clusters, and the map ``(x - origin) @ whitening.T`` into their coordinates.

    Attributes:
        log_floors: For each level, the density in the shots' units at which outliers begin. It
            never changes, so that fits can be compared.
        unequal: Whether each level has a noise of its own.
        shape_parameters: How many numbers the spots' own shapes take.
    """

    origin: RealArray
    whitening: RealArray
    clusters: Clusters
    log_floors: RealArray
    unequal: bool = False
    shape_parameters: int = 0
    log_likelihood: float = -math.inf

    def whiten(self, points: RealArray) -> RealArray:
        """Points ``[n, coordinate]`` in units of the noise."""
        return (points - self.origin) @ self.whitening.T

    def changed(self, **fields: RealArray | None) -> "ClusterFit":
        """The same, with other values for these fields of its clusters."""
        return dataclasses.replace(self, clusters=dataclasses.replace(self.clusters, **fields))  # type: ignore[arg-type]


def _whitening(covariance: RealArray, floor: float) -> RealArray:
    variances, axes = np.linalg.eigh(covariance)
    floor = max(floor, 1e-14 * variances.max())
    return np.asarray(axes.T / np.sqrt(np.maximum(variances, floor))[:, None])


def _log_volume(whitening: RealArray) -> float:
    return float(np.log(np.linalg.svd(whitening, compute_uv=False)).sum())


def _informative_axes(everything: RealArray) -> tuple[RealArray, RealArray]:
    """An origin and a basis, without the coordinates that never change or that repeat others."""
    origin = np.median(everything, axis=0)
    offsets = np.abs(everything - origin)
    least = 1e-13 * np.abs(origin).max()
    spread = np.quantile(offsets, 0.7, axis=0)
    spread = np.where(spread > least, spread, offsets.mean(axis=0))
    if not (varies := spread > least).any():
        raise ValueError("All of iq is the same point, so no levels can be told apart.")
    scaling = np.eye(len(origin))[varies] / spread[varies, None]
    scaled = (everything - origin) @ scaling.T
    signs = scaled / np.maximum(np.linalg.norm(scaled, axis=1, keepdims=True), 1)
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(signs.T)))
    return origin, axes.T[variances > 1e-13 * variances.max()] @ scaling


def robust_start(groups: Groups) -> ClusterFit:
    """The densest half of each level, widened to all the shots that belong with it."""
    from scipy.special import chdtr, chdtri

    origin, basis = _informative_axes(np.vstack(groups))
    points = [(thinned(group, _STARTING_SHOTS) - origin) @ basis.T for group in groups]
    levels, axes, freedom = len(groups), len(basis), sum(map(len, points)) - len(groups)

    def measure(kept: Groups, share: float) -> tuple[RealArray, RealArray, list[RealArray]]:
        """Centres, whitening and squared distances, from the innermost share of the shots."""
        centers = np.array([part.mean(axis=0) for part in kept])
        scatter = np.vstack([part - center for part, center in zip(kept, centers, strict=True)])
        narrowing = chdtr(axes + 2, chdtri(axes, 1 - share)) / share
        whitening = _whitening(scatter.T @ scatter / (len(scatter) * narrowing), 1e-12)
        offsets = ((part - at) @ whitening.T for part, at in zip(points, centers, strict=True))
        return centers, whitening, [np.einsum("na,na->n", each, each) for each in offsets]

    # Half of a few shots would show too little of the noise.
    core = float(np.clip(12 * (axes + 1) / freedom, 0.5, 0.9))
    squares = measure(points, 1)[2]
    for share in np.maximum([0.9, 0.8, 0.7, 0.6, *[0.5] * 8], core):
        ranks = [np.argsort(each)[: math.ceil(share * len(each))] for each in squares]
        squares = measure([part[rank] for part, rank in zip(points, ranks, strict=True)], share)[2]
    for _ in range(3):
        reach = squared_reach(axes, freedom, 0.025)
        near = [each <= max(reach, np.quantile(each, 0.4)) for each in squares]
        kept = [part[rows] for part, rows in zip(points, near, strict=True)]
        centers, whitening, squares = measure(kept, 0.975)
    variances = np.maximum([np.quantile(each, 0.4) / chdtri(axes, 0.6) for each in squares], 1)
    depths = (squared_reach(axes, freedom, _OUTLIER_CHANCE) + axes * np.log(variances)) / 2
    shares, bows = np.eye(levels), np.zeros((levels, *centers.shape))
    clusters = Clusters(centers, shares, 0 * shares, bows).transformed(whitening)
    whitening = whitening @ basis
    return ClusterFit(origin, whitening, clusters, _log_volume(whitening) - depths)


def refine(groups: Groups, fit: ClusterFit, steps: int = _MOST_STEPS) -> ClusterFit:
    """The nearest best fit. Shares and tails that are 0 stay so."""
    tolerance, before = 0.01 + 1e-5 * sum(map(len, groups)), -math.inf
    for _ in range(steps):
        fit = _step(groups, fit)
        if abs(fit.log_likelihood - before) < tolerance:
            break
        before = fit.log_likelihood
    return fit


def _step(groups: Groups, fit: ClusterFit) -> ClusterFit:
    """One step. Each point's source is a blend h of the centres, which makes it a regression."""
    old = fit.clusters
    levels, (spots, axes) = old.levels, old.centers.shape
    blends = np.zeros((levels, levels))  # Σ h hᵀ
    pulls = np.zeros((levels, axes))  # Σ h xᵀ
    scatter = np.zeros((axes, axes))  # Σ x xᵀ
    shares, tails, bows = map(np.zeros_like, (old.shares, old.tails, old.bows))
    # The sums of x and x xᵀ about the old centre, for each spot that has a shape of its own.
    shaped = range(0 if fit.unequal else levels, spots)
    moves, spreads = np.zeros((spots, axes)), np.zeros((spots, axes, axes))
    volume = _log_volume(fit.whitening)
    log_likelihood = 0.0
    for j, group in enumerate(groups):
        points = fit.whiten(group)
        lines = {k: old.tail(points, j, k) for k in range(levels) if old.tails[j, k]}
        on_spots = old.shares[j, :, None] * np.exp(old.on_spots(points))
        on_lines = {k: old.tails[j, k] * np.exp(line.log_density) for k, line in lines.items()}
        outlier = math.exp(max(fit.log_floors[j] - volume, -600))
        total = on_spots.sum(axis=0) + sum(on_lines.values()) + outlier
        log_likelihood += np.log(total).sum() + len(points) * volume
        blend = on_spots / total
        shares[j] = blend.sum(axis=1)
        for k in (k for k in shaped if shares[j, k] > 1e-3):
            offsets = points - old.centers[k]
            moves[k] += blend[k] @ offsets
            spreads[k] += (offsets.T * blend[k]) @ offsets
        blend = blend[:levels]
        blends += np.diag(shares[j, :levels])
        for k, line in lines.items():
            weight = on_lines[k] / total
            mean, square = line.progress()
            blend[j] += weight * (1 - mean)
            blend[k] += weight * mean
            tails[j, k], first, second = weight.sum(), weight @ mean, weight @ square
            aside = (weight @ points - tails[j, k] * old.centers[j]) / (tails[j, k] + _STIFFNESS)
            along = old.centers[k] - old.centers[j]
            bows[j, k] = aside - along * (aside @ along) / max(along @ along, 1e-6)
            blends[j, j] += tails[j, k] - 2 * first + second
            blends[k, k] += second
            blends[[j, k], [k, j]] += first - second
        pulls += blend @ points
        scatter += (points.T * blend.sum(axis=0)) @ points
    # The slight pull to the old centres holds one that has lost all its points.
    held = blends + 1e-9 * np.eye(levels), pulls + 1e-9 * old.centers[:levels]
    centers = np.linalg.solve(*held).astype(float)
    noise = (scatter - centers.T @ pulls) / max(blends.sum(), 1)
    # Shots without noise would shrink it for ever.
    whitening = _whitening(noise, 1e-10 * float(np.ptp(centers, axis=0).max()) ** 2 + 1e-12)
    counts = np.maximum(shares.sum(axis=0), 1e-9)
    moves /= counts[:, None]
    centers = np.vstack([centers, (old.centers + moves)[levels:]])
    shapes, parameters = np.tile(np.eye(axes), (spots, 1, 1)), 0
    for k in shaped:
        covariance = spreads[k] / counts[k] - np.outer(moves[k], moves[k])
        shapes[k], used = _simplest_shape(whitening @ covariance @ whitening.T, counts[k])
        parameters += used
    shares += 1e-9 * np.eye(levels, spots)
    totals = shares.sum(axis=1, keepdims=True) + tails.sum(axis=1, keepdims=True)
    clusters = Clusters(centers, shares / totals, tails / totals, bows, shapes if shaped else None)
    return dataclasses.replace(
        fit,
        whitening=whitening @ fit.whitening,
        clusters=clusters.transformed(whitening),
        shape_parameters=parameters - fit.unequal,
        log_likelihood=log_likelihood,
    )


def _simplest_shape(covariance: RealArray, count: float) -> tuple[RealArray, int]:
    """A round shape unless so many shots show that it is not, and its number of parameters."""
    variances, directions = np.linalg.eigh(covariance)
    variances, axes = np.clip(variances, *_VARIANCES), len(variances)
    parameters = axes * (axes + 1) // 2
    gain = count * np.log(variances.mean() / variances).sum()
    if count > 10 * axes and gain > (parameters - 1) * math.log(count):
        return (directions * variances) @ directions.T, parameters
    return variances.mean() * np.eye(axes), 1
