"""The designs that a descent moves among, as vectors of real coordinates."""

from __future__ import annotations

import dataclasses
import functools
import math
from typing import NamedTuple

import numpy as np

from .. import _core
from .._typing import ComplexArray, RealArray
from ..experiment import Line, Pulse, each_device, nonlinear
from ._loads import Loads
from ._pulse_model import Evaluation, PulseModel
from ._shaping import Shaping, averaged
from ._task import Design, Task, without_kerr
from ._vary import Axis, Key, Values

_RADIANS_IN_A_CELL = 0.25
_LEAST_CELLS, _MOST_CELLS = 48, 2000
# Errors at a higher SNR underflow, so the descent sees more noise than there is.
_MOST_SNR = 40


class Point(NamedTuple):
    """The numbers that vary and, with a shape, each read qudit's sketch ``[qudit, step]``."""

    values: Values
    sketches: ComplexArray | None = None


class _Setting(NamedTuple):
    """All that depends on the numbers, but not on the pulses' strengths or shapes."""

    design: Design
    model: PulseModel
    shapings: list[Shaping]
    drives: ComplexArray


class Space:
    """The coordinates are those of ``axes``, and then I and Q of each sketch's steps."""

    def __init__(self, task: Task, start: Point, axes: list[Axis]) -> None:
        self.task, self.axes, self._values = task, axes, start.values
        self._setting = functools.lru_cache(maxsize=2)(self._new_setting)
        self.steps = 0 if start.sketches is None else start.sketches.shape[1]
        self.cells = _cells_for(task, task.design(start.values), self.steps or 1)
        self.start = np.array([axis.place(start.values[axis.key]) for axis in axes])
        if start.sketches is not None:
            self._sizes = np.linalg.norm(start.sketches, axis=1, keepdims=True)
            self.start = np.append(self.start, (start.sketches / self._sizes).view(float))
        self._tops = np.array([task.amplitude_bounds(q)[1] for q in task.read])[:, None]
        self._noise, self._misread = dict.fromkeys(task.read, 1.0), np.zeros(1)

    def point(self, x: RealArray) -> Point:
        """What the coordinates stand for."""
        pairs = zip(self.axes, x[: len(self.axes)].tolist(), strict=True)
        values = self._values | {axis.key: axis.value(place) for axis, place in pairs}
        if not self.steps:
            return Point(values)
        return Point(
            values, self._sizes * x[len(self.axes) :].view(complex).reshape(-1, self.steps)
        )

    def stronger(self, x: RealArray, factor: float) -> RealArray:
        """The coordinates with each pulse scaled, as far as its bounds allow."""
        moved = x * np.where(np.arange(len(x)) < len(self.axes), 1, factor)
        for index, axis in enumerate(self.axes):
            if axis.key.name == "amplitude":
                moved[index] = np.clip(x[index] + math.log(factor), *axis.ends)
        return moved

    def emptied(self, x: RealArray) -> RealArray:
        """The coordinates with sketches that leave few photons."""
        point = self.point(x)
        if point.sketches is None:
            return x
        pairs = zip(self._steps(point)[0].shapings, point.sketches / self._sizes, strict=True)
        sketches = np.array([shaping.emptied(sketch) for shaping, sketch in pairs])
        return np.append(x[: len(self.axes)], sketches.view(float))

    def _new_setting(self, numbers: tuple[tuple[Key, float], ...]) -> _Setting:
        task, design = self.task, self.task.design(dict(numbers))
        drives = np.array([averaged(readout.pulse, self.cells) for readout in design.readouts])
        devices = each_device(design.device)
        shapings = [
            Shaping(devices[q], design.readouts[q], task.limits, self.steps, self._sizes[row, 0])
            for row, q in enumerate(task.read if self.steps else ())
        ]
        return _Setting(design, PulseModel(task, design, self.cells), shapings, drives)

    def _steps(self, point: Point) -> tuple[_Setting, ComplexArray]:
        """With the read qudits' amplitudes, for each step or, without a shape, each cell."""
        values, task = point.values, self.task
        setting = self._setting(
            tuple(item for item in values.items() if item[0].name != "amplitude")
        )
        if point.sketches is not None:
            pairs = zip(setting.shapings, point.sketches, strict=True)
            return setting, np.array([shaping.amplitudes(sketch) for shaping, sketch in pairs])
        peaks = {q: task.start.readouts[q].pulse.peak for q in task.read}
        scales = [[values.get(Key("amplitude", q), peak) / peak] for q, peak in peaks.items()]
        return setting, np.multiply(scales, setting.drives[list(task.read)])

    def design(self, x: RealArray) -> Design:
        """The device and the readouts."""
        point = self.point(x)
        if not self.steps:
            return self.task.design(point.values)
        setting, steps = self._steps(point)
        readouts, length = list(setting.design.readouts), setting.design.duration / self.steps
        if len(readouts) == 1 and readouts[0].heterodyne:  # Its phase is free, so it is made real.
            steps = steps * np.exp(-1j * np.angle(np.sum(steps * np.abs(steps))))
        for q, amplitudes in zip(self.task.read, steps, strict=True):
            readouts[q] = dataclasses.replace(
                readouts[q], pulse=Pulse.from_samples(amplitudes, length)
            )
        return setting.design._replace(readouts=tuple(readouts))

    def calibrate(self, design: Design) -> None:
        """Take from the solvers what the model treats as constant near this design.

        That is how often a leak is misread, and the white noise that thermal photons are worth.
        """
        if self.task.is_semiclassical:
            model = nonlinear(each_device(design.device)[0])
            sampling = (self.task.weights == "matched", design.duration / self.cells)
            self._misread = _core.design.misread_after_crossing(
                *model, design.readouts[0], *sampling, self.task.criterion
            )
        for q in self.task.read:
            warm, readout = without_kerr(each_device(design.device)[q]), design.readouts[q]
            request = (readout, self.task.weights, design.duration / self.cells)
            snr = cold = _core.shots.describe_clusters(warm, *request)["snr"]
            if warm.n_thermal:
                cold = _core.shots.describe_clusters(
                    dataclasses.replace(warm, n_thermal=0), *request
                )["snr"]
            pair = self.task.criterion.closest_pair(snr, warm.levels)
            self._noise[q] = (cold[pair] / min(snr[pair], _MOST_SNR)) ** 2 if snr[pair] else 1

    def evaluate(self, x: RealArray) -> Evaluation:
        """Its derivatives are those of the coordinates, but only amplitudes and steps have any."""
        setting, steps = self._steps(self.point(x))
        read, count = list(self.task.read), len(setting.drives)
        drives = np.zeros_like(setting.drives)
        drives[read] = np.repeat(steps, self.cells // steps.shape[1], axis=1)
        objective, loads, pull_model = setting.model(drives, self._noise, self._misread)
        if self.steps:
            loads["amplitude"] = np.zeros((count, self.steps))
            loads["amplitude"][read] = np.square(np.abs(steps) / self._tops)

        def pull_back(by_loads: Loads) -> RealArray:
            by_drives, by_x = pull_model(by_loads), np.zeros(len(x))
            for index, axis in enumerate(self.axes):
                if axis.key.name == "amplitude":
                    by_x[index] = np.vdot(by_drives[axis.key.qudit], drives[axis.key.qudit]).real
            if self.steps:
                by_steps = by_drives[read].reshape(len(read), self.steps, -1).sum(axis=2)
                by_steps += 2 * by_loads["amplitude"][read] * steps / self._tops**2
                pairs = zip(setting.shapings, by_steps, strict=True)
                by_sketches = np.array([shaping.by_sketch(by) for shaping, by in pairs])
                by_x[len(self.axes) :] = (self._sizes * by_sketches).view(float).ravel()
            return by_x

        return Evaluation(objective, loads, pull_back)


def _cells_for(task: Task, design: Design, steps: int) -> int:
    """Enough to follow every field, and on a line its beat with the nearest tone."""
    fastest = 0.0
    for q in task.read:
        device, readout = each_device(design.device)[q], design.readouts[q]
        turning = (
            np.abs(device.chi - readout.detuning).max() + abs(device.kerr) * task.limits.photons
        )
        mode = device.purcell_filter
        if mode:
            turning += min(np.abs(mode.coupling), 4 * np.square(mode.coupling) / mode.kappa)
        fastest = max(fastest, turning + device.linewidth / 2)
    if isinstance(design.device, Line) and len(design.readouts) > 1:
        gaps = np.diff(np.sort(design.device.resonator_frequencies))
        fastest = max(fastest, float(np.median(gaps)) / 5)
    needed = 2 * math.pi * fastest * design.duration / _RADIANS_IN_A_CELL
    needed = min(max(needed * (1 + task.is_semiclassical), _LEAST_CELLS), _MOST_CELLS)
    return steps * math.ceil(needed / steps)
