"""The search of a landscape: a survey of all of it, then SLSQP from its best few valleys."""

import functools
import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._typing import RealArray
from ._landscape import Landscape

_EVEN_DETUNINGS = 16
_MOST_LANDMARKS = 8
_DURATIONS = 5
_VALLEYS = 4
# SLSQP meets a constraint only to about this, so it aims that far inside.
_TOLERANCE = 1e-7
# A shape has directions so flat that following them to the end gains nothing.
_SHAPE_TOLERANCE = 1e-5


class Candidate(NamedTuple):
    """Candidates sort by how far they break the limits, and then by their error."""

    excess: float
    log_error: float
    point: tuple[float, ...]


def search(landscape: Landscape, report: Callable[[float], None]) -> Candidate:
    """The best point, whose duration is a whole number of samples. It may break the limits."""
    bounds = landscape.bounds()
    starts = _best_valleys(landscape, bounds, lambda done: report(0.2 * done))
    found = []
    for done, start in enumerate(starts, 1):
        found.append(_descend(landscape, start, bounds))
        report(0.2 + 0.8 * done / (len(starts) + 1))
    best = min(found)
    if landscape.vary.duration is None:
        return best
    samples = math.exp(best.point[1]) / landscape.dt
    rounded = []
    for count in {max(math.floor(samples + 1e-6), 1), math.ceil(samples - 1e-6)}:
        point = np.array(best.point)
        point[1] = math.log(count * landscape.dt)
        rounded.append(_judge(landscape, landscape.fitted(point, grow=False)))
    bounds[1] = min(rounded).point[1]
    return _descend(landscape, min(rounded), bounds)


def _judge(landscape: Landscape, point: RealArray) -> Candidate:
    readout = landscape.readout_at(point)
    excess = max(0.0, -float(landscape.slack(readout).min()))
    return Candidate(excess, landscape.log_error(readout), tuple(point))


def _survey_detunings(landscape: Landscape, low: float, high: float) -> RealArray:
    """In linewidths: an even grid, and the places around resonances where narrow optima lie."""
    resonances = np.unique(landscape.device.chi) / landscape.linewidth
    resonances = resonances[:: math.ceil(len(resonances) / _MOST_LANDMARKS)]
    between = [(a + b) / 2 for a, b in itertools.combinations(resonances, 2)]
    flanks = [resonances[0] - 0.5, resonances[-1] + 0.5]
    own = landscape.readout.detuning / landscape.linewidth
    if mode := landscape.device.purcell_filter:
        # A strong coupling splits each resonance in two.
        coupling = np.abs(mode.coupling) / landscape.linewidth
        middle = (resonances.mean() + mode.detuning / landscape.linewidth) / 2
        flanks += [middle - coupling, middle + coupling]
    places = [*np.linspace(low, high, _EVEN_DETUNINGS), *resonances, *between, *flanks, own]
    return np.unique(np.clip(np.round(places, 9), low, high))


def _best_valleys(
    landscape: Landscape, bounds: RealArray, report: Callable[[float], None]
) -> list[Candidate]:
    """The best of the survey's points that are no worse than their neighbours in detuning."""
    detunings = _survey_detunings(landscape, *bounds[0])
    own = np.clip(math.log(landscape.readout.pulse.duration), *bounds[1])
    durations = np.unique([*np.linspace(bounds[1, 0], bounds[1, 1], _DURATIONS), own])
    steps = landscape.vary.shape or 0
    strength = math.log(landscape.linewidth) if steps else bounds[2, 1]
    profile = []
    for detuning in detunings:
        points = (np.array([detuning, length, strength, *[1, 0] * steps]) for length in durations)
        profile.append(min(_judge(landscape, landscape.fitted(p, grow=True)) for p in points))
        report(len(profile) / len(detunings))
    valleys = [c for i, c in enumerate(profile) if c == min(profile[max(i - 1, 0) : i + 2])]
    # Two valleys can lie closer than the survey's points, so the runner-up starts a descent too.
    starts = sorted({*sorted(valleys)[: _VALLEYS - 1], *sorted(profile)[:2]})
    return starts[:2] if steps else starts


def _descend(landscape: Landscape, start: Candidate, bounds: RealArray) -> Candidate:
    """The better of the start, and the local optimum that it leads to."""
    from scipy.optimize import minimize

    origin = np.array(start.point)
    free = bounds[:, 0] < bounds[:, 1]
    free[2] &= not landscape.vary.shape  # The steps can scale themselves.
    if not free.any():
        return start

    def whole(x: RealArray) -> RealArray:
        point = origin.copy()
        point[free] = np.clip(x, *bounds[free].T)
        return point

    # The objective and the constraints are differenced at the same points.
    @functools.lru_cache(maxsize=2 * len(origin) + 2)
    def evaluate(*x: float) -> tuple[float, RealArray]:
        readout = landscape.readout_at(whole(np.array(x)))
        return landscape.log_error(readout) / scale, landscape.slack(readout) - 10 * _TOLERANCE

    def objective(x: RealArray) -> float:
        return evaluate(*x)[0]

    scale = max(1.0, abs(start.log_error))
    tolerance = _SHAPE_TOLERANCE if landscape.vary.shape else _TOLERANCE
    settings: dict[str, Any] = {
        "bounds": bounds[free].tolist(),
        "constraints": {"type": "ineq", "fun": lambda x: evaluate(*x)[1]},
        "options": {"ftol": tolerance, "eps": 1e-6, "maxiter": 150},
    }
    found = minimize(objective, origin[free], method="SLSQP", **settings)
    if not np.isfinite(found.x).all():
        return start
    return min(start, _judge(landscape, landscape.fitted(whole(found.x), grow=False)))
