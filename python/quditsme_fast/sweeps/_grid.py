"""The values that a sweep goes through, and the device and readout at each point."""

import dataclasses
import math
import reprlib
from collections.abc import Collection, Iterable, Mapping, Set
from numbers import Number
from typing import Any

import numpy as np

from .. import _checks
from .._format import si
from ..experiment import KEY, Device, Readout
from ..storage import OWN

MAX_POINTS = 10_000_000

# A sweep always applies these keys to the device and the readout. Any other key, such as a
# circuit's, goes only to the function if that has an argument of its name.
FIELDS = (
    *(
        f.name
        for kind in (Device, Readout)
        for f in dataclasses.fields(kind)
        if f.name not in kind._later_fields
    ),
    "amplitude",
    "duration",
)

_HERTZ = ("kappa", "kappa_ext", "kerr", "resonator_frequency", "detuning", "amplitude")
_UNITS = {
    **dict.fromkeys(_HERTZ, "Hz"),
    **dict.fromkeys(("t1", "t2", "tphi", "duration", "dt"), "s"),
    **dict.fromkeys(("eta", "n_thermal", "n_crit", "trajectories", "shots", "fock"), "1"),
    "phase": "rad",
}
# As arguments of a user's function, these names could mean anything.
_OTHER_UNITS = {
    **dict.fromkeys(("frequency", "anharmonicity", "g", "chi"), "Hz"),
    **dict.fromkeys(("coupling", "bandwidth", "oscillator", "kappa_in"), "Hz"),
    **dict.fromkeys(("levels", "offset_charge", "later_noise", "added_photons"), "1"),
    "power": "dBm",
}


class Grid:
    """Every combination of the values in ``over``. Points are counted in C order."""

    def __init__(self, over: object) -> None:
        if not isinstance(over, Mapping):
            raise _checks.wrong_type("over", over, "a dict such as {'detuning': [0, 1e6]}")
        self.values = {name: _checked_values(name, values) for name, values in over.items()}
        self.units = dict(_UNITS)
        self.shape = tuple(map(len, self.values.values()))
        self.size = math.prod(self.shape)
        if self.size > MAX_POINTS:
            raise ValueError(f"over has {self.size:,} points, above the limit of {MAX_POINTS:,}.")

    def learn_units(self, keys: Iterable[str]) -> None:
        """These keys change the device or the readout, so their names tell their units."""
        for key in keys:
            name = key.split("[")[0].split(".")[-1]
            if units := _UNITS.get(name) or _OTHER_UNITS.get(name):
                self.units[key] = units

    def places(self, index: int) -> dict[str, int]:
        """Which of each parameter's values a point has."""
        places = {}
        for name, values in reversed(self.values.items()):
            index, places[name] = divmod(index, len(values))
        return places

    def at(self, places: Mapping[str, int], names: Collection[str]) -> dict[str, Any]:
        """The values at these places of those of ``names`` that are swept."""
        return {name: v[places[name]] for name, v in self.values.items() if name in names}

    def describe(self, index: int) -> str:
        """A point's parameters, for a message."""
        values = self.at(self.places(index), self.values)
        words = (f"{name}={_written(v, self.units.get(name))}" for name, v in values.items())
        return ", ".join(words) or "the only point"

    def coordinates(self) -> dict[str, Any]:
        """Numbers and words label their axis. Other values are counted, and described beside."""
        coordinates: dict[str, Any] = {}
        for name, values in self.values.items():
            units = self.units.get(name)
            is_numbers = all(isinstance(value, Number | np.bool_) for value in values)
            if is_numbers and (array := np.array(values)).dtype != object:
                coordinates[name] = (name, array, {"units": units} if units else {})
            elif all(isinstance(value, str) for value in values):
                coordinates[name] = (name, np.array(values))
            else:
                coordinates[name] = (name, np.arange(len(values)))
                coordinates[f"{name}_label"] = (name, [_written(v, units) for v in values])
        return coordinates


def _checked_values(name: object, values: object) -> list[Any]:
    if not isinstance(name, str) or not (name.isidentifier() or KEY.fullmatch(name)):
        raise _checks.wrong_type("Each key of over", name, "a parameter's name")
    if name in OWN:
        raise ValueError(f"over has the key {name!r}, which a sweep needs for itself. Rename it.")
    if isinstance(values, np.ma.MaskedArray) and values.ndim == 1 and np.any(values.mask):
        raise ValueError(f"over[{name!r}] has masked values. Leave them out with .compressed().")
    if hasattr(values, "magnitude"):
        raise _checks.wrong_type(f"over[{name!r}]", values, "plain numbers in SI units")
    if hasattr(values, "__array__") and not isinstance(values, np.ma.MaskedArray):
        values = np.asarray(values)
    is_single = isinstance(values, str | bytes) or getattr(values, "ndim", 1) == 0
    if is_single or isinstance(values, Mapping | Set) or not isinstance(values, Iterable):
        raise _checks.wrong_type(f"over[{name!r}]", values, "a list of values")
    listed = [value for value, _ in zip(values, range(MAX_POINTS + 1), strict=False)]
    if not listed:
        raise ValueError(f"over[{name!r}] is empty. List at least one value.")
    return [value.item() if isinstance(value, np.generic) else value for value in listed]


def _written(value: object, units: str | None) -> str:
    if units in ("Hz", "s") and isinstance(value, int | float | complex):
        return si(value, units)
    brief = reprlib.Repr()
    brief.maxother = brief.maxstring = 100
    return brief.repr(value.tolist() if isinstance(value, np.ndarray) else value)
