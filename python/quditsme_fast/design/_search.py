"""The search of a landscape: a survey of all of it, then SLSQP from its best few valleys."""

import contextlib
import dataclasses
import functools
import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._typing import RealArray
from ..experiment import Device
from ._landscape import Landscape
from ._task import DURATION, Task
from ._vary import Values, spread_over

_EVEN_DETUNINGS = 16
_MOST_LANDMARKS = 8
_DURATIONS = 5
_VALLEYS = 4
_CIRCUITS_FOR_EACH_NUMBER = 6
# SLSQP meets a constraint only to about this, so it aims that far inside.
_TOLERANCE = 1e-7


class Candidate(NamedTuple):
    """Candidates sort by how far they break the limits, and then by their error."""

    excess: float
    log_error: float
    point: tuple[float, ...]


def search(task: Task, report: Callable[[float], None]) -> Values:
    """The best numbers, with a duration of whole samples. They may break the limits."""
    landscape = Landscape(task)
    bounds = landscape.bounds()
    starts = _best_starts(landscape, lambda done: report(0.3 * done))
    found = []
    for done, start in enumerate(starts, 1):
        found.append(_descend(landscape, start, bounds))
        report(0.3 + 0.7 * done / (len(starts) + 1))
    best = min(found)
    if DURATION in task.bounds:
        samples = math.exp(best.point[1]) / task.dt
        rounded = []
        for count in {max(math.floor(samples + 1e-6), 1), math.ceil(samples - 1e-6)}:
            point = np.array(best.point)
            point[1] = math.log(count * task.dt)
            rounded.append(_judge(landscape, landscape.fitted(point, grow=False)))
        bounds[1] = min(rounded).point[1]
        best = _descend(landscape, min(rounded), bounds)
    return landscape.values_at(np.array(best.point))


def _judge(landscape: Landscape, point: RealArray) -> Candidate:
    setup = landscape.setup_at(point)
    excess = max(0.0, -float(landscape.slack(*setup).min()))
    return Candidate(excess, landscape.log_error(*setup), tuple(point))


def _best_starts(landscape: Landscape, report: Callable[[float], None]) -> list[Candidate]:
    """The best valleys of the given circuit and phase, and of others that cover their bounds."""
    task, others = landscape.task, landscape.axes[3:]
    # The best boundaries take longer to place, and have their valleys in the same places.
    nearest = task.criterion._replace(boundaries="nearest")
    surveyed = Landscape(dataclasses.replace(task, criterion=nearest))
    own = [axis.place(task.start_value(axis.key)) for axis in others]
    starts = _best_valleys(surveyed, own, _EVEN_DETUNINGS, (lambda _: None) if others else report)
    circuits = spread_over(others, _CIRCUITS_FOR_EACH_NUMBER * len(others))
    for done, circuit in enumerate(circuits.tolist(), 1):
        with contextlib.suppress(ValueError):  # Not all numbers within the bounds make a device.
            starts += _best_valleys(surveyed, circuit, 0, lambda _: None)[:1]
        report(done / len(circuits))
    return [_judge(landscape, np.array(start.point)) for start in sorted(starts)[: _VALLEYS + 1]]


def _survey_detunings(landscape: Landscape, device: Device, even: int) -> RealArray:
    """In linewidths: an even grid, and the places around resonances where narrow optima lie."""
    axis = landscape.axes[0]
    (low, high), linewidth = axis.ends, axis.unit or 1
    resonances = np.unique(device.chi) / linewidth
    resonances = resonances[:: math.ceil(len(resonances) / _MOST_LANDMARKS)]
    between = [(a + b) / 2 for a, b in itertools.combinations(resonances, 2)]
    flanks = [resonances[0] - 0.5, resonances[-1] + 0.5]
    own = landscape.task.start_value(axis.key) / linewidth
    if mode := device.purcell_filter:
        # A strong coupling splits each resonance in two.
        coupling = np.abs(mode.coupling) / linewidth
        middle = (resonances.mean() + mode.detuning / linewidth) / 2
        flanks += [middle - coupling, middle + coupling]
    places = [*np.linspace(low, high, even), *resonances, *between, *flanks, own]
    return np.unique(np.clip(np.round(places, 9), low, high))


def _best_valleys(
    landscape: Landscape, others: list[float], even: int, report: Callable[[float], None]
) -> list[Candidate]:
    """The best of a survey's points that are no worse than their neighbours in detuning."""
    bounds = landscape.bounds()
    device, _ = landscape.setup_at(np.array([*bounds[:3, 1], *others]))
    detunings = _survey_detunings(landscape, device, even)
    own = landscape.axes[1].place(landscape.task.start.duration)
    durations = np.unique([*np.linspace(bounds[1, 0], bounds[1, 1], _DURATIONS), own])
    profile = []
    for detuning in detunings:
        points = (np.array([detuning, length, bounds[2, 1], *others]) for length in durations)
        profile.append(min(_judge(landscape, landscape.fitted(p, grow=True)) for p in points))
        report(len(profile) / len(detunings))
    valleys = [c for i, c in enumerate(profile) if c == min(profile[max(i - 1, 0) : i + 2])]
    # Two valleys can lie closer than the survey's points, so the runner-up starts a descent too.
    return sorted({*sorted(valleys)[: _VALLEYS - 1], *sorted(profile)[:2]})


def _descend(landscape: Landscape, start: Candidate, bounds: RealArray) -> Candidate:
    """The better of the start, and the local optimum that it leads to."""
    from scipy.optimize import minimize

    origin = np.array(start.point)
    free = bounds[:, 0] < bounds[:, 1]
    if not free.any():
        return start

    def whole(x: RealArray) -> RealArray:
        point = origin.copy()
        point[free] = np.clip(x, *bounds[free].T)
        return point

    # The objective and the constraints are differenced at the same points.
    @functools.lru_cache(maxsize=2 * len(origin) + 2)
    def evaluate(*x: float) -> tuple[float, RealArray]:
        setup = landscape.setup_at(whole(np.array(x)))
        return landscape.log_error(*setup) / scale, landscape.slack(*setup) - 10 * _TOLERANCE

    def objective(x: RealArray) -> float:
        return evaluate(*x)[0]

    scale = max(1.0, abs(start.log_error))
    # Boundaries and circuits come from searches of their own, and so have fewer digits.
    is_rough = landscape.task.criterion.is_best or len(origin) > 3
    settings: dict[str, Any] = {
        "bounds": bounds[free].tolist(),
        "constraints": {"type": "ineq", "fun": lambda x: evaluate(*x)[1]},
        "options": {"ftol": _TOLERANCE, "eps": 1e-4 if is_rough else 1e-6, "maxiter": 150},
    }
    try:
        found = minimize(objective, origin[free], method="SLSQP", **settings)
        return min(start, _judge(landscape, landscape.fitted(whole(found.x), grow=False)))
    except ValueError:  # It has met numbers that make no device or no pulse.
        return start
