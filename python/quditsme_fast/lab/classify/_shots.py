"""Users' shots and labels, checked."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import _checks
from ..._typing import IntArray, RealArray, SignalArray
from ...experiment import MAX_LEVELS

_MOST_COORDINATES = 128
LEAST_SHOTS = 5


def checked_shots(iq: object) -> SignalArray:
    """``[n]`` or ``[n, tone]``, real or complex."""
    array = np.atleast_1d(_checks.numeric_array("iq", iq))
    if array.ndim > 2 or 2 * np.prod(array.shape[1:]) > _MOST_COORDINATES:
        raise ValueError(
            f"iq has shape {array.shape}, but must be [n], or [n, tone] for up to "
            f"{_MOST_COORDINATES // 2} tones or weights. read_shots(array) unpacks other layouts."
        )
    return finite_shots(array)


def finite_shots(array: NDArray[Any]) -> SignalArray:
    """Shots of any shape in double precision, if all are finite."""
    with np.errstate(over="ignore"):
        shots = np.ascontiguousarray(array, complex if array.dtype.kind == "c" else float)
    _checks.require_finite("iq", shots, 1e100)
    return shots


def coordinates(iq: SignalArray) -> RealArray:
    """Each shot's quadratures side by side, ``[n, coordinate]``."""
    return np.ascontiguousarray(iq[:, None] if iq.ndim == 1 else iq).view(float)


def checked_labels(prepared: object, count: int) -> IntArray:
    """One level for each of ``count`` shots."""
    if prepared is None:
        raise ValueError(
            "prepared is None, so the shots have no labels. Tell read_shots where they are, with "
            "prepared=, levels= or axes=."
        )
    is_boolean = getattr(prepared, "dtype", None) == np.dtype(bool)
    array = _checks.real_array("prepared", np.asarray(prepared, int) if is_boolean else prepared)
    if array.ndim == 2 and len(array) == count:
        raise ValueError(
            f"prepared has shape {array.shape}, but must be [n]. For the levels [n, qudit] of "
            "several qudits, use LineDiscriminator."
        )
    if array.shape != (count,):
        raise ValueError(f"prepared has shape {array.shape}, but iq has {count:,} shots.")
    if (bad := (array != np.rint(array)) | (array < 0) | (array > 1e6)).any():
        raise ValueError(f"prepared[{bad.argmax()}]={array[bad.argmax()]:g} is not a level.")
    return array.astype(np.int64)


def by_level(
    values: NDArray[Any], labels: IntArray, least: int = LEAST_SHOTS
) -> tuple[IntArray, list[NDArray[Any]]]:
    """The levels that occur, and each one's values."""
    counts = np.bincount(labels)
    levels = np.flatnonzero(counts)
    if not 2 <= len(levels) <= MAX_LEVELS:
        raise ValueError(
            f"prepared holds {len(levels):,} level(s), but 2 to {MAX_LEVELS} are needed."
        )
    if counts[rarest := levels[counts[levels].argmin()]] < least:
        raise ValueError(
            f"prepared has {counts[rarest]} shot(s) of level {rarest}. Each level needs at least "
            f"{least}, and should have hundreds."
        )
    return levels, [values[labels == level] for level in levels]


def thinned(values: NDArray[Any], most: int) -> NDArray[Any]:
    """At most so many of the values, spread over all of them with no period."""
    if len(values) <= most:
        return values
    return values[np.sort(np.random.default_rng(0).choice(len(values), most, replace=False))]


def checked_shares(name: str, value: object, levels: int) -> RealArray:
    """Counts or fractions for each level, scaled to add up to 1."""
    array = _checks.real_array(name, value)
    if array.shape != (levels,) or array.min() < 0 or not array.any():
        raise ValueError(f"{name} must be {levels} numbers, one for each level, and none negative.")
    return np.asarray(array / array.sum())


def posterior(log_likelihoods: RealArray, prior: object) -> RealArray:
    """The probabilities ``[n, level]`` that likelihoods ``[n, level]`` and a prior give."""
    if prior is not None:
        with np.errstate(divide="ignore"):
            log_prior = np.log(checked_shares("prior", prior, log_likelihoods.shape[1]))
        log_likelihoods = log_likelihoods + log_prior
    weights = np.exp(log_likelihoods - log_likelihoods.max(axis=1, keepdims=True))
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))
