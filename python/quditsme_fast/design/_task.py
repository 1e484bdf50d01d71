"""A problem for the optimiser, and the devices and readouts among which it chooses."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import NamedTuple

from ..experiment import Device, Line, Pulse, Readout, Readouts, each_device
from ._criterion import Criterion
from ._stretch import with_top_stretched
from ._vary import OF_A_READOUT, Axis, Bounds, Key, Values, circuit_value

DURATION, PHASE = Key("duration"), Key("phase")


class Limits(NamedTuple):
    """The arguments of ``optimize`` whose names are these after ``max_``."""

    photons: float
    residual_photons: float | None = None
    amplitude: float | None = None
    leakage: float | None = None
    dephasing: float | None = None
    bandwidth: float | None = None


class Design(NamedTuple):
    """A device with one readout, or a line with one for each qudit."""

    device: Device | Line
    readouts: tuple[Readout, ...]

    @property
    def readout(self) -> Readouts:
        """As the solvers take it."""
        return self.readouts if isinstance(self.device, Line) else self.readouts[0]

    @property
    def duration(self) -> float:
        """That of every pulse."""
        return self.readouts[0].pulse.duration


def without_kerr(device: Device) -> Device:
    """The same with a linear resonator."""
    return dataclasses.replace(device, kerr=0) if device.kerr else device


@dataclasses.dataclass(frozen=True, eq=False)
class Task:
    """The arguments of ``optimize``, checked.

    Attributes:
        start: It gives all that does not vary.
        bounds: Of each number that varies. Spectators have no tone to vary.
        steps: Those of a shape, if that varies.
        read: The qudits that are no spectators.
    """

    start: Design
    bounds: dict[Key, Bounds]
    steps: int | None
    read: tuple[int, ...]
    limits: Limits
    criterion: Criterion
    weights: str
    dt: float
    keeps_edges: bool
    is_semiclassical: bool

    @functools.cached_property
    def axes(self) -> list[Axis]:
        """Those of the bounds, but for the amplitudes of shapes, which are only limits."""
        keys = (key for key in self.bounds if not (self.steps and key.name == "amplitude"))
        return [self.axis(key, self.bounds[key]) for key in keys]

    def axis(self, key: Key, bounds: Bounds) -> Axis:
        """A step of 1 along it makes a clear difference."""
        low, high = bounds
        if key.name == "detuning":
            return Axis(key, bounds, each_device(self.start.device)[key.qudit or 0].linewidth)
        if key.name == "phase":
            return Axis(key, bounds, 1.0)
        is_wide = key.name in ("amplitude", "duration") or 0 < 2 * low < high
        return Axis(key, bounds, None if is_wide else (high - low) / 2 or 1.0)

    def start_value(self, key: Key) -> float:
        """What the user gave, or else the middle of the bounds."""
        readout = self.start.readouts[key.qudit or 0]
        if key.name in ("amplitude", "duration"):
            return readout.pulse.peak if key.name == "amplitude" else readout.pulse.duration
        if key.name in OF_A_READOUT:
            return float(getattr(readout, key.name))
        value = circuit_value(self.start.device, key)
        return sum(self.bounds[key]) / 2 if value is None else value

    def amplitude_bounds(self, qudit: int) -> Bounds:
        """Those of a pulse's peak."""
        peak = self.start.readouts[qudit].pulse.peak
        unnamed = (0, self.limits.amplitude or math.inf) if self.steps else (peak, peak)
        return self.bounds.get(Key("amplitude", qudit), unnamed)

    @property
    def can_weaken(self) -> bool:
        """Whether all pulses may be as weak as the limits demand."""
        return all(self.amplitude_bounds(q)[0] == 0 for q in self.read)

    def design(self, values: Values) -> Design:
        """The start with these numbers changed."""
        readouts = (self._readout(q, values) for q in range(len(self.start.readouts)))
        circuit = tuple(item for item in values.items() if item[0].name not in OF_A_READOUT)
        return Design(self._devices(circuit) if circuit else self.start.device, tuple(readouts))

    def _readout(self, qudit: int, values: Values) -> Readout:
        readout = self.start.readouts[qudit]
        pulse, duration = readout.pulse, values.get(DURATION)
        if duration and self.keeps_edges:
            pulse, duration = with_top_stretched(pulse, duration), None
        if (amplitude := values.get(Key("amplitude", qudit))) is not None or duration:
            pulse = pulse.scaled(amplitude=amplitude, duration=duration)
        detuning = values.get(Key("detuning", qudit), readout.detuning)
        phase = values.get(PHASE, readout.phase)
        return dataclasses.replace(readout, pulse=pulse, detuning=detuning, phase=phase)

    @functools.cached_property
    def _devices(self) -> Callable[[tuple[tuple[Key, float], ...]], Device | Line]:
        """It remembers the latest, since a circuit takes long to diagonalise."""
        start = self.start.device
        members = start.devices if isinstance(start, Line) else (start,)

        @functools.lru_cache(maxsize=16 * len(members))
        def member(qudit: int, changes: tuple[tuple[str, float], ...]) -> Device:
            return members[qudit].rebuilt(**dict(changes)) if changes else members[qudit]

        def whole(circuit: tuple[tuple[Key, float], ...]) -> Device | Line:
            def own(qudit: int | None) -> tuple[tuple[str, float], ...]:
                return tuple((key.name, value) for key, value in circuit if key.qudit == qudit)

            devices = [member(qudit, own(qudit)) for qudit in range(len(members))]
            if isinstance(start, Line):
                return start.rebuilt(devices=devices, **dict(own(None)))
            return devices[0]

        return whole

    def simplified(self, qudit: int) -> Task:
        """One qudit alone, with a linear resonator and no shape. Its optimum makes a good start."""
        device = without_kerr(each_device(self.start.device)[qudit])
        readout, limits = self.start.readouts[qudit], self.limits
        bounds = {
            key if key.qudit is None else Key(key.name, 0): pair
            for key, pair in self.bounds.items()
            if key in (DURATION, PHASE) or (key.qudit == qudit and key.name != "kerr")
        }
        if self.steps:
            shares = [0.75, 0.25] if limits.residual_photons else [1.0]
            pulse = Pulse([1, 0][: len(shares)], shares).scaled(duration=self.start.duration)
            # A shape can turn its own phase, so it is no worse off in homodyne detection.
            eta = min(readout.eta, 0.5)
            readout = dataclasses.replace(readout, pulse=pulse, detection="heterodyne", eta=eta)
            ample = min(1e3 * device.linewidth * math.sqrt(limits.photons), 1e11)
            bounds[Key("amplitude", 0)] = (0, min(self.amplitude_bounds(qudit)[1], ample))
            bounds.pop(PHASE, None)
            limits = Limits(limits.photons)
        start = Design(device, (readout,))
        return dataclasses.replace(
            self,
            start=start,
            bounds=bounds,
            steps=None,
            read=(0,),
            limits=limits,
            is_semiclassical=False,
        )
