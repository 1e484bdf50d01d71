"""The designs of one linear device without a shape, as points of a space with sensible scales."""

import dataclasses
import functools
import math

import numpy as np

from .. import _core
from .._typing import RealArray
from ..experiment import Device, Readout
from ._emptying import fields_at
from ._task import DURATION, Task
from ._vary import Axis, Key, Values

# Finer weights than these add nothing that would move the optimum.
_MOST_SAMPLES = 256
_PROBES = 64
# Keeps a result within its limits after rounding.
_MARGIN = 1 - 1e-9
_FIRST_KEYS = (Key("detuning", 0), DURATION, Key("amplitude", 0))


@dataclasses.dataclass(frozen=True)
class Landscape:
    """A point is the detuning, the duration, the amplitude, and then all else that varies.

    Those of the first three that may not vary have equal bounds.
    """

    task: Task

    @functools.cached_property
    def axes(self) -> list[Axis]:
        """Those of a point."""
        task = self.task
        first = [task.axis(k, task.bounds.get(k, (task.start_value(k),) * 2)) for k in _FIRST_KEYS]
        return first + [axis for axis in task.axes if axis.key not in _FIRST_KEYS]

    def bounds(self) -> RealArray:
        """``[coordinate, 2]``."""
        return np.array([axis.ends for axis in self.axes])

    def values_at(self, point: RealArray) -> Values:
        """The numbers that vary."""
        pairs = zip(self.axes, point.tolist(), strict=True)
        return {axis.key: axis.value(x) for axis, x in pairs if axis.key in self.task.bounds}

    def setup_at(self, point: RealArray) -> tuple[Device, Readout]:
        """The device and the readout that a point stands for."""
        device, (readout,) = self.task.design(self.values_at(point))
        assert isinstance(device, Device)
        return device, readout

    def log_error(self, device: Device, readout: Readout) -> float:
        """Of the assignment, free of sampling noise."""
        task, duration = self.task, readout.pulse.duration
        samples = min(max(round(duration / task.dt), 1), _MOST_SAMPLES)
        return _core.shots.log_assignment_error(
            device, readout, task.weights, duration / samples, task.criterion
        )

    def loads(self, device: Device, readout: Readout) -> RealArray:
        """Shares of the limits that are used. Each grows as the amplitude's square.

        Each level has its own, since their maximum has a kink at the optimum.
        """
        limits = self.task.limits
        times = readout.pulse.duration / _PROBES * np.arange(1.0, _PROBES + 1)
        in_modes = np.abs(fields_at(device, readout, times)) ** 2
        peaks = in_modes[..., 0].max(axis=0)
        # The true peak can lie between the probes.
        shares = (peaks + 1e-300) / (peaks.max() + 1e-300)
        loads = [shares * _core.peak_photons(device, readout) / limits.photons]
        if limits.residual_photons is not None:
            loads.append(in_modes[-1].sum(axis=1) / limits.residual_photons)
        return np.concatenate(loads)

    def slack(self, device: Device, readout: Readout) -> RealArray:
        """The constraints, none of which may be negative."""
        slack: RealArray = 1 - np.sqrt(self.loads(device, readout))
        return slack

    def fitted(self, point: RealArray, *, grow: bool) -> RealArray:
        """The point with its amplitude lowered, or with ``grow`` also raised, to its limit."""
        if self.axes[2].key not in self.task.bounds:
            return point
        change = -math.log(self.loads(*self.setup_at(point)).max() / _MARGIN + 1e-300) / 2
        moved = point.copy()
        moved[2] = np.clip(point[2] + (change if grow else min(change, 0)), *self.axes[2].ends)
        return moved
