"""Swept durations that the function would refuse go to whole samples."""

from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np

from .._errors import warn_accuracy
from ._backlog import Backlog
from ._dispatch import outcomes
from ._executors import Workers
from ._job import Job
from ._recheck import chosen

_SOLVERS_DT = 1e-9
# As in the core, a duration this near a whole number of samples counts as one.
_SLACK_IN_SAMPLES = 1e-6


def round_durations(job: Job, workers: Callable[[], Workers]) -> None:
    """Change the job's grid. A user's function is tried first, to see whether it refuses."""
    values = job.grid.values
    asked = values.get("duration", [])
    steps = [dt for dt in values.get("dt", [job.fixed.get("dt")]) if _is_time(dt)]
    rounded = _whole_samples(asked, steps or [_SOLVERS_DT])
    if rounded is asked or (job.is_ours and not steps):
        return
    if not job.is_ours:
        places = {"duration": next(n for n, d in enumerate(asked) if d is not rounded[n])}
        if "dt" in values and steps:
            places["dt"] = values["dt"].index(max(steps))
        if (refused := _refused_dt(job, workers, places)) is None:
            return
        steps = steps or [refused]
        rounded = _whole_samples(asked, steps)
    job.change_durations(rounded)
    if len(set(rounded)) < len(set(asked)):
        warn_accuracy(
            f"Durations go to whole samples of dt={max(steps):g} s, which makes some of them "
            "equal. Space them by at least dt, or use a smaller dt."
        )


def _refused_dt(job: Job, workers: Callable[[], Workers], places: dict[str, int]) -> float | None:
    """The dt that refuses a point at these places. A few are tried, if they fail otherwise."""
    where = tuple(places.get(name, slice(None)) for name in job.grid.values)
    for index in chosen(np.ravel(np.arange(job.grid.size).reshape(job.grid.shape)[where])):
        trial = Backlog(job, np.array([index]), np.zeros(1, np.int64))
        tried = list(outcomes(trial, workers()))
        if steps := [outcome.refused_dt for outcome in tried if outcome.refused_dt]:
            return steps[0]
        if not any(outcome.errors for outcome in tried):
            break
    return None


def _whole_samples(durations: list[Any], steps: list[float]) -> list[Any]:
    """The nearest durations that suit every step, or the same list if none can or need move."""
    longest = max(steps)
    off = [_is_time(d) and not all(_is_whole(d, dt) for dt in steps) for d in durations]
    if not any(off) or not all(_is_whole(longest, dt) for dt in steps):
        return durations
    pairs = zip(durations, off, strict=True)
    return [max(1, round(d / longest)) * longest if is_off else d for d, is_off in pairs]


def _is_time(value: object) -> bool:
    return isinstance(value, Real) and 1e-100 < float(value) < 1e100


def _is_whole(duration: float, dt: float) -> bool:
    return abs(duration / dt - max(1, round(duration / dt))) <= _SLACK_IN_SAMPLES
