"""The mean records that a calibration is fitted to."""

import dataclasses
import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import _core
from ..._typing import ComplexArray, RealArray
from ...experiment import MAX_LEVELS, Amplifier, Device, Lifetimes, Pulse, PurcellFilter, Readout
from ...solvers import mean_records, pointer_states, solve_me

# The efficiency at which the curves are computed. The fit scales them.
REFERENCE_ETA = 0.5
# A level that a cascade reaches less often than this is left out of it.
_NEGLIGIBLE = 1e-5
_WITH_AND_WITHOUT_BYPASS = ("reflection", "transmission")
_IRRATIONAL = np.array([math.sqrt(2), (1 + math.sqrt(5)) / 2])


def delayed(pulse: Pulse, delay: float, duration: float) -> Pulse:
    """The pulse after a silence of ``delay``, cut or filled with silence to last ``duration``."""
    lengths = np.diff(np.minimum([0, *(pulse.edges + delay), duration], duration))
    kept = lengths > 1e-12 * duration
    return Pulse(np.concatenate([[0], pulse.amplitudes, [0]])[kept], lengths[kept])


def amplifier_response(amplifier: Amplifier, width: float, bins: int) -> ComplexArray:
    """What the amplifier makes, ``[bin]``, of a signal that is 1 in the first bin and then 0."""
    # In reflection the drive itself is such a signal. The resonator's own part cancels.
    device = Device([0, 0], 1 / width)
    kick = Pulse.steps([(1 / width, width), (0, (bins - 1) * width)])
    readouts = [Readout(kick, geometry=g, amplifier=amplifier) for g in _WITH_AND_WITHOUT_BYPASS]
    whole, field = (mean_records(device, readout, dt=width)[0] for readout in readouts)
    return np.asarray((whole - field) * width / _core.record_gains(device, readouts[0])[1])


@dataclasses.dataclass(frozen=True)
class RecordModel:
    """Mean records in bins, before the gain, the phase and the offset.

    Behind a Purcell filter, ``kappa`` stands for ``through_filter`` plus the resonator's own loss,
    so that it still has the size of the linewidth.

    Attributes:
        readout: The pulse, the detuning, the geometry and the amplifier.
        bins: How many there are.
        width: The length of one, in seconds.
        baseline: Real shapes ``[bin]``, any sum of which may add to the offset.
        purcell_filter: The resonator's, if it has one.
    """

    readout: Readout
    bins: int
    width: float
    baseline: tuple[RealArray, ...] = ()
    purcell_filter: PurcellFilter | None = None
    _cascades: dict[tuple[Any, ...], ComplexArray] = dataclasses.field(
        default_factory=dict, init=False, repr=False, compare=False
    )

    @property
    def duration(self) -> float:
        """The length of all the bins."""
        return self.bins * self.width

    @functools.cached_property
    def through_filter(self) -> float:
        """The linewidth that the filter gives a resonator at the drive's frequency, or else 0."""
        mode, chi = self.purcell_filter, [self.readout.detuning] * 2
        return Device(chi, 0, purcell_filter=mode).linewidth if mode else 0.0

    @functools.cached_property
    def redundancy(self) -> float:
        """How many bins are worth one of white noise, for a signal in the amplifier's band."""
        if (amplifier := self.readout.amplifier) is None:
            return 1.0
        later = amplifier.later_noise
        return float((1 + later) / (self._amplification[0, 0].real + later))

    @functools.cached_property
    def _amplification(self) -> ComplexArray:
        """The amplifier as a matrix ``[bin before, bin after]``."""
        assert self.readout.amplifier
        response = amplifier_response(self.readout.amplifier, self.width, self.bins)
        places = np.arange(self.bins)
        return np.asarray(np.triu(response[places - places[:, None]]))

    def with_amplifier(self, amplifier: Amplifier) -> "RecordModel":
        """The model behind another amplifier."""
        readout = dataclasses.replace(self.readout, amplifier=amplifier)
        model = dataclasses.replace(self, readout=readout)
        object.__setattr__(model, "_cascades", self._cascades)  # They come before the amplifier.
        return model

    def whitened(self, points: RealArray) -> RealArray:
        """Records ``[n, real number]`` with the amplifier's noise made white."""
        if self.readout.amplifier is None:
            return points
        records = np.ascontiguousarray(points).view(complex) if self.readout.heterodyne else points
        white = _core.shots.whiten_records(self.readout, self.width, records)
        return white.view(float) if self.readout.heterodyne else white.real

    def fields(self, chi: RealArray, kappa: float, delay: float) -> ComplexArray:
        """The resonator's part of the record ``[shift, bin]``, for any number of shifts."""
        parts = np.array_split(chi, -(-len(chi) // MAX_LEVELS))
        if (lack := self.through_filter - kappa) > 0:
            # A loss below zero mirrors the one above, so that a fitted one can scatter about 0.
            none, some = (self.fields(chi, self.through_filter + x, delay) for x in (0, lack))
            return 2 * none - some
        return np.vstack(
            [self._means(self._device(part, kappa), delay, "transmission") for part in parts]
        )

    def bypass(self, kappa: float, delay: float) -> ComplexArray:
        """What the geometry adds ``[bin]`` if all of ``kappa`` is coupling, or with a filter."""
        if self.readout.geometry == "transmission":
            return np.zeros(self.bins, complex)
        device = self._device(np.zeros(2), kappa)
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
        return self._amplified(change)

    def jump_paths(
        self, chi: RealArray, kappa: float, delay: float, rates: RealArray, start: int, count: int
    ) -> ComplexArray:
        """Like ``fields``, for a fair sample ``[count, bin]`` of the qudits that leave ``start``.

        Each jumps in the middle of a bin. The resonator is linear, so its field is then the new
        level's, plus the difference at that moment, which rings down.
        """
        fields, ring_down = self._modes(chi, kappa, delay)
        leaving = rates.sum(axis=1) * self.width
        targets = rates.cumsum(axis=1) / np.maximum(rates.sum(axis=1, keepdims=True), 1e-300)
        quantiles = (np.arange(count) + 0.5) / count
        due = -np.log1p(quantiles * math.expm1(-leaving[start] * self.bins)) / leaving[start]
        levels, excess = np.full(count, start), np.zeros((count, fields.shape[-1]), complex)
        jumps = np.zeros(count, int)
        paths = np.empty((count, *fields.shape[1:]), complex)
        for place in range(self.bins):
            paths[:, place] = fields[levels, place] + excess
            if len(now := np.flatnonzero(due < place + 1)):
                # Multiples of irrational numbers fill [0, 1) more evenly than random ones.
                where, when = (now + 0.5) * (_IRRATIONAL[:, None] ** (1 / (1 + jumps[now]))) % 1
                levels[now] = (targets[levels[now]] > where[:, None]).argmax(axis=1)
                due[now] -= np.log1p(-when) / (leaving[levels[now]] + 1e-100)
                jumps[now] += 1
            difference = paths[:, place] - fields[levels, place]
            excess = (difference[..., None] * ring_down[levels]).sum(axis=1)
        stays = self.fields(chi, kappa, delay)[start]
        return np.asarray(stays + self._amplified(paths[..., -1] - fields[start, :, -1]))

    def curves(self, records: ComplexArray) -> NDArray[Any]:
        """What the parts of the complex gain, of the offset and of the baseline multiply."""
        units = (1, 1j) if self.readout.heterodyne else (1,)
        shapes = [unit * shape for shape in (np.ones(1), *self.baseline) for unit in units]
        curves = np.array(np.broadcast_arrays(records, 1j * records, *shapes))
        return curves if self.readout.heterodyne else curves.real

    def _modes(self, chi: RealArray, kappa: float, delay: float) -> tuple[ComplexArray, ...]:
        """The fields ``[level, bin, mode]``, and their ring-down ``[level, from, to]`` in a bin."""
        device = self._device(chi, kappa)
        count = 2 if self.purcell_filter else 1
        steps = [(kappa, self.width), (0, (count + 1) * self.width)]
        kick = self._plain(Pulse.steps(steps), "transmission")
        kicked = pointer_states(device, kick, self.width * np.arange(1, count + 2)).modes
        kicked = kicked.swapaxes(0, 1)
        ring_down = np.linalg.pinv(kicked[:, :-1], 1e-12) @ kicked[:, 1:]
        if not self.purcell_filter:
            plain = RecordModel(
                self._plain(self.readout.pulse, "transmission"), self.bins, self.width
            )
            return plain.fields(chi, kappa, delay)[..., None], ring_down
        times = np.maximum((np.arange(self.bins) + 0.5) * self.width - delay, 0)
        readout = self._plain(
            delayed(self.readout.pulse, 0, times[-1] + self.width), "transmission"
        )
        begun, places = np.unique(times, return_inverse=True)
        modes = pointer_states(device, readout, begun).modes[places].swapaxes(0, 1)
        return _core.record_gains(device, readout)[0] * modes, ring_down

    def _device(self, chi: RealArray, kappa: float, t1: Lifetimes = None) -> Device:
        own = max(kappa - self.through_filter, 0)
        return Device(chi, own, t1=t1, purcell_filter=self.purcell_filter)

    def _amplified(self, change: ComplexArray) -> ComplexArray:
        """A smooth change ``[..., bin]`` of the record, after the amplifier."""
        return change @ self._amplification if self.readout.amplifier else change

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
            device = self._device(chi, kappa, t1)
            modes = solve_me(device, readout, start, times=times[begun], progress=False).modes
            jump_free = pointer_states(device, readout, times[begun]).modes[:, start]
            change[begun] = _core.record_gains(device, readout)[0] * (modes - jump_free)[:, -1]
        self._cascades[key] = change
        return change

    def _plain(self, pulse: Pulse, geometry: str, amplifier: Amplifier | None = None) -> Readout:
        detuning = self.readout.detuning
        return Readout(
            pulse, detuning=detuning, eta=REFERENCE_ETA, geometry=geometry, amplifier=amplifier
        )

    def _means(self, device: Device, delay: float, geometry: str) -> Any:
        early = max(math.ceil(-delay / self.width), 0)  # bins before the records start
        start, duration = delay + early * self.width, (self.bins + early) * self.width
        pulse = delayed(self.readout.pulse, start, duration)
        readout = self._plain(pulse, geometry, self.readout.amplifier)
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
