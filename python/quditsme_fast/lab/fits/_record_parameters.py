"""The numbers that ``fit_records`` can vary, and the coordinates in which it searches."""

import dataclasses
import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ... import _checks
from ..._typing import RealArray
from ...experiment import Device, Drive, Pulse, Readout, level_pair
from ._fit import LOOSE

UNITS = {"t1": "s", "chi": "Hz", "kappa": "Hz", "amplitude": "Hz", "drives": "Hz"}
NAMES = ("t1", "chi", "kappa", "eta", "drives", "amplitude", "phase")
Vary = str | Collection[str] | Mapping[str, tuple[float, float]]

_ENTRY = re.compile(r"(\w+)\[(\d{1,3})(?:, *(\d{1,3}))?\]")
# How far the search may go from its start, in its coordinates.
_FARTHEST = 7.0


@dataclasses.dataclass(frozen=True)
class Setup:
    """An experiment, and a constant that its records have in excess."""

    device: Device
    readout: Readout
    drives: tuple[Drive, ...]
    offset: complex = 0


@dataclasses.dataclass(frozen=True)
class Parameter:
    """One number of a ``Setup``. Its coordinate is 0 at ``guess``.

    Attributes:
        key: Its level, pair of levels or drive, if the name has several.
        scale: What a coordinate of 1 adds. Without one, the coordinate is a logarithm. A lifetime's
            is the root of its rate, whose likelihood is a parabola even if no jump was seen.
    """

    name: str
    key: Any
    guess: float
    scale: float = 0
    limits: tuple[float, float] = (-math.inf, math.inf)

    @property
    def label(self) -> str:
        """Its name in ``vary``."""
        return self.name if self.key is None else f"{self.name}{np.ravel(self.key).tolist()}"

    def value(self, x: float) -> float:
        """At this coordinate."""
        if self.name == "t1":
            value = self.guess / (1 + x) ** 2 if abs(1 + x) > 1e-9 else math.inf
        else:
            value = self.guess + self.scale * x if self.scale else self.guess * math.exp(x)
        return min(max(value, self.limits[0]), self.limits[1])

    def coordinate(self, value: float) -> float:
        """Of this value."""
        if self.name == "t1":
            # A negative root gives the same rate, so a rate of 0 is no edge.
            return math.sqrt(self.guess / value) - 1 if value < math.inf else -2
        if self.scale:
            return float(
                np.clip((value - self.guess) / self.scale, -10 * _FARTHEST, 10 * _FARTHEST)
            )
        return float(np.clip(math.log(max(value / self.guess, 1e-300)), -_FARTHEST, _FARTHEST))

    def error(self, x: float, spread: float) -> float:
        """The value's standard error, from the coordinate's."""
        if self.name == "t1":
            return 2 * self.value(x) * spread / abs(1 + x) if abs(1 + x) > spread else math.inf
        return spread * (self.scale or self.value(x))

    def is_loose(self, x: float, spread: float) -> bool:
        """Whether the data leave it open."""
        return spread > LOOSE * (abs(1 + x) / 2 if self.name == "t1" else 1)


def bounds_of(parameters: Sequence[Parameter]) -> RealArray:
    """The lowest and the highest coordinates, ``[2, parameter]``."""
    return np.array([sorted(map(each.coordinate, each.limits)) for each in parameters]).T


def parameters_of(vary: object, setup: Setup, dt: float) -> list[Parameter]:
    """Those that ``vary`` names."""
    names = (vary,) if isinstance(vary, str) else vary
    if not isinstance(names, Collection) or not all(isinstance(name, str) for name in names):
        raise _checks.wrong_type("vary", vary, "a name or several, such as ['t1', 'eta']")
    found: dict[str, Parameter] = {}
    for name in names:
        for each in _named(name, setup, dt):
            limits = _limits(each, vary[name]) if isinstance(vary, Mapping) else each.limits
            found[each.label] = dataclasses.replace(each, limits=limits)
    if not found:
        raise ValueError(f"vary is empty. Name any of {', '.join(NAMES)}.")
    return list(found.values())


def _limits(parameter: Parameter, given: object) -> tuple[float, float]:
    name = f"vary[{parameter.name!r}]"
    pair = _checks.real_array(name, given, ndim=1).tolist()
    if len(pair) == 2:
        low, high = max(pair[0], parameter.limits[0]), min(pair[1], parameter.limits[1])
        if low < high and (parameter.scale or high > 0):
            return low, high
    raise ValueError(f"{name}={given!r} must be (lowest, highest), around values that it can take.")


def _named(name: str, setup: Setup, dt: float) -> Iterator[Parameter]:
    device, readout = setup.device, setup.readout
    entry = _ENTRY.fullmatch(name)
    name = entry[1] if entry else name
    name = _checks.choice("vary", "drives" if name == "rabi" else name, NAMES)
    index = [int(digits) for digits in entry.groups()[1:] if digits] if entry else []
    if name == "t1":
        yield from _lifetimes(device, index, dt)
        return
    several = {"chi": device.chi.tolist(), "drives": [drive.pulse.peak for drive in setup.drives]}
    if index and (len(index) > 1 or index[0] >= len(several.get(name, ()))):
        raise ValueError(f"vary names {name}{index}, which this experiment does not have.")
    if name == "chi":
        scale = max(np.ptp(device.chi), device.linewidth / 4)
        yield from (Parameter(name, j, device.chi[j], scale) for j in index or range(device.levels))
    elif name == "drives":
        if not setup.drives:
            raise ValueError("vary names drives, but there are none. Pass drives= with a guess.")
        for j in index or range(len(setup.drives)):
            yield _positive(name, j, several[name][j])
    elif name == "phase":
        yield Parameter(name, None, readout.phase, 1)
    elif name == "eta":
        yield _positive(name, None, readout.eta, 0.5 if readout.heterodyne else 1)
    else:
        yield _positive(name, None, device.kappa if name == "kappa" else readout.pulse.peak)


def _positive(name: str, key: int | None, guess: float, most: float = math.inf) -> Parameter:
    if not guess:
        raise ValueError(f"vary names {name}, which is 0. The fit starts there, so give a guess.")
    return Parameter(name, key, guess, limits=(0, most))


def _lifetimes(device: Device, index: list[int], dt: float) -> Iterator[Parameter]:
    guesses: Mapping[Any, float] = _own_lifetimes(device)
    if index:
        pair = level_pair("vary's t1", index, device.levels)
        guesses = {pair: guesses.get(pair, math.inf)}
    elif isinstance(device.t1, float):
        guesses = {None: device.t1}
    if not (finite := {key: time for key, time in guesses.items() if time < math.inf}):
        raise ValueError(
            "vary names a t1 that the device does not have. The fit starts from the device's, so "
            "give it a guess, such as t1={(1, 0): 30e-6, (0, 1): 500e-6}."
        )
    for key, time in finite.items():
        yield Parameter("t1", key, time, limits=(max(dt, 1e-12), math.inf))


def _own_lifetimes(device: Device) -> dict[tuple[int, int], float]:
    if isinstance(device.t1, float):
        return {(j, j - 1): device.t1 / j for j in range(1, device.levels)}
    return dict(device.t1 or {})


def changed(setup: Setup, parameters: Sequence[Parameter], point: RealArray) -> Setup:
    """The setup at these coordinates."""
    device, readout, drives, offset = setup.device, setup.readout, list(setup.drives), setup.offset
    fields: dict[str, Any] = {}
    for each, x in zip(parameters, point.tolist(), strict=True):
        value = each.value(x)
        if each.name == "t1" and each.key is not None:
            fields["t1"] = (_own_lifetimes(device) | fields.get("t1", {})) | {each.key: value}
        elif each.name in ("t1", "kappa"):
            fields[each.name] = value
        elif each.name == "chi":
            fields.setdefault("chi", device.chi.copy())[each.key] = value
        elif each.name == "drives":
            pulse = _scaled(drives[each.key].pulse, value)
            drives[each.key] = dataclasses.replace(drives[each.key], pulse=pulse)
        elif each.name == "amplitude":
            readout = dataclasses.replace(readout, pulse=_scaled(readout.pulse, value))
        elif each.name == "offset":
            offset += each.key * value
        else:
            readout = dataclasses.replace(readout, **{each.name: value})  # type: ignore[arg-type]
    if "kappa" in fields and device.kappa_ext:
        fields["kappa_ext"] = device.kappa_ext / device.kappa * fields["kappa"]
    return Setup(_replaced(device, fields), readout, tuple(drives), offset)


def _scaled(pulse: Pulse, peak: float) -> Pulse:
    return pulse if peak == pulse.peak else pulse.scaled(amplitude=peak)


def _replaced(device: Device, fields: dict[str, Any]) -> Device:
    try:
        return dataclasses.replace(device, **fields) if fields else device
    except ValueError:
        # A lifetime too short for the given t2 leaves no pure dephasing.
        return dataclasses.replace(device, **fields, t2=None)


def by_name(
    setup: Setup, parameters: Sequence[Parameter], numbers: Sequence[float]
) -> dict[str, Any]:
    """One number for each parameter, in the forms that a device and a list of drives have."""
    sizes = {"chi": setup.device.levels, "drives": len(setup.drives)}
    found: dict[str, Any] = {}
    for each, number in zip(parameters, numbers, strict=True):
        if each.key is None:
            found[each.name] = number
        else:
            blank: Any = np.zeros(sizes[each.name]) if each.name in sizes else {}
            found.setdefault(each.name, blank)[each.key] = number
    return found
