"""The shares in which known shapes occur among noisy points."""

import dataclasses

import numpy as np

from ..._typing import RealArray

_MOST_DIRECTIONS = 8
_MOST_STEPS = 40
_WARM_UP_STEPS = 6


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
    and are independent of whatever is fitted to its mean.

    Args:
        points: ``[point, coordinate]``.
        family: Equally likely places ``[place, coordinate]``, which together are kind 0.
        places: One for each further kind, ``[kind - 1, coordinate]``.
    """

    def __init__(self, points: RealArray, family: RealArray, places: RealArray) -> None:
        every = np.vstack([np.zeros(points.shape[1]), places, family])
        self._singles = 1 + len(places)
        sizes = (every**2).sum(axis=1) / 2
        self._kernel = _scaled_exp(points @ every.T - sizes)
        self._kernel_of_places = _scaled_exp(places @ every.T - sizes)
        # Only a move towards the near kinds can be mistaken for them.
        kinds = np.vstack([family.mean(axis=0), places])
        near = kinds / (1 + (kinds**2).sum(axis=1, keepdims=True))
        most = min(_MOST_DIRECTIONS, max(len(points) // 20, 1))
        directions = np.linalg.svd(near, full_matrices=False)[2][:most].T
        self._points, self._places = points @ directions, every @ directions

    def fit(self, expected: RealArray, widths: RealArray) -> Shares:
        """Fit the first ``len(widths)`` kinds, whose shares are ``expected ± widths`` a priori."""
        from scipy.linalg import solve_triangular
        from scipy.optimize import nnls

        count, kinds = len(self._points), len(widths)
        moves = self._points.shape[1]
        centre = np.append(expected, np.zeros(moves))
        prior = np.append(widths, np.ones(moves)) ** -2.0

        def evaluate(values: RealArray) -> tuple[float, RealArray]:
            likelihood, scores = self._scores(values[:kinds], values[kinds:])
            return likelihood - prior @ (values - centre) ** 2 / 2, scores

        values = np.append(np.full(kinds, 0.1 / kinds), np.zeros(moves))
        # Newton's steps raise a small share slowly. Those of expectation-maximisation do not.
        for _ in range(_WARM_UP_STEPS):
            slopes = evaluate(values)[1].mean(axis=0)
            values[:kinds] *= np.maximum(1 + slopes[:kinds] - slopes[:kinds] @ values[:kinds], 0)
            values[:kinds] *= 0.9 / max(values[:kinds].sum(), 0.9)
        best, scores = evaluate(values)
        floor = np.append(np.zeros(kinds), np.full(moves, -100.0))
        for _ in range(_MOST_STEPS):
            slope = scores.sum(axis=0) - prior * (values - centre)
            root = _root(scores.T @ scores + np.diag(prior))
            target = root.T @ (values - floor) + solve_triangular(root, slope, lower=True)
            step = nnls(root.T, target, maxiter=100 * len(values))[0] + floor - values
            if slope @ step < 1e-3:
                break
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

    def _scores(self, shares: RealArray, move: RealArray) -> tuple[float, RealArray]:
        """The log-likelihood, and each point's slope of it in the shares and the move."""
        tilt = np.exp(np.clip(-self._places @ move, -100, 100))
        weights = self._weights(shares) * tilt
        family = np.where(np.arange(len(tilt)) < self._singles, 0, tilt)
        family /= len(tilt) - self._singles
        sums = self._kernel @ np.column_stack([weights, family, weights[:, None] * self._places])
        density = sums[:, :1] + 1e-100
        kinds = self._kernel[:, : len(shares)] * tilt[: len(shares)]
        main, kinds[:, 0] = kinds[:, :1].copy(), sums[:, 1]
        scores = np.hstack([(kinds - main) / density, self._points - move - sums[:, 2:] / density])
        likelihood = np.log(density).sum() + (self._points @ move - move @ move / 2).sum()
        return float(likelihood), scores


def _scaled_exp(logs: RealArray) -> RealArray:
    """The exponentials over each row's largest, kept clear of the slow subnormal numbers."""
    return np.asarray(np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -200)))


def _root(information: RealArray) -> RealArray:
    """The Cholesky factor, even if two kinds lie at one place."""
    return np.asarray(np.linalg.cholesky(information + 1e-10 * np.diag(information.diagonal())))
