"""From the numbers that a descent moves to the steps of a pulse."""

import math

import numpy as np

from .._typing import ComplexArray
from ..experiment import Device, Pulse, Readout
from ._emptying import step_responses
from ._task import Limits, without_kerr

# The share of the band over which its edge falls.
_ROLL_OFF = 0.3
# The share of a sketch's length that leaves as many photons as their limit allows.
_ROOM = 0.15


class Shaping:
    """A linear map from a *sketch* to the steps' amplitudes, both in Hz.

    It keeps only slow sine waves, if the bandwidth is limited. It also shrinks the combinations of
    steps that leave photons, so that a low limit on those is no steeper than the one on the peak.
    """

    def __init__(
        self, device: Device, readout: Readout, limits: Limits, steps: int, size: float
    ) -> None:
        """``size`` is a sketch's typical length as a vector."""
        duration = readout.pulse.duration
        self._gains = self._modes = None
        if limits.bandwidth:
            in_band = np.arange(1, steps + 1) / (duration * limits.bandwidth)
            self._gains = np.sin(np.pi / 2 * np.clip((1 - in_band) / _ROLL_OFF, 0, 1)) ** 2
        if limits.residual_photons:
            left = step_responses(without_kerr(device), readout.detuning, duration, steps)
            _, fields, self._modes = np.linalg.svd(self._smoothed(left), full_matrices=False)
            excess = _ROOM * size * fields / math.sqrt(limits.residual_photons)
            self._lost = 1 - 1 / np.hypot(1, excess)

    def _smoothed(self, steps: ComplexArray) -> ComplexArray:
        if self._gains is None:
            return steps
        from scipy.fft import dst, idst

        return np.asarray(idst(self._gains * dst(steps, norm="ortho"), norm="ortho"))

    def _shrunk(self, steps: ComplexArray) -> ComplexArray:
        if self._modes is None:
            return steps
        return np.asarray(steps - (self._lost * (self._modes @ steps)) @ self._modes.conj())

    def amplitudes(self, sketch: ComplexArray) -> ComplexArray:
        """Those of the steps."""
        return self._smoothed(self._shrunk(sketch))

    def emptied(self, sketch: ComplexArray) -> ComplexArray:
        """A sketch like this one, which leaves few enough photons."""
        return _ROOM / 2 * sketch + (1 - _ROOM / 2) * self._shrunk(self._shrunk(sketch))

    def by_sketch(self, by_amplitudes: ComplexArray) -> ComplexArray:
        """The adjoint."""
        return self._shrunk(self._smoothed(by_amplitudes))


def averaged(pulse: Pulse, parts: int) -> ComplexArray:
    """The pulse's mean amplitude in each of some equal parts."""
    areas = np.append(0, np.cumsum(pulse.amplitudes * pulse.durations))
    edges = np.linspace(0, pulse.duration, parts + 1)
    return np.asarray(np.diff(np.interp(edges, pulse.edges, areas)) * (parts / pulse.duration))
