"""From lifetimes, as people quote them, to the matrices of rates that the solvers use."""

import itertools
import math
from collections.abc import Mapping

import numpy as np

from .. import _checks
from .._errors import warn_accuracy
from .._format import si
from .._frozen import FrozenDict
from .._typing import RealArray

Lifetimes = float | Mapping[tuple[int, int], float] | None

_ROUNDING = 1e-9


def level_pair(name: str, pair: object, levels: int) -> tuple[int, int]:
    """Two different levels of a qudit."""
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise _checks.wrong_type(name, pair, "a pair of levels such as (0, 1)")
    j, k = (_checks.integer(f"{name} level", level, least=0) for level in pair)
    if j == k or max(j, k) >= levels:
        raise ValueError(f"{name} ({j}, {k}) must be two different levels from 0 to {levels - 1}.")
    return j, k


def _lifetime(name: str, value: object) -> float:
    if isinstance(value, float | np.floating) and value == math.inf:
        return math.inf
    time = _checks.positive(name, value)
    if time < 1 / _checks.MAX_FREQUENCY:
        raise ValueError(f"{name}={time:g} is under a picosecond. Lifetimes are in seconds.")
    return time


def checked_lifetimes(name: str, value: object, levels: int) -> Lifetimes:
    """``None``, one time, or a read-only mapping from pairs of levels to times."""
    if value is None:
        return None
    if isinstance(value, list | tuple):
        raise _checks.wrong_type(name, value, "one time or a dict such as {(1, 0): 35e-6}")
    if not isinstance(value, Mapping):
        return _lifetime(name, value)
    return FrozenDict(
        (level_pair(f"{name} key", pair, levels), _lifetime(f"{name}[{pair}]", time))
        for pair, time in value.items()
    )


def transition_rates(t1: Lifetimes, levels: int) -> RealArray:
    """The rates ``[from, to]`` in 1/s."""
    rates = np.zeros((levels, levels))
    if isinstance(t1, Mapping):
        for pair, time in t1.items():
            rates[pair] = 1 / time
    elif t1 is not None:
        rates += np.diag(np.arange(1, levels) / t1, k=-1)
    return rates


def dephasing_rates(name: str, times: Lifetimes, transitions: RealArray) -> RealArray:
    """The pure dephasing ``[j, k]`` of each coherence in 1/s, from ``t2`` or ``tphi``."""
    levels = len(transitions)
    rates = np.zeros((levels, levels))
    if times is None or times == {}:
        return rates
    given = _by_ordered_pair(name, times if isinstance(times, Mapping) else {(0, 1): times})
    out = transitions.sum(axis=1) if name == "t2" else np.zeros(levels)
    relaxation = (out[:, None] + out) / 2
    for (j, k), time in given.items():
        if 1 / time < relaxation[j, k] * (1 - _ROUNDING):
            raise ValueError(
                f"t2={si(time, 's')} for ({j}, {k}) is beyond the limit that t1 sets. "
                f"It can be at most {si(1 / relaxation[j, k], 's', 11)}."
            )
        rates[j, k] = rates[k, j] = max(0.0, 1 / time - relaxation[j, k])

    if len(given) == 1:
        ((j, k),) = given
        index = np.arange(levels)
        scaled: RealArray = rates[j, k] * ((index[:, None] - index) / (j - k)) ** 2
        return scaled
    pairs = list(itertools.combinations(range(levels), 2))
    if missing := [pair for pair in pairs if pair not in given]:
        raise ValueError(
            f"{name} lacks the pairs {missing}. Give every pair, or exactly one, from which pure "
            "dephasing scales as (j - k)²."
        )
    physical = _nearest_physical(rates)
    if physical is not rates:
        totals = physical + relaxation
        used = (f"{p}: {si(1 / totals[p] if totals[p] else math.inf, 's')}" for p in pairs)
        warn_accuracy(
            f"No noise gives these {name} times together: they would make the state negative. "
            f"Using the nearest physical set, {', '.join(used)}."
        )
    return physical


def _by_ordered_pair(
    name: str, times: Mapping[tuple[int, int], float]
) -> dict[tuple[int, int], float]:
    ordered: dict[tuple[int, int], float] = {}
    for (j, k), time in times.items():
        if ordered.setdefault((min(j, k), max(j, k)), time) != time:
            raise ValueError(f"{name} gives ({j}, {k}) and ({k}, {j}) different times. Give one.")
    return ordered


def _nearest_physical(rates: RealArray) -> RealArray:
    """The nearest rates in least squares, or ``rates`` itself if they are physical.

    Physical rates are squared distances between points, one for each level: zero on the diagonal,
    and negative semidefinite once centred. Dykstra's method alternates between the two conditions.
    """
    centre = np.eye(len(rates)) - 1 / len(rates)

    def excess(matrix: RealArray) -> RealArray:
        values, vectors = np.linalg.eigh(centre @ matrix @ centre)
        positive_part: RealArray = (vectors * np.maximum(values, 0)) @ vectors.T
        return positive_part

    scale = rates.max()
    if np.abs(excess(rates)).max() <= _ROUNDING * scale:
        return rates
    shifted = rates.copy()
    for _ in range(10_000):
        nearest = shifted - excess(shifted)
        diagonal = np.diag(nearest)
        if np.abs(diagonal).max() <= 1e-12 * scale:
            break
        shifted -= np.diag(diagonal)
    # This clears the diagonal without changing the centred matrix, so both conditions hold.
    return np.maximum((nearest + nearest.T - diagonal - diagonal[:, None]) / 2, 0)
