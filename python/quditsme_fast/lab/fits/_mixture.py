"""The shares in which known shapes occur among noisy points."""

import dataclasses

import numpy as np

from ..._typing import RealArray

_MOST_DIRECTIONS = 8
_MOST_STEPS = 40
_WARM_UP_STEPS = 6
# A cloud counts as widened if its variance is too large by this many standard errors.
_WIDER = 5


@dataclasses.dataclass(frozen=True)
class Shares:
    """The best fit of a ``Mixture``.

    Attributes:
        values: The share of each kind but the main one, ``[kind]``.
        log_likelihood: Up to a constant of the mixture.
        pulls: What each point adds to ``values``, times the number of points, ``[point, kind]``.
        doubt: The covariance of ``values`` that stays because the points cannot tell kinds apart.
        errors: The standard errors of ``values``.
    """

    values: RealArray
    log_likelihood: float
    pulls: RealArray
    doubt: RealArray
    errors: RealArray


class Mixture:
    """Points with unit white noise: most at the origin, and some at other known places.

    All the places may be moved together. The shares then rest on the shape of the cloud alone,
    and are independent of whatever is fitted to its mean. Where drift has widened the cloud, its
    width is fitted too, or its flanks would pass for other kinds.

    Args:
        points: ``[point, coordinate]``.
        family: Equally likely places ``[place, coordinate]``, which together are kind 0.
        places: One for each further kind, ``[kind - 1, coordinate]``.
        drifts: The directions ``[drift, coordinate]`` in which the points may wander.
    """

    def __init__(
        self, points: RealArray, family: RealArray, places: RealArray, drifts: RealArray
    ) -> None:
        every = np.vstack([np.zeros(points.shape[1]), places, family])
        self._singles = 1 + len(places)
        sizes = (every**2).sum(axis=1) / 2
        self._logs = points @ every.T - sizes
        self._plain_kernel = _scaled_exp(self._logs)
        self._kernel_of_places = _scaled_exp(places @ every.T - sizes)[0]
        wide, self._variances = _widened(points, drifts)
        # Only a move towards the near kinds can be mistaken for them.
        kinds = np.vstack([family.mean(axis=0), places])
        near = kinds / (1 + (kinds**2).sum(axis=1, keepdims=True))
        most = min(_MOST_DIRECTIONS, max(len(points) // 20, 1))
        towards = np.linalg.svd(near, full_matrices=False)[2][:most]
        directions = np.linalg.qr(np.vstack([wide, towards]).T)[0]
        self._points, self._places = points @ directions, every @ directions

    def fit(self, expected: RealArray, widths: RealArray) -> Shares:
        """Fit the first ``len(widths)`` kinds, whose shares are ``expected ± widths`` a priori."""
        from scipy.linalg import solve_triangular
        from scipy.optimize import nnls

        count, kinds = len(self._points), len(widths)
        # After the shares come the move, and the logarithms of the widened variances.
        cloud = np.append(np.zeros(self._points.shape[1]), np.log(self._variances))
        centre = np.append(expected, cloud)
        prior = np.append(widths, np.ones(len(cloud))) ** -2.0

        def evaluate(values: RealArray) -> tuple[float, RealArray]:
            likelihood, scores = self._scores(values[:kinds], values[kinds:])
            return likelihood - float(prior @ (values - centre) ** 2) / 2, scores

        values = np.append(np.full(kinds, 0.1 / kinds), cloud)
        # Newton's steps raise a small share slowly. Those of expectation-maximisation do not.
        for _ in range(_WARM_UP_STEPS):
            slopes = evaluate(values)[1].mean(axis=0)
            values[:kinds] *= np.maximum(1 + slopes[:kinds] - slopes[:kinds] @ values[:kinds], 0)
            values[:kinds] *= 0.9 / max(values[:kinds].sum(), 0.9)
        best, scores = evaluate(values)
        floor = np.append(np.zeros(kinds), np.full(len(cloud), -100.0))
        for _ in range(_MOST_STEPS):
            slope = scores.sum(axis=0) - prior * (values - centre)
            root = _root(scores.T @ scores + np.diag(prior))
            target = root.T @ (values - floor) + solve_triangular(root, slope, lower=True)
            step = nnls(root.T, target, maxiter=100 * len(values))[0] + floor - values
            if slope @ step < 1e-3:
                break
            step /= max(np.abs(step).max(), 1)
            for trial in (values + step * 0.99 * 0.4**tries for tries in range(8)):
                if trial[:kinds].sum() < 1 and (tried := evaluate(trial))[0] > best:
                    values, (best, scores) = trial, tried
                    break
            else:
                break
        shares = values[:kinds]
        information = scores.T @ scores + np.diag(prior)
        # A far kind that no point shows is known to one point in all, which no score can tell.
        at_place = self._kernel_of_places[: kinds - 1]
        own = at_place[np.arange(kinds - 1), np.arange(1, kinds)]
        density = at_place @ self._weights(shares) + own / count
        information[range(1, kinds), range(1, kinds)] += ((own - at_place[:, 0]) / density) ** 2
        inverse = np.linalg.inv(_root(information))
        covariance = (inverse.T @ inverse)[:kinds]
        return Shares(
            shares,
            best,
            count * scores @ covariance.T,
            covariance * prior @ covariance.T,
            np.sqrt(covariance.diagonal()),
        )

    def _weights(self, shares: RealArray) -> RealArray:
        """The chance of each place."""
        weights = np.zeros(len(self._places))
        weights[0], weights[1 : len(shares)] = 1 - shares.sum(), shares[1:]
        weights[self._singles :] = shares[0] / (len(weights) - self._singles)
        return weights

    def _scores(self, shares: RealArray, cloud: RealArray) -> tuple[float, RealArray]:
        """The log-likelihood, and each point's slope of it in the shares and the cloud's values."""
        move, log_variances = np.split(cloud, [self._points.shape[1]])
        wide = len(log_variances)
        sharpness = np.append(np.exp(-log_variances), np.ones(len(move) - wide))
        points, places = self._points - move, self._places
        # What the move and the widths change in the logarithm of each place's density.
        tilt = -places @ (sharpness * move) + places**2 @ (1 - sharpness) / 2
        if wide:
            kernel, scales = _scaled_exp(
                self._logs + self._points * (sharpness - 1) @ places.T + tilt
            )
            tilt = np.ones(len(tilt))
        else:
            (kernel, scales), tilt = self._plain_kernel, np.exp(np.clip(tilt, -100, 100))
        weights = (self._weights(shares) * tilt)[:, None]
        family = np.where(np.arange(len(tilt)) < self._singles, 0, tilt)
        family /= len(tilt) - self._singles
        sums = kernel @ np.column_stack(
            [weights, family, weights * places, weights * places[:, :wide] ** 2]
        )
        density = sums[:, :1] + 1e-100
        likely, squares = np.split(sums[:, 2:] / density, [len(move)], axis=1)
        kinds = kernel[:, : len(shares)] * tilt[: len(shares)]
        main, kinds[:, 0] = kinds[:, :1].copy(), sums[:, 1]
        scatter = (points * (points - 2 * likely))[:, :wide] + squares
        scores = [
            (kinds - main) / density,
            sharpness * (points - likely),
            (sharpness[:wide] * scatter - 1) / 2,
        ]
        likelihoods = (
            np.log(density[:, 0]) + scales - (points**2 @ sharpness + log_variances.sum()) / 2
        )
        return float(likelihoods.sum()), np.hstack(scores)


def _widened(points: RealArray, drifts: RealArray) -> tuple[RealArray, RealArray]:
    """The directions in which the core of the cloud is wider than the noise, and its variances."""
    axes = np.linalg.qr(drifts.T)[0]
    core = points @ axes
    core -= np.median(core, axis=0)
    variances, turn = np.maximum(2.2 * np.median(core**2, axis=0), 1), np.eye(len(drifts))
    # Weights that fall off like a normal cloud of twice the variance leave it two thirds of that.
    for _ in range(12):
        weights = np.exp(-((core @ turn) ** 2 @ (1 / variances)) / 4) + 1e-100
        core -= weights @ core / weights.sum()
        variances, turn = np.linalg.eigh(1.5 * core.T * weights @ core / weights.sum())
        variances = np.maximum(variances, 1)
    is_wide = variances > 1 + _WIDER * np.sqrt(2 / len(points))
    return (axes @ turn).T[is_wide], variances[is_wide]


def _scaled_exp(logs: RealArray) -> tuple[RealArray, RealArray]:
    """The exponentials over each row's largest, and its logarithm. None is slow and subnormal."""
    scales = logs.max(axis=1)
    return np.exp(np.maximum(logs - scales[:, None], -200)), scales


def _root(information: RealArray) -> RealArray:
    """The Cholesky factor, even if two kinds lie at one place."""
    return np.asarray(np.linalg.cholesky(information + 1e-10 * np.diag(information.diagonal())))
