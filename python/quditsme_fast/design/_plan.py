"""The stages of a search: each qudit alone and linear, a rough descent, and a fine one."""

import dataclasses
import math
import statistics
from collections.abc import Callable, Iterator

import numpy as np

from .._typing import ComplexArray, RealArray
from ..experiment import Device, Pulse, each_device
from ._descent import Effort, Outcome, at_full_strength, descend
from ._search import search
from ._shaping import averaged
from ._space import Point, Space
from ._task import DURATION, Task
from ._vary import Axis, Key, Values, spread_over

_ROUGH_STEPS = 24
# A shape of more steps can move its own tone, which on a line spares many differences.
_STEPS_THAT_CAN_DETUNE = 8
_ROUGH = Effort(rounds=4, steps=20, tolerance=1e-2)
_ROUGH_FOR_ONE_START = Effort(rounds=5, steps=30, tolerance=2e-3)
_FINE = Effort(rounds=16, steps=60, tolerance=5e-5)
_FINE_FOR_MANY = Effort(rounds=8, steps=50, tolerance=2e-3)
_TRANSMONS_FOR_EACH_NUMBER = 8

Report = Callable[[float], None]


def part(report: Report, start: float, end: float) -> Report:
    """For the work that lies between these fractions of the whole."""
    return lambda done: report(start + done * (end - start))


def plan(task: Task, report: Report) -> Outcome:
    """The best design with a shape, on a line, or in the semiclassical model."""
    device = task.start.device
    made = device.origin.arguments if isinstance(device, Device) and device.origin else {}
    transmon = [axis for axis in _free(task) if axis.key.name in made and task.is_semiclassical]
    if transmon:
        task, rough = _best_transmon(task, transmon, part(report, 0, 0.9))
    else:
        rough = _rough(task, part(report, 0, 0.5))
    values, sketches = rough.point
    axes = [axis for axis in _free(task) if axis.key != DURATION]
    if DURATION in values:
        low, high = task.bounds[DURATION]
        values = values | {
            DURATION: min(max(round(values[DURATION] / task.dt) * task.dt, low), high)
        }
    is_many = (task.steps or 0) > _ROUGH_STEPS or len(task.read) > 1
    if is_many and (task.steps or task.can_weaken):
        # The pulses can do all that a small change of the other numbers could, and far sooner.
        axes = [axis for axis in axes if axis.key.name == "amplitude"]
    if sketches is not None and task.steps:
        sketches = np.array([averaged(Pulse.from_samples(own, 1), task.steps) for own in sketches])
    return descend(
        Space(task, Point(values, sketches), axes),
        _FINE_FOR_MANY if is_many else _FINE,
        part(report, 0.9 if transmon else 0.5, 1),
    )


def _free(task: Task) -> list[Axis]:
    return [axis for axis in task.axes if axis.bounds[0] < axis.bounds[1]]


def _rough(task: Task, report: Report) -> Outcome:
    values, peaks = _each_alone(task, part(report, 0, 0.3))
    axes = _free(task)
    if len(task.start.readouts) > 1 and (task.steps or 0) > _STEPS_THAT_CAN_DETUNE:
        axes = [axis for axis in axes if axis.key.name != "detuning"]
    starts = list(_sketches(task, values, peaks)) if task.steps else [None]
    found = []
    for index, sketches in enumerate(starts):
        start = at_full_strength(Space(task, Point(values, sketches), axes))
        share = part(report, 0.3 + 0.7 * index / len(starts), 0.3 + 0.7 * (index + 1) / len(starts))
        effort = _ROUGH if len(starts) > 1 else _ROUGH_FOR_ONE_START
        found.append(descend(Space(task, start, axes), effort, share))
    return min(found, key=lambda outcome: outcome.score)


def _each_alone(task: Task, report: Report) -> tuple[Values, RealArray]:
    """The numbers at each read qudit's own optimum, and its pulse's peak."""
    values = {axis.key: axis.value(axis.place(task.start_value(axis.key))) for axis in task.axes}
    if len(task.start.readouts) > 1:
        # Alone, all resonators would go to the same frequency. So only the whole line moves them.
        places = _resonators_apart(task)
        others = {key: pair for key, pair in task.bounds.items() if key not in places}
        task = dataclasses.replace(task, start=task.design(places), bounds=others)
        values |= places
    durations, peaks = [], []
    for index, q in enumerate(task.read):
        share = part(report, index / len(task.read), (index + 1) / len(task.read))
        found = search(task.simplified(q), share)
        peaks.append(found.get(Key("amplitude", 0), 0))
        durations.append(found.get(DURATION, 1))
        own = {
            key if key.qudit is None else Key(key.name, q): value for key, value in found.items()
        }
        values |= {key: value for key, value in own.items() if key in values}
    if DURATION in values:
        values[DURATION] = statistics.geometric_mean(durations)
    return values, np.array(peaks)


def _resonators_apart(task: Task) -> Values:
    """The frequencies that vary: as given, or spread in their order if any is out of bounds."""
    keys = [key for key in task.bounds if key.name == "resonator_frequency"]
    given = {key: task.start_value(key) for key in sorted(keys, key=task.start_value)}
    if all(task.bounds[key][0] <= value <= task.bounds[key][1] for key, value in given.items()):
        return given
    shares = (np.arange(len(keys)) + 0.5) / len(keys)
    return {
        key: float(np.interp(share, (0, 1), task.bounds[key]))
        for key, share in zip(given, shares, strict=True)
    }


def _sketches(task: Task, values: Values, peaks: RealArray) -> Iterator[ComplexArray]:
    """Shapes to start from: a square, and for one device also a tone on each resonance."""
    steps, design = min(task.steps or 1, _ROUGH_STEPS), task.design(values)
    if task.limits.bandwidth:
        steps = min(task.steps or 1, max(steps, math.ceil(task.limits.bandwidth * design.duration)))
    if len(design.readouts) > 1:  # The stairs of fewer steps would reach other neighbours.
        steps = task.steps or 1
    times = (np.arange(steps) + 0.5) / steps
    # Sharp edges would reach them too.
    edges = np.sin(np.pi / 2 * np.minimum(8 * np.minimum(times, 1 - times), 1)) ** 2
    # A slight chirp leaves the saddle that a symmetric pulse may lie on.
    yield peaks[:, None] * (edges if task.limits.dephasing else 1) * np.exp(0.3j * (1 + times) ** 2)
    if len(design.readouts) > 1 or steps < 4:
        return
    offsets = each_device(design.device)[0].chi - design.readouts[0].detuning
    turns = np.exp(-2j * np.pi * np.outer(offsets, times * design.duration))
    yield peaks[:, None] * (turns.mean(axis=0) + 0.1j)
    own = task.start.readouts[0].pulse
    if len(own.amplitudes) > 1 and (given := averaged(own, steps)).any():
        yield peaks[:, None] * given / own.peak


def _best_transmon(task: Task, axes: list[Axis], report: Report) -> tuple[Task, Outcome]:
    """Crossings come and go as a transmon changes, so this search takes no derivatives.

    It tries circuits that cover the bounds, and then ever closer neighbours of the best two.
    """
    count = _TRANSMONS_FOR_EACH_NUMBER * len(axes)
    others = {key: pair for key, pair in task.bounds.items() if all(key != a.key for a in axes)}
    tried: dict[tuple[float, ...], tuple[Task, Outcome]] = {}
    refusals: list[ValueError] = []

    def attempt(places: RealArray) -> None:
        key = tuple(np.clip(places, *ends.T).tolist())
        if key in tried:
            return
        try:
            start = task.design(
                {axis.key: axis.value(x) for axis, x in zip(axes, key, strict=True)}
            )
            fixed = dataclasses.replace(task, start=start, bounds=others)
            tried[key] = fixed, _rough(fixed, lambda _: None)
        except ValueError as error:  # A transmon on resonance has no branches to follow.
            refusals.append(error)
        report(min(len(tried) / (2.5 * count + 1), 1))

    ends = np.array([axis.ends for axis in axes])
    for places in [
        [axis.place(task.start_value(axis.key)) for axis in axes],
        *spread_over(axes, count),
    ]:
        attempt(np.array(places))
    if not tried:
        raise refusals[0]
    spacings = (ends[:, 1] - ends[:, 0]) / count ** (1 / len(axes))
    for halvings in range(4):
        for move in np.diag(0.7 * 0.5**halvings * spacings):
            best, *rest = map(np.array, sorted(tried, key=lambda key: tried[key][1].score))
            # A window is often best just before a crossing ends it, which the first points miss.
            elsewhere = [other for other in rest if (np.abs(other - best) > 2 * spacings).any()]
            for centre in [best, *elsewhere[: halvings < 2]]:
                attempt(centre + move)
                attempt(centre - move)
    return min(tried.values(), key=lambda pair: pair[1].score)
