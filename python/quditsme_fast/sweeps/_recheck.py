"""Computing a few stored points again, which shows the changes that a digest cannot."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._typing import IntArray
from ..storage import POINT_ERROR, POINT_WARNING, Column, unstack
from ._backlog import Backlog
from ._dispatch import outcomes
from ._executors import Workers
from ._job import Job

Point = Mapping[str, Column]

# The ends, and two places that are unlikely to share a row or a column of the grid.
_PLACES = (0, 0.382, 0.707, 1)
# Chance can make a noisy count agree with itself, so cheap points are repeated often.
_REPEATS = (2, 25)
_SECONDS_FOR_REPEATS = 2.0


class Tolerance(NamedTuple):
    """A difference that counts as rounding, as the sum of three terms."""

    of_entry: float
    of_largest: float
    absolute: float


ROUNDING = Tolerance(1e-9, 1e-12, 0)
# Fits and searches magnify rounding, and what should be zero is nothing but rounding.
OTHER_PROCESSOR = Tolerance(1e-5, 1e-9, 1e-14)
# Calls in one run repeat more closely than that. A clock moves by only a part in 10⁹ each second.
_SAME_RUN = Tolerance(0, 1e-13, 0)


class Verdict(NamedTuple):
    """The variables that differ from the store's.

    Attributes:
        changed: Those that repeat, each with the first point at which it differs, in words.
        unrepeatable: Those that also differ from one call to the next.
    """

    changed: dict[str, str]
    unrepeatable: list[str]


def chosen(stored: IntArray) -> IntArray:
    """Which of the stored points to compute again."""
    if len(stored) <= len(_PLACES):
        return stored
    return stored[[round(place * (len(stored) - 1)) for place in _PLACES]]


class Recheck:
    """Runs points where the sweep would, and keeps nothing."""

    def __init__(self, job: Job, seeds: IntArray, workers: Callable[[], Workers]) -> None:
        self._job, self._seeds, self._workers = job, seeds, workers

    def verdict(
        self,
        indices: IntArray,
        stored: Callable[[int, Point], Point],
        tolerance: Tolerance,
        may_gain: bool,
    ) -> Verdict:
        """Compare these points with ``stored(index, point)``, which is named like the point.

        With ``may_gain``, a variable that the store lacks is no difference.
        """
        backlog = Backlog(self._job, indices, self._seeds)
        first = dict(sorted(self._points(backlog)))
        changed: dict[str, str] = {}
        for index, point in first.items():
            old = stored(index, point)
            new = {n: c for n, c in point.items() if not may_gain or n in (*old, POINT_ERROR)}
            for name in _differences(old, new, tolerance):
                what = (
                    f"fails ({new[name].values})"
                    if name == POINT_ERROR
                    else f"gives another {name}"
                )
                changed.setdefault(name, f"at {self._job.grid.describe(index)} it {what}")
        if not changed:
            return Verdict({}, [])
        affordable = _SECONDS_FOR_REPEATS / ((backlog.seconds or 1) * len(indices))
        # An index past the grid's end is the same point once more.
        laps = self._job.grid.size * np.arange(int(np.clip(affordable, *_REPEATS)))
        again = Backlog(self._job, (laps[:, None] + indices).ravel(), self._seeds)
        varying: set[str] = set()
        for index, point in self._points(again):
            varying.update(_differences(first[index % self._job.grid.size], point, _SAME_RUN))
            if varying >= changed.keys():
                break
        steady = {name: words for name, words in changed.items() if name not in varying}
        return Verdict(steady, sorted(varying & changed.keys()))

    def _points(self, backlog: Backlog) -> Iterator[tuple[int, Point]]:
        with contextlib.closing(outcomes(backlog, self._workers())) as finished:
            for outcome in finished:
                yield from unstack(outcome.blocks)
                for index, message in outcome.errors.items():
                    yield index, {POINT_ERROR: Column((), None, np.array(message))}


def _differences(old: Point, new: Point, tolerance: Tolerance) -> list[str]:
    if POINT_ERROR in old or POINT_ERROR in new:
        return [] if POINT_ERROR in old and POINT_ERROR in new else [POINT_ERROR]
    names = [name for name in {**new, **old} if name != POINT_WARNING]
    return [name for name in names if not _agree(old.get(name), new.get(name), tolerance)]


def _agree(old: Column | None, new: Column | None, tolerance: Tolerance) -> bool:
    """A Dataset pads its arrays, so gaps count as nothing, and so does a missing variable."""
    (old_places, a), (new_places, b) = _entries(old), _entries(new)
    if not np.array_equal(old_places, new_places):
        return False
    kinds = {a.dtype.kind, b.dtype.kind}
    if not a.size or "U" in kinds:
        return bool(np.array_equal(a.astype(str), b.astype(str)))
    if kinds <= set("biu"):
        return bool(np.array_equal(a, b))
    least = max(100 * float(np.finfo(x.dtype).eps) for x in (a, b) if x.dtype.kind in "fc")
    a, b = a.astype(complex), b.astype(complex)
    largest = np.abs(a[np.isfinite(a)]).max(initial=0)
    floor = max(tolerance.of_largest, least) * largest + tolerance.absolute
    with np.errstate(all="ignore"):
        return bool(np.allclose(a, b, tolerance.of_entry, floor))


def _entries(column: Column | None) -> tuple[NDArray[Any], NDArray[Any]]:
    """The places and values of all entries but NaN and empty text."""
    values = np.empty(0) if column is None else np.atleast_1d(column.values)
    if values.dtype.kind in "OU":
        values = values.astype(str)
        present = values != ""
    else:
        present = values == values
    places = np.argwhere(present)
    # Padding also adds trailing axes, along which every place is 0.
    used = np.flatnonzero(places.any(axis=0))
    return places[:, : used.max(initial=0) + 1], values[present]
