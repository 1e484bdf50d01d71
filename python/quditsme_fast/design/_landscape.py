"""The readouts that ``optimize`` may choose from, as points of a space with sensible scales."""

import dataclasses
import functools
import math

import numpy as np

from .. import _core
from .._typing import ComplexArray, RealArray
from ..experiment import Device, Pulse, Readout
from ._emptying import fields_at, step_responses
from ._vary import Vary

# Finer weights than these add nothing that would move the optimum.
_MOST_SAMPLES = 256
_PROBES = 64
# Keeps a result within its limits after rounding.
_MARGIN = 1 - 1e-9


@dataclasses.dataclass(frozen=True)
class Landscape:
    """A point is the detuning in linewidths, the logarithm of the duration, the logarithm of the
    pulse's strength and, with a shape, the real and imaginary part of each step.

    Coordinates that may not vary have equal bounds. The strength is the peak amplitude, or the
    factor before a shape.
    """

    device: Device
    readout: Readout
    vary: Vary
    max_photons: float
    max_residual_photons: float | None
    weights: str
    dt: float

    @functools.cached_property
    def linewidth(self) -> float:
        """The unit of detunings."""
        return self.device.linewidth

    def bounds(self) -> RealArray:
        """``[coordinate, 2]``."""
        vary, pulse = self.vary, self.readout.pulse
        detunings = np.divide(vary.detuning or (self.readout.detuning,) * 2, self.linewidth)
        durations = np.log(vary.duration or (pulse.duration,) * 2)
        if vary.shape:
            return np.array([detunings, durations, (-60, 60), *[(-30, 30)] * (2 * vary.shape)])
        low, high = vary.amplitude or (pulse.peak,) * 2
        return np.array([detunings, durations, np.log([max(low, 1e-15 * high), high])])

    def readout_at(self, point: RealArray) -> Readout:
        """The readout that a point stands for."""
        detuning, duration = self.readout.detuning, self.readout.pulse.duration
        if self.vary.detuning:
            detuning = _clip(point[0] * self.linewidth, self.vary.detuning)
        if self.vary.duration:
            duration = _clip(math.exp(point[1]), self.vary.duration)
        strength, pulse = math.exp(point[2]), self.readout.pulse
        if steps := self.vary.shape:
            amplitudes = strength * self._shape(point[3:].view(complex), detuning, duration)
            pulse = Pulse(amplitudes, np.full(steps, duration / steps))
        elif self.vary.amplitude or self.vary.duration:
            amplitude = _clip(strength, self.vary.amplitude) if self.vary.amplitude else None
            pulse = pulse.scaled(
                amplitude=amplitude, duration=duration if self.vary.duration else None
            )
        return dataclasses.replace(self.readout, pulse=pulse, detuning=detuning)

    def _shape(self, steps: ComplexArray, detuning: float, duration: float) -> ComplexArray:
        """Shrinks the combinations of steps that leave photons, by as much as their limit is low.

        The optimiser then sees that limit as no steeper than the one on the peak.
        """
        if self.max_residual_photons is None:
            return steps
        responses = step_responses(self.device, detuning, duration, len(steps))
        _, gains, modes = np.linalg.svd(responses, full_matrices=False)
        tightness = self.max_photons / self.max_residual_photons
        kept = 1 / np.sqrt(1 + tightness * (gains / gains[0]) ** 2)
        shaped: ComplexArray = steps - modes.conj().T @ ((1 - kept) * (modes @ steps))
        return shaped

    def log_error(self, readout: Readout) -> float:
        """Of the assignment, free of sampling noise."""
        duration = readout.pulse.duration
        samples = min(max(round(duration / self.dt), 1), _MOST_SAMPLES)
        return _core.shots.log_assignment_error(
            self.device, readout, self.weights, duration / samples, None
        )

    def loads(self, readout: Readout) -> RealArray:
        """Shares of the upper limits that are used. Each grows as the amplitude's square.

        Each level has its own, and with a shape each time, since their maximum has a kink at the
        optimum.
        """
        pulse, steps = readout.pulse, self.vary.shape or 1
        probes = steps * max(3, _PROBES // steps)
        times = pulse.duration / probes * np.arange(1.0, probes + 1)
        in_modes = np.abs(fields_at(self.device, readout, times)) ** 2
        photons = in_modes[..., 0]
        peaks = photons if self.vary.shape else photons.max(axis=0)
        # The true peak can lie between the probes.
        shares = (peaks.ravel() + 1e-300) / (peaks.max() + 1e-300)
        loads = [shares * _core.peak_photons(self.device, readout) / self.max_photons]
        if self.max_residual_photons is not None:
            loads.append(in_modes[-1].sum(axis=1) / self.max_residual_photons)
        if self.vary.shape and self.vary.amplitude:
            loads.append(np.abs(pulse.amplitudes / self.vary.amplitude[1]) ** 2)
        return np.concatenate(loads)

    def slack(self, readout: Readout) -> RealArray:
        """The constraints, none of which may be negative."""
        slack: RealArray = 1 - np.sqrt(self.loads(readout))
        if self.vary.shape and self.vary.amplitude and self.vary.amplitude[0] > 0:
            return np.append(slack, readout.pulse.peak / self.vary.amplitude[0] - 1)
        return slack

    def fitted(self, point: RealArray, *, grow: bool) -> RealArray:
        """The point with its strength lowered, or with ``grow`` also raised, to meet the limits."""
        if not self.vary.scales:
            return point
        change = -math.log(self.loads(self.readout_at(point)).max() / _MARGIN + 1e-300) / 2
        moved = point.copy()
        moved[2] = np.clip(point[2] + (change if grow else min(change, 0)), *self.bounds()[2])
        return moved


def _clip(value: float, bounds: tuple[float, float]) -> float:
    """Within the bounds, and exactly on one that it misses only by rounding."""
    low, high = bounds
    rounding = 1e-14 * max(abs(low), abs(high))
    return high if value >= high - rounding else low if value <= low + rounding else float(value)
