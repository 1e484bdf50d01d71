"""The clusters that best explain labelled shots, by expectation and maximisation.

No step depends on the shots' units, origin or orientation.
"""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from ..._typing import RealArray
from ._clusters import Clusters, log_spots

_MOST_STEPS = 150
# Jumps of more levels than this leave no tail of their own.
_LONGEST_JUMP = 2
# A point that is less likely than this under every cluster is an outlier, and loses its say.
_OUTLIER_CHANCE = 1e-6
_KEPT_AT_FIRST = 0.95
# A tail needs about this many shots before it leaves the straight line.
_STIFFNESS = 10


@dataclasses.dataclass(frozen=True)
class ClusterFit:
    """Clusters, and the map ``(x - origin) @ whitening.T`` into their coordinates."""

    origin: RealArray
    whitening: RealArray
    clusters: Clusters
    log_likelihood: float = -math.inf

    def whiten(self, points: RealArray) -> RealArray:
        """Points ``[n, coordinate]`` in units of the noise."""
        return (points - self.origin) @ self.whitening.T


def fit_clusters(groups: Sequence[RealArray]) -> ClusterFit:
    """Fit ``groups[level][n, coordinate]``.

    Clusters that overlap strongly cannot show strays or tails, and would drift if they were allowed
    them. So those are kept only if they earn their parameters, by the Bayesian criterion.
    """
    levels, count = len(groups), sum(map(len, groups))
    start = _robust_start(groups)
    plain = _refine(groups, start)
    jumps = np.abs(np.subtract.outer(np.arange(levels), np.arange(levels)))
    has_tail = (jumps > 0) & (jumps <= _LONGEST_JUMP)
    shares = np.where(jumps > 0, 0.04 / (levels - 1), 0.92)
    tails = 0.04 * has_tail / has_tail.sum(axis=1, keepdims=True)
    clusters = dataclasses.replace(start.clusters, shares=shares, tails=tails)
    full = _refine(groups, dataclasses.replace(start, clusters=clusters))
    # Most of the shares stay at zero, and those cost nothing.
    used = np.hstack([full.clusters.shares, full.clusters.tails]) * count / levels > 1
    parameters = max(int(used.sum()) - levels, 1)
    earned = full.log_likelihood - plain.log_likelihood > parameters * math.log(count) / 2
    return full if earned else plain


def _whitening(covariance: RealArray, floor: float) -> RealArray:
    variances, axes = np.linalg.eigh(covariance)
    return np.asarray(axes.T / np.sqrt(np.maximum(variances, floor))[:, None])


def _robust_start(groups: Sequence[RealArray]) -> ClusterFit:
    """Each level's mean and their common spread, without the points that lie furthest out."""
    everything = np.vstack(groups)
    origin = np.median(everything, axis=0)
    spread = np.abs(everything - origin).mean(axis=0)
    # A coordinate that never changes, or that repeats others, tells nothing.
    varies = spread > 1e-13 * np.abs(origin).max()
    if not varies.any():
        raise ValueError("All of iq is the same point, so no levels can be told apart.")
    scaling = np.eye(len(origin))[varies] / spread[varies, None]
    scaled = (everything - origin) @ scaling.T
    signs = scaled / np.maximum(np.linalg.norm(scaled, axis=1, keepdims=True), 1)
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(signs.T)))
    basis = axes.T[variances > 1e-13 * variances.max()] @ scaling
    points = [(group - origin) @ basis.T for group in groups]
    kept = points
    for _ in range(6):
        centers = np.array([part.mean(axis=0) for part in kept])
        scatter = np.vstack([part - center for part, center in zip(kept, centers, strict=True)])
        whitening = _whitening(scatter.T @ scatter / len(scatter), 1e-12)
        kept = []
        for part, center in zip(points, centers, strict=True):
            distances = np.linalg.norm((part - center) @ whitening.T, axis=1)
            kept.append(part[distances <= np.quantile(distances, _KEPT_AT_FIRST, method="higher")])
    shares, bows = np.eye(len(groups)), np.zeros((len(groups), *centers.shape))
    clusters = Clusters(centers, shares, 0 * shares, bows).transformed(whitening)
    return ClusterFit(origin, whitening @ basis, clusters)


def _refine(groups: Sequence[RealArray], fit: ClusterFit) -> ClusterFit:
    tolerance = 0.01 + 1e-5 * sum(map(len, groups))
    for _ in range(_MOST_STEPS):
        fit, before = _step(groups, fit), fit.log_likelihood
        if abs(fit.log_likelihood - before) < tolerance:
            break
    return fit


def _step(groups: Sequence[RealArray], fit: ClusterFit) -> ClusterFit:
    """One step. Each point's source is a blend h of the centres, which makes it a regression."""
    from scipy.special import chdtri

    old = fit.clusters
    levels, axes = old.centers.shape
    outlier = math.exp(-chdtri(axes, _OUTLIER_CHANCE) / 2)
    blends = np.zeros((levels, levels))  # Σ h hᵀ
    pulls = np.zeros((levels, axes))  # Σ h xᵀ
    scatter = np.zeros((axes, axes))  # Σ x xᵀ
    shares, tails, bows = map(np.zeros_like, (old.shares, old.tails, old.bows))
    volume = np.linalg.slogdet(fit.whitening @ fit.whitening.T)[1] / 2
    log_likelihood = 0.0
    for j, group in enumerate(groups):
        points = fit.whiten(group)
        lines = {k: old.tail(points, j, k) for k in range(levels) if old.tails[j, k]}
        on_spots = old.shares[j, :, None] * np.exp(log_spots(points, old.centers))
        on_lines = {k: old.tails[j, k] * np.exp(line.log_density) for k, line in lines.items()}
        total = on_spots.sum(axis=0) + sum(on_lines.values()) + outlier
        log_likelihood += np.log(total).sum() + len(points) * volume
        blend = on_spots / total
        shares[j] = blend.sum(axis=1)
        blends += np.diag(shares[j])
        for k, line in lines.items():
            weight = on_lines[k] / total
            mean, square = line.progress()
            blend[j] += weight * (1 - mean)
            blend[k] += weight * mean
            tails[j, k], first, second = weight.sum(), weight @ mean, weight @ square
            aside = (weight @ points - tails[j, k] * old.centers[j]) / (tails[j, k] + _STIFFNESS)
            bows[j, k] = aside - (aside @ line.direction) * line.direction
            blends[j, j] += tails[j, k] - 2 * first + second
            blends[k, k] += second
            blends[[j, k], [k, j]] += first - second
        pulls += blend @ points
        scatter += (points.T * blend.sum(axis=0)) @ points
    # The slight pull to the old centres holds one that has lost all its points.
    held = blends + 1e-9 * np.eye(levels), pulls + 1e-9 * old.centers
    centers = np.linalg.solve(*held).astype(float)
    noise = (scatter - centers.T @ pulls) / max(blends.sum(), 1)
    # Shots without noise would shrink it for ever.
    whitening = _whitening(noise, 1e-10 * float(np.ptp(centers, axis=0).max()) ** 2 + 1e-12)
    shares += 1e-9 * np.eye(levels)
    totals = (shares + tails).sum(axis=1, keepdims=True)
    clusters = Clusters(centers, shares / totals, tails / totals, bows).transformed(whitening)
    return ClusterFit(fit.origin, whitening @ fit.whitening, clusters, log_likelihood)
