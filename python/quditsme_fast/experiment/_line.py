"""Several devices on one feed line."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._format import numbers, si, summary
from .._frozen import Frozen
from .._typing import RealArray
from . import _keys, _lab_units
from ._device import Device
from ._purcell_filter import PurcellFilter
from ._readout import Readout

# A device's readout, or one for each device of a line.
Readouts = Readout | Sequence[Readout]

MAX_DEVICES = 64
_SHARED_BY_READOUTS = ("eta", "phase", "detection", "geometry", "amplifier")


@dataclasses.dataclass(frozen=True, init=False, eq=False, repr=False)
class Line(Frozen):
    """Devices that share a feed line, each read by a tone of its own.

    It goes where a device does, with a list of readouts: one for each device. They must agree in
    all but their detunings and the shapes of their pulses. A spectator's amplitude is 0.

    Args:
        devices: Up to 64, each with its ``resonator_frequency``.
        positions: The phase in radians that a wave gathers on its way to each device. On a notch's
            line it rises downstream, and in reflection it counts from the open end.
        shared_filter: One filter between all resonators and the line. Each device's ``kappa`` is
            then its resonator's own loss, and may be 0.
        oscillator: The frequency in Hz that records are referred to; by default the tones' mean.
    """

    devices: tuple[Device, ...]
    positions: RealArray | None
    shared_filter: PurcellFilter | None
    oscillator: float | None

    def __init__(
        self,
        devices: Iterable[Device],
        *,
        positions: ArrayLike | None = None,
        shared_filter: PurcellFilter | None = None,
        oscillator: float | None = None,
    ) -> None:
        if not isinstance(devices, Iterable):
            raise _checks.wrong_type("devices", devices, "a list of Device")
        devices = tuple(_checks.instance("Each of devices", d, Device) for d in devices)
        if not 1 <= len(devices) <= MAX_DEVICES:
            raise ValueError(f"A line takes 1 to {MAX_DEVICES} devices, not {len(devices)}.")
        if positions is not None:
            positions = _checks.real_array("positions", positions, ndim=1, limit=1e6)
            _require_one_each("positions", len(positions), len(devices))
        if shared_filter is not None:
            shared_filter = _checked_shared(shared_filter, len(devices))
            if positions is not None and positions.any():
                raise ValueError("Only a shared_filter touches the line, so leave out positions.")
        for index, device in enumerate(devices):
            _check_member(f"devices[{index}]", device, shared_filter is not None)
        if oscillator is not None:
            oscillator = _checks.positive("oscillator", oscillator, limit=_checks.MAX_FREQUENCY)
        self._set(
            devices=devices, positions=positions, shared_filter=shared_filter, oscillator=oscillator
        )
        self._set(_alone=tuple(map(self._with_its_filter, range(len(devices)))))

    def _with_its_filter(self, index: int) -> Device:
        device, shared = self.devices[index], self.shared_filter
        if shared is None:
            return device
        frequencies = self.resonator_frequencies
        detuning = shared.detuning + frequencies.mean() - frequencies[index]
        coupling = np.asarray(shared.coupling)[index]
        own = dataclasses.replace(shared, coupling=coupling, detuning=detuning)
        return dataclasses.replace(device, purcell_filter=own)

    def alone(self, index: int) -> Device:
        """One device as it would be without the others, with a shared filter as its own."""
        alone: tuple[Device, ...] = self.__dict__["_alone"]
        return alone[_checks.integer("index", index, least=-len(alone), most=len(alone) - 1)]

    @property
    def resonator_frequencies(self) -> RealArray:
        """Those of the devices."""
        return np.array([device.resonator_frequency for device in self.devices], float)

    @property
    def levels(self) -> int:
        """The number of joint levels."""
        return math.prod(device.levels for device in self.devices)

    def tone_offsets(self, readouts: Sequence[Readout]) -> RealArray:
        """Each readout's tone less the oscillator, in Hz. It turns as ``exp(-2πi offset t)``."""
        tones = self.resonator_frequencies + [r.detuning for r in checked_readouts(self, readouts)]
        offsets: RealArray = tones - (self.oscillator or tones.mean())
        return offsets

    def eta_for(self, added_photons: float, geometry: str) -> float:
        """Like ``Device.eta_for``, for the one ``eta`` that the line's readouts share."""
        ports = [self.alone(index).port for index in range(len(self.devices))]
        return _lab_units.efficiency(ports, added_photons, geometry)

    def rebuilt(self, **changes: Any) -> Line:
        """The line with other fields, and its devices as ``Device.rebuilt`` changes them.

        A device's key changes all devices, and ``"kappa[2]"`` the third alone.
        ``"shared_filter.kappa"`` and the like change the shared filter.
        """
        own = {k: v for k, v in changes.items() if _keys.field_of(k) in LINE_FIELDS}
        others = {key: value for key, value in changes.items() if key not in own}
        fields = _keys.with_parts_changed(self, own)
        devices = fields.pop("devices", self.devices)
        each = _keys.for_each(others, len(devices))
        changed = [d.rebuilt(**new) if new else d for d, new in zip(devices, each, strict=True)]
        return dataclasses.replace(self, devices=tuple(changed), **fields)

    def __repr__(self) -> str:
        rows = {f"devices[{index}]": repr(device) for index, device in enumerate(self.devices)}
        if self.positions is not None:
            rows["positions"] = numbers(self.positions)
        if self.shared_filter is not None:
            rows["shared_filter"] = repr(self.shared_filter)
        if self.oscillator is not None:
            rows["oscillator"] = si(self.oscillator, "Hz", 7)
        return summary("Line", rows)


LINE_FIELDS = tuple(field.name for field in dataclasses.fields(Line))


def each_device(device: Device | Line) -> tuple[Device, ...]:
    """A line's devices, each with its view of a shared filter, or the one device."""
    if isinstance(device, Line):
        return tuple(map(device.alone, range(len(device.devices))))
    return (_checks.instance("device", device, Device),)


def each_readout(readout: Readouts) -> tuple[Readout, ...]:
    """A line's readouts, or the one readout. The first describes the detector for all."""
    return (readout,) if isinstance(readout, Readout) else tuple(readout)


def checked_readouts(line: Line, readouts: object) -> tuple[Readout, ...]:
    """One readout for each device, all of one detector and one duration."""
    several = [readouts] if isinstance(readouts, Readout) else readouts
    if not isinstance(several, Sequence) or isinstance(several, str):
        raise _checks.wrong_type("A line's readout", readouts, "a list of Readout")
    checked = tuple(_checks.instance("Each readout", readout, Readout) for readout in several)
    if isinstance(readouts, Readout) and len(line.devices) > 1:
        raise ValueError(
            f"A line needs a list of {len(line.devices)} readouts: one for each device."
        )
    _require_one_each("The list of readouts", len(checked), len(line.devices))
    first = checked[0]
    for index, readout in enumerate(checked):
        for name in _SHARED_BY_READOUTS:
            if getattr(readout, name) != getattr(first, name):
                raise ValueError(
                    f"readouts[{index}] has {name}={getattr(readout, name)!r}, but readouts[0] has "
                    f"{getattr(first, name)!r}. A line has one detector, so they must agree."
                )
        if not math.isclose(readout.pulse.duration, first.pulse.duration, rel_tol=1e-9):
            raise ValueError(
                f"readouts[{index}] has a duration of {si(readout.pulse.duration, 's', 10)}, but "
                f"readouts[0] of {si(first.pulse.duration, 's', 10)}. They must agree: end the "
                "shorter pulse with .then(Pulse.square(0, rest))."
            )
    return checked


def _require_one_each(name: str, given: int, devices: int) -> None:
    if given != devices:
        raise ValueError(
            f"{name} has {given} entries, but needs one for each of {devices} devices."
        )


def _checked_shared(value: object, devices: int) -> PurcellFilter:
    shared = _checks.instance("shared_filter", value, PurcellFilter)
    if isinstance(shared.coupling, tuple):
        _require_one_each("shared_filter.coupling", len(shared.coupling), devices)
        return shared
    return dataclasses.replace(shared, coupling=(shared.coupling,) * devices)


def _check_member(name: str, device: Device, shares_a_filter: bool) -> None:
    if device.resonator_frequency is None:
        raise ValueError(
            f"{name} has no resonator_frequency, which places it among the line's other "
            "resonators. Give it one, in Hz."
        )
    if not shares_a_filter:
        if not device.kappa and device.purcell_filter is None:
            raise ValueError(f"{name} has kappa=0 and no filter, so nothing joins it to the line.")
    elif device.purcell_filter is not None:
        raise ValueError(f"{name} has a purcell_filter, and the line a shared_filter. Keep one.")
    elif device.kappa_ext is not None:
        raise ValueError(f"{name} has a kappa_ext, but only the shared_filter touches the line.")
