"""The mean records that a calibration is fitted to."""

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import _core
from ..._typing import ComplexArray, RealArray
from ...experiment import MAX_LEVELS, Device, Pulse, Readout
from ...solvers import mean_records, pointer_states, solve_me

# The efficiency at which the curves are computed. The fit scales them.
REFERENCE_ETA = 0.5
# A level that a cascade reaches less often than this is left out of it.
_NEGLIGIBLE = 1e-5
_IRRATIONAL = np.array([math.sqrt(2), (1 + math.sqrt(5)) / 2])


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
        baseline: Real shapes ``[bin]``, any sum of which may add to the offset.
    """

    readout: Readout
    bins: int
    width: float
    baseline: tuple[RealArray, ...] = ()
    _cascades: dict[tuple[Any, ...], ComplexArray] = dataclasses.field(
        default_factory=dict, init=False, repr=False, compare=False
    )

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
        for sign in (1, -1):
            jumps = np.where(sign * rates > 1e-12 / self.duration, sign * rates, 0)
            reached = _reached(jumps * self.duration)
            for level in np.flatnonzero(jumps.any(axis=1)):
                near = np.flatnonzero(reached[level])
                start = int(np.searchsorted(near, level))
                change[level] += sign * self._cascade(
                    chi[near], kappa, delay, jumps[near[:, None], near], start
                )
        return change

    def jump_paths(
        self, chi: RealArray, kappa: float, delay: float, rates: RealArray, start: int, count: int
    ) -> ComplexArray:
        """Like ``fields``, for a fair sample ``[count, bin]`` of the qudits that leave ``start``.

        Each jumps in the middle of a bin. The resonator is linear, so its field is then the new
        level's, plus the difference at that moment, which rings down.
        """
        fields = self.fields(chi, kappa, delay)
        kick = self._plain(Pulse.steps([(kappa, self.width), (0, 2 * self.width)]), "transmission")
        kicked, later = pointer_states(
            Device(chi, kappa), kick, self.width * np.array([1, 2])
        ).alpha
        ring_down = later / np.where(kicked == 0, 1, kicked)
        leaving = rates.sum(axis=1) * self.width
        targets = rates.cumsum(axis=1) / np.maximum(rates.sum(axis=1, keepdims=True), 1e-300)
        quantiles = (np.arange(count) + 0.5) / count
        due = -np.log1p(quantiles * math.expm1(-leaving[start] * self.bins)) / leaving[start]
        levels, excess = np.full(count, start), np.zeros(count, complex)
        jumps = np.zeros(count, int)
        paths = np.empty((count, self.bins), complex)
        for place in range(self.bins):
            paths[:, place] = fields[levels, place] + excess
            if len(now := np.flatnonzero(due < place + 1)):
                # Multiples of irrational numbers fill [0, 1) more evenly than random ones.
                where, when = (now + 0.5) * (_IRRATIONAL[:, None] ** (1 / (1 + jumps[now]))) % 1
                levels[now] = (targets[levels[now]] > where[:, None]).argmax(axis=1)
                due[now] -= np.log1p(-when) / (leaving[levels[now]] + 1e-100)
                jumps[now] += 1
            excess = (paths[:, place] - fields[levels, place]) * ring_down[levels]
        return paths

    def curves(self, records: ComplexArray) -> NDArray[Any]:
        """What the parts of the complex gain, of the offset and of the baseline multiply."""
        units = (1, 1j) if self.readout.heterodyne else (1,)
        shapes = [unit * shape for shape in (np.ones(1), *self.baseline) for unit in units]
        curves = np.array(np.broadcast_arrays(records, 1j * records, *shapes))
        return curves if self.readout.heterodyne else curves.real

    def _cascade(
        self, chi: RealArray, kappa: float, delay: float, rates: RealArray, start: int
    ) -> ComplexArray:
        """What jumps add to one level. A fit varies one level at a time, so most are remembered."""
        key = (chi.tobytes(), kappa, delay, rates.tobytes(), start)
        if key in self._cascades:
            return self._cascades[key]
        if len(self._cascades) > 4096:
            self._cascades.clear()
        # Steps that are equal to the last bit let the core reuse one propagator.
        tick = np.spacing(4 * self.duration)
        first, step = np.rint(np.array([self.width / 2 - delay, self.width]) / tick) * tick
        times = first + step * np.arange(self.bins)
        change = np.zeros(self.bins, complex)
        if (begun := times > 0).any() and rates.any():
            readout = self._plain(delayed(self.readout.pulse, 0, times[-1]), "transmission")
            t1 = {(j, k): 1 / rates[j, k] for j, k in np.argwhere(rates).tolist()}
            device = Device(chi, kappa, t1=t1)
            field = solve_me(device, readout, start, times=times[begun], progress=False).field
            jump_free = pointer_states(device, readout, times[begun]).alpha[:, start]
            change[begun] = _core.record_gains(device, readout)[0] * (field - jump_free)
        self._cascades[key] = change
        return change

    def _plain(self, pulse: Pulse, geometry: str) -> Readout:
        return Readout(pulse, detuning=self.readout.detuning, eta=REFERENCE_ETA, geometry=geometry)

    def _means(self, device: Device, delay: float, geometry: str) -> Any:
        early = max(math.ceil(-delay / self.width), 0)  # bins before the records start
        start, duration = delay + early * self.width, (self.bins + early) * self.width
        readout = self._plain(delayed(self.readout.pulse, start, duration), geometry)
        return mean_records(device, readout, dt=self.width)[:, early:]


def _reached(jumps: RealArray) -> NDArray[np.bool_]:
    """Which levels ``[from, to]`` matter, given the expected number of each jump in a record."""
    bound = np.eye(len(jumps))
    reached = bound > 0
    for number in range(1, len(jumps)):
        bound = bound @ jumps / number
        if number > 1 and bound.max() < _NEGLIGIBLE:
            break
        reached |= bound > (_NEGLIGIBLE if number > 1 else 0)
    return reached
