"""Fits to a few points measured against an amplitude, whose noise only their scatter shows."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ... import _checks
from ..._typing import RealArray
from ._least_squares import Solution, flat, solve

Mask = NDArray[np.bool_]

# Keeps the squares of users' numbers finite.
LARGEST = 1e30
_LEAST_AMPLITUDES = 4
_FALSE_ALARMS = 3e-4
_MOST_GLITCHES = 20
# A share of the curve's range. Noise that grows with the signal would pass for smaller glitches.
_LEAST_GLITCH = 0.05


def fit_linear(curves: RealArray, data: RealArray, kept: Mask) -> Solution:
    """The best sum of ``curves[coefficient, point]``."""
    return Solution.at(lambda _: curves[:, kept], data[kept], np.empty(0))


def fit_gaussian(x: RealArray, data: RealArray, kept: Mask) -> Solution:
    """The best ``height * exp(-rate * x²)``, whose values are the rate and the height."""

    def basis(parameters: RealArray) -> RealArray:
        return np.exp(-np.outer(parameters, x[kept] ** 2))

    rates = np.geomspace(0.01, 1e3, 16)
    bells = basis(rates)
    matches = (bells @ data[kept]) ** 2 / ((bells**2).sum(axis=1) + 1e-300)
    return solve(basis, data[kept], [rates[matches.argmax()]], (1e-9, 1e4))


def without_glitches(fit: Callable[[Mask], Solution], count: int) -> tuple[Solution, Mask]:
    """The fit to all points but glitches, which may be up to a quarter, and the points kept.

    Glitches hide each other. So the worst points go one by one, whether they stand out or not, and
    the last that did stand out from those that were left is the last glitch.
    """
    from scipy.special import fdtrc

    kept = np.ones(count, bool)
    best = current = fit(kept), kept
    for _ in range(min(count // 4, count - _LEAST_AMPLITUDES, _MOST_GLITCHES)):
        before, kept = current
        span = np.linalg.qr(before.influence().T)[0]
        gains = before.residuals**2 / np.maximum(1 - (span**2).sum(axis=1), 1e-12)
        # A curve can bend to pass through a glitch, so the points with most pull are tried too.
        suspects = {gains.argmax(), (span**2).sum(axis=1).argmax(), np.abs(before.data).argmax()}
        masks = [kept & (np.arange(count) != np.flatnonzero(kept)[k]) for k in sorted(suspects)]
        current = min(((fit(mask), mask) for mask in masks), key=lambda pair: pair[0].cost)
        after = current[0]
        freedom, gain = len(after.data) - len(after.values), before.cost - after.cost
        if gain > (_LEAST_GLITCH * np.ptp(after.model) + 1e-12 * np.abs(after.data).max()) ** 2:
            ratio = freedom * gain / max(after.cost, 1e-30 * gain)
            if fdtrc(1, freedom, ratio) < _FALSE_ALARMS / count:
                best = current
    return best


def checked_series(amplitudes: object, **series: object) -> list[RealArray]:
    """The amplitudes, and then each series that was measured at them."""
    x = _checks.real_array("amplitudes", amplitudes, ndim=1, limit=LARGEST)
    if (different := len(np.unique(np.abs(x)))) < _LEAST_AMPLITUDES:
        raise ValueError(
            f"amplitudes has {different} different sizes, but needs {_LEAST_AMPLITUDES}."
        )
    arrays = [
        _checks.real_array(name, value, ndim=1, limit=1e100) for name, value in series.items()
    ]
    for name, array in zip(series, arrays, strict=True):
        if len(array) != len(x):
            raise ValueError(f"{name} has {len(array)} entries, but amplitudes has {len(x)}.")
    return [x, *arrays]


def standard_error(fit: Solution, index: int) -> float:
    """A standard error, widened because few points leave the noise itself uncertain."""
    from scipy.special import ndtr, stdtrit

    widening = stdtrit(len(fit.data) - len(fit.values), ndtr(1))
    return float(widening * np.sqrt(fit.covariance()[index, index]))


def bends(fit: Solution, *terms: RealArray) -> bool:
    """Whether any one of these further terms explains more of the residual than chance would."""
    from scipy.special import fdtrc

    freedom = len(fit.data) - len(fit.values) - 1
    span = np.linalg.qr(fit.influence().T)[0]
    news = [term - span @ (span.T @ term) for term in terms]
    explained = max((flat(fit.residuals) @ new) ** 2 / max(new @ new, 1e-300) for new in news)
    if explained <= 1e-12 * np.ptp(fit.data) ** 2:
        return False
    ratio = freedom * explained / max(fit.cost - explained, 1e-9 * explained)
    return bool(fdtrc(1, freedom, ratio) < 1e-3 / len(terms))
