"""Which kind of clusters labelled shots call for.

Wrong preparation with decay, unequal noise and each stray cloud would all drift where the shots
cannot show them. So each is kept only if it earns its parameters, by the Bayesian criterion.
"""

import dataclasses
import itertools
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..._typing import IntArray, RealArray
from ._cluster_fit import ClusterFit, Groups, refine, robust_start
from ._clusters import can_jump, log_spots, squared_reach
from ._shots import thinned

# Shapes and clouds are looked for in so many shots of a level, and of all levels.
_SEARCHED_PER_LEVEL = 3000
_SEARCHED = 20_000
_MOST_CLOUDS = 8
_MOST_FAILURES = 2
# Widths that are this close to the common one count as equal, however many shots there are.
_TOLERATED_WIDTH = 0.05


def fit_clusters(groups: Groups) -> ClusterFit:
    """Fit ``groups[level][n, coordinate]``."""
    sample = [thinned(x, min(_SEARCHED_PER_LEVEL, _SEARCHED // len(groups))) for x in groups]
    start = robust_start(sample)
    best = _with_best_noise(sample, _with_best_mixing(sample, start), start)
    failures = 0
    for seed in itertools.chain(_gatherings(sample, start, best), _lopsidedness(sample, start)):
        # A fit without clouds may have bent far to cover this one.
        base = _with_cloud(
            best if len(best.clusters.centers) > len(groups) else start, sample, seed
        )
        trial = _with_best_noise(sample, _with_best_mixing(sample, base), base)
        if _score(sample, trial) > _score(sample, best) and _has_true_clouds(trial):
            best = trial
        elif (failures := failures + 1) == _MOST_FAILURES:
            break
    best = _with_right_owners(sample, best)
    is_whole = sum(map(len, sample)) == sum(map(len, groups))
    return _with_even_clouds(groups, best if is_whole else _with_best_mixing(groups, best))


def _with_even_clouds(groups: Groups, fit: ClusterFit) -> ClusterFit:
    """Give all levels one share of a cloud that they feed alike, so that chance picks no owner."""
    from scipy.special import chdtri

    levels, counts = len(groups), np.array([len(group) for group in groups])
    own, clouds = np.hsplit(fit.clusters.shares, [levels])
    means = counts @ clouds / counts.sum()
    alike = counts @ (clouds - means) ** 2 < chdtri(levels - 1, 1e-4) * means
    even = np.where(alike, means, clouds)
    rest = np.maximum(1 - np.array([even, clouds]).sum(axis=2, keepdims=True), 1e-12)
    scale = rest[0] / rest[1]
    return fit.changed(shares=np.hstack([own * scale, even]), tails=fit.clusters.tails * scale)


def _score(groups: Groups, fit: ClusterFit) -> float:
    clusters, count = fit.clusters, sum(map(len, groups))
    # Most of the shares stay at zero, and those cost nothing.
    used = np.hstack([clusters.shares, clusters.tails]) * count / clusters.levels > 1
    shares = max(int(used.sum()), clusters.levels + int(clusters.tails.any()))
    parameters = shares + clusters.centers.size + fit.shape_parameters
    # Among many quadratures, chance alone offers a direction for the tails, and a bow for each.
    bows = np.count_nonzero(clusters.tails * count / clusters.levels > 10)
    search = max(clusters.centers.shape[1] - 2, 0) * (clusters.tails.any() + bows / 2)
    return float(fit.log_likelihood - parameters * math.log(count) / 2 - search)


def _better(groups: Groups, *fits: ClusterFit) -> ClusterFit:
    return max(fits, key=lambda fit: _score(groups, fit))


def _with_best_mixing(groups: Groups, fit: ClusterFit) -> ClusterFit:
    """Refined with wrong preparation and decay or without them, whichever is better."""
    levels, clouds = fit.clusters.levels, fit.clusters.shares[:, fit.clusters.levels :]
    rest = 1 - clouds.sum(axis=1, keepdims=True)
    own, has_tail = np.eye(levels), can_jump(levels)
    plain = fit.changed(shares=np.hstack([rest * own, clouds]), tails=0 * own)
    if not fit.clusters.tails.any():
        fit = fit.changed(
            shares=np.hstack([rest * np.where(own, 0.92, 0.04 / (levels - 1)), clouds]),
            tails=rest * 0.04 * has_tail / has_tail.sum(axis=1, keepdims=True),
        )
    return _better(groups, refine(groups, plain), refine(groups, fit))


def _with_best_noise(groups: Groups, fit: ClusterFit, start: ClusterFit) -> ClusterFit:
    """With a noise for each level or one for all, whichever is better.

    Tails can mimic a wide cluster and then trap the fit, so it tries from ``start`` too.
    """
    others = (dataclasses.replace(each, unequal=not fit.unequal) for each in (fit, start))
    other = max((refine(groups, each, steps=4) for each in others), key=lambda x: x.log_likelihood)
    # A few steps show whether unequal noise has any promise.
    if other.unequal and other.log_likelihood < fit.log_likelihood + other.clusters.levels + 1:
        return fit
    other = _with_best_mixing(groups, other)
    equal, unequal = (fit, other) if other.unequal else (other, fit)
    variances = np.linalg.eigvalsh(unequal.clusters.covariances[: len(groups)])
    differ = np.abs(np.sqrt(variances) - 1).max() > _TOLERATED_WIDTH
    return _better(groups, equal, unequal) if differ else equal


def _gatherings(groups: Groups, start: ClusterFit, fit: ClusterFit) -> Iterator[IntArray]:
    """The rows of shots that gather outside the clusters, and may be a cloud.

    The clusters are those of ``start``, since ``fit`` may have widened over a cloud. It only tells
    how many shots the tails account for.
    """
    levels, axes = start.clusters.centers.shape
    counts = np.array([len(group) for group in groups])
    reach = squared_reach(axes, counts.sum() - levels, 0.003)

    def outside(points: RealArray) -> IntArray:
        return np.flatnonzero(start.clusters.squared_distances(points).min(axis=0) > reach)

    def near(points: RealArray, places: RealArray) -> NDArray[np.bool_]:
        return np.asarray(log_spots(points, places) > -axes - 1)

    points = start.whiten(np.vstack(groups))
    rows = outside(points)
    expected = start.changed(shares=fit.clusters.shares, tails=fit.clusters.tails).clusters
    drawn = np.vstack(list(expected.draw(int(counts.mean()))))
    drawn = drawn[outside(drawn)]
    for _ in range(_MOST_CLOUDS):
        if not len(rows):
            return
        places = points[thinned(rows, 200)]
        place = places[near(points[thinned(rows, 2000)], places).sum(axis=1).argmax()]
        members = rows[near(points[rows] - place, np.zeros((1, axes)))[0]]
        place = points[members].mean(axis=0)
        usual = near(drawn, place[None]).sum()
        if len(members) > usual + 4 * math.sqrt(usual) + 5 + 0.005 * counts.mean():
            yield members
        rows = rows[np.linalg.norm(points[rows] - place, axis=1) ** 2 > reach]


def _lopsidedness(groups: Groups, start: ClusterFit) -> Iterator[IntArray]:
    """The rows furthest out on the side to which the noise leans, if it does.

    The noise of many tones hides a near cloud from ``_gatherings``, but the cloud skews it.
    """
    centers, points = start.clusters.centers, start.whiten(np.vstack(groups))
    offsets = points - centers[log_spots(points, centers).argmax(axis=0)]
    squares, (count, axes) = (offsets**2).sum(axis=1), points.shape
    inside = squares < squared_reach(axes, count - len(groups), 1e-6)
    leans = offsets * (inside * (squares - axes - 2))[:, None]
    lean = leans.mean(axis=0)
    if axes > 2 and count * lean @ lean > leans.var() * squared_reach(axes, count, 1e-4):
        yield np.argsort(inside * (offsets @ lean))[-count // 10 :]


def _with_cloud(fit: ClusterFit, groups: Groups, rows: IntArray) -> ClusterFit:
    """With one more cloud, about these rows of all the levels' shots."""
    old, counts = fit.clusters, [len(group) for group in groups]
    labels, center = np.repeat(range(len(groups)), counts), np.vstack(groups)[rows].mean(axis=0)
    shares = np.clip(np.bincount(labels[rows], minlength=len(groups)) / counts, 1e-3, 0.9)[:, None]
    return fit.changed(
        centers=np.vstack([old.centers, fit.whiten(center)]),
        shares=np.hstack([old.shares * (1 - shares), shares]),
        tails=old.tails * (1 - shares),
        shapes=np.concatenate([old.covariances, np.eye(old.centers.shape[1])[None]]),
    )


def _has_true_clouds(fit: ClusterFit) -> bool:
    """Whether no cloud is merely a part of a level's cluster, or a stretch of a curved tail."""
    clusters, levels = fit.clusters, fit.clusters.levels
    centers, shares = clusters.centers[levels:], clusters.shares[:, levels:]
    widths = np.sqrt(np.linalg.eigvalsh(clusters.covariances[levels:]))
    is_apart = clusters.squared_distances(centers)[:levels].min(axis=0) > 2**2
    covers = clusters.squared_distances(clusters.centers[:levels])[levels:].T < 2**2
    takes_over = (covers & (shares > clusters.shares.diagonal()[:, None])).any(axis=0)
    is_no_cluster = (is_apart | (widths[:, 0] > 2)) & ~takes_over

    outweighs_tails = (shares > clusters.tails.sum(axis=1, keepdims=True) + 0.02).any(axis=0)
    is_round = widths[:, -1] < 1.6 * np.maximum(widths[:, 0], 1)
    spacing = np.linalg.norm(np.diff(clusters.centers[:levels], axis=0), axis=1).mean()
    is_broad = widths[:, 0] > max(2, spacing / 2)
    is_no_tail = ~clusters.between_levels(centers, 2) | (outweighs_tails & is_round) | is_broad
    return bool((is_no_cluster & is_no_tail).all())


def _with_right_owners(groups: Groups, fit: ClusterFit) -> ClusterFit:
    """A level owns its fullest spot, unless that is another's cluster and a cloud is left over."""
    levels = len(groups)
    for level in range(levels):
        clusters = fit.clusters
        if len(clusters.centers) == levels:
            break
        cloud = levels + int(clusters.shares[level, levels:].argmax())
        share = clusters.shares[level, cloud]
        if share < max(0.1, clusters.shares[:, cloud].sum() / 2):
            continue
        order = np.arange(len(clusters.centers))
        order[[level, cloud]] = cloud, level
        swapped = dataclasses.replace(fit, clusters=clusters.with_spots(order))
        if np.sort(clusters.squared_distances(clusters.centers[[level]])[:levels, 0])[1] < 2**2:
            alone = dataclasses.replace(fit, clusters=clusters.with_spots(np.delete(order, cloud)))
            trial = _with_best_mixing(groups, alone.changed(tails=0 * clusters.tails))
            fit = _better(groups, fit, trial)
        elif share > clusters.shares[level, level] + clusters.tails[level].sum():
            fit = _with_best_noise(groups, _with_best_mixing(groups, swapped), swapped)
    return fit
