"""The mean records that a calibration is fitted to."""

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._typing import ComplexArray, RealArray
from ...experiment import Device, Pulse, Readout
from ...experiment._device import MAX_LEVELS
from ...solvers import mean_records, pointer_states, solve_me

# The efficiency at which the curves are computed. The fit scales them.
REFERENCE_ETA = 0.5


def delayed(pulse: Pulse, delay: float, duration: float) -> Pulse:
    """The pulse after a silence of ``delay``, cut or filled with silence to last ``duration``."""
    lengths = np.diff(np.minimum([0, *(pulse.edges + delay), duration], duration))
    kept = lengths > 1e-12 * duration
    return Pulse(np.concatenate([[0], pulse.amplitudes, [0]])[kept], lengths[kept])


@dataclasses.dataclass(frozen=True)
class RecordModel:
    """Mean records in bins, before the gain, the phase and the offset.

    Attributes:
        readout: The pulse, the detuning and the geometry.
        bins: How many there are.
        width: The length of one, in seconds.
    """

    readout: Readout
    bins: int
    width: float

    @property
    def duration(self) -> float:
        """The length of all the bins."""
        return self.bins * self.width

    def fields(self, chi: RealArray, kappa: float, delay: float) -> ComplexArray:
        """The resonator's part of the record ``[shift, bin]``, for any number of shifts."""
        parts = np.array_split(chi, -(-len(chi) // MAX_LEVELS))
        return np.vstack(
            [self._means(Device(part, kappa), delay, "transmission") for part in parts]
        )

    def bypass(self, kappa: float, delay: float) -> ComplexArray:
        """What the geometry adds ``[bin]`` if all of ``kappa`` is coupling."""
        if self.readout.geometry == "transmission":
            return np.zeros(self.bins, complex)
        device = Device([0, 0], kappa)
        whole, field = (
            self._means(device, delay, g) for g in (self.readout.geometry, "transmission")
        )
        return np.asarray(whole[0] - field[0])

    def decay(self, chi: RealArray, kappa: float, delay: float, rates: RealArray) -> ComplexArray:
        """What jumps at ``rates[from, to]`` add, ``[initial level, bin]``.

        A negative rate takes away what the positive one adds. That lets a fitted rate scatter about
        zero, which keeps the other parameters' errors honest.
        """
        change = np.zeros((len(chi), self.bins), complex)
        times = (np.arange(self.bins) + 0.5) * self.width - delay
        if not (begun := times > 0).any() or not rates.any():
            return change
        times = times[begun]
        readout = self._plain(delayed(self.readout.pulse, 0, times[-1]), "transmission")
        jump_free = pointer_states(Device(chi, kappa), readout, times).alpha
        for sign in (1, -1):
            if len(jumps := np.argwhere(sign * rates > 1e-12 / self.duration).tolist()):
                device = Device(chi, kappa, t1={(j, k): sign / rates[j, k] for j, k in jumps})
                for level in {j for j, _ in jumps}:
                    field = solve_me(device, readout, level, times=times).field
                    change[level, begun] += sign * (field - jump_free[:, level])
        return np.asarray(2 * math.sqrt(REFERENCE_ETA * 2 * math.pi * kappa) * change)

    def curves(self, records: ComplexArray) -> NDArray[Any]:
        """What the real and imaginary parts of the complex gain and of the offset multiply."""
        ones = np.ones_like(records)
        curves = np.array([records, 1j * records, ones, 1j * ones])
        return curves if self.readout.heterodyne else curves[:3].real

    def _plain(self, pulse: Pulse, geometry: str) -> Readout:
        return Readout(pulse, detuning=self.readout.detuning, eta=REFERENCE_ETA, geometry=geometry)

    def _means(self, device: Device, delay: float, geometry: str) -> Any:
        early = max(math.ceil(-delay / self.width), 0)  # bins before the records start
        start, duration = delay + early * self.width, (self.bins + early) * self.width
        readout = self._plain(delayed(self.readout.pulse, start, duration), geometry)
        return mean_records(device, readout, dt=self.width)[:, early:]
