"""What a sweep computes: a function, its arguments at each point, and what to keep."""

import dataclasses
import functools
import inspect
import random
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from typing import Any

import numpy as np

from .. import _checks
from .._errors import warn_accuracy
from ..experiment import (
    LAB_KEYS,
    Device,
    Line,
    Pulse,
    Readout,
    changed_readout,
    checked_readouts,
    device_keys,
    field_of,
    readout_keys,
)
from ..storage import Column
from . import _ensembles
from ._adapters import NEED_NO_READOUT, taking_a_readout
from ._columns import columns_of
from ._copies import Copies
from ._grid import FIELDS, Grid
from ._user_code import is_ours

_MOST_MADE = 500
_NO_CIRCUIT = (
    "this one remembers no circuit: make it anew with Device.from_transmon, from_measured or "
    "from_couplings"
)


class Job:
    """The checked call. It is all that a worker needs to know.

    Attributes:
        asked: The values in ``over``, by which a store knows them. The grid has those that run.
        fixed: The function's defaults, and the arguments that replace them.
        is_ours: Whether the function is the library's, with no wrapper of the user's around it.
        circuit_keys: The swept arguments of the constructor that made the device.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        device: Device | Line,
        readout: Readout | Sequence[Readout] | None,
        grid: Grid,
        arguments: Mapping[str, Any],
        select: str | Iterable[str] | None,
        reduce: Callable[[Any], Any] | None,
    ) -> None:
        for name, given in (("function", function), ("reduce", abs if reduce is None else reduce)):
            if not callable(given):
                raise _checks.wrong_type(name, given, "a function")
        self.function, self.reduce = function, reduce
        self.device = device
        self.readout: Readout | Sequence[Readout]
        if readout is None and taking_a_readout(function) in NEED_NO_READOUT:
            readout = Readout(Pulse.square(0, 1e-9))
        if isinstance(device, Line):
            self.readout, members = checked_readouts(device, readout), device.devices
        else:
            members = (_checks.instance("device", device, Device),)
            self.readout = _checks.instance("readout", readout, Readout)
        self._origins = [member.origin for member in members if member.origin]
        self._keys = (*device_keys(device), *readout_keys(device))
        self.grid, self.asked = grid, dict(grid.values)
        self.arguments = dict(arguments)
        if isinstance(function, functools.partial) and is_ours(function.func) and not function.args:
            self.function, self.arguments = function.func, {**function.keywords, **arguments}
        self.select = _checked_names(select)
        self.name: str = getattr(self.function, "__name__", type(self.function).__name__)
        self.function = taking_a_readout(self.function)
        self._made: dict[object, Any] = {}
        self._copies = Copies()
        self._read_signature()
        self._choose_keys()
        self._check_streams()

    def _read_signature(self) -> None:
        signature = inspect.signature(self.function)
        parameters = list(signature.parameters.values())
        takes_any = any(parameter.kind == parameter.VAR_KEYWORD for parameter in parameters)
        named = {p.name: p.default for p in parameters[2:] if not str(p).startswith("*")}
        made_by = self._origins[0].constructor if self._origins else _NO_CIRCUIT
        for name in (*self.grid.values, *self.arguments):
            options = (*self._keys, *named) if name in self.grid.values else tuple(named)
            if name in self.grid.values and name in self.arguments:
                raise ValueError(f"{name} is both in over and an argument. Give it once.")
            if name not in options and not (takes_any and name.isidentifier()):
                raise ValueError(
                    f"{name!r} is not an argument of {self.name}, nor, as a key of over, a field "
                    f"of Device or Readout, 'amplitude', 'duration', or an argument of the "
                    f"constructor that made the device ({made_by})."
                    f"{_checks.suggestion(name, options)}"
                )
        self._passed = [
            name
            for name in self.grid.values
            if name in named or (takes_any and name.isidentifier() and name not in FIELDS)
        ]
        given = {*self.grid.values, *self.arguments, *getattr(self.function, "keywords", ())}
        self.takes_seed = (takes_any or "seed" in named) and "seed" not in given
        self.is_threaded = is_ours(self.function) and "threads" in named
        self.fixed = named | self.arguments
        self.is_ours = is_ours(self.function) and not hasattr(self.function, "__wrapped__")
        self._defaults = named if is_ours(self.function) else {}
        self.counting = next((c for c in _ensembles.COUNTINGS if c.first in self._defaults), None)
        keywords = [*self.arguments, *self._passed, *["seed"] * self.takes_seed]
        try:
            signature.bind(self.device, self.readout, **dict.fromkeys(keywords))
        except TypeError as error:
            raise TypeError(
                f"sweep calls {self.name}(device, readout, **arguments), which fails: {error}."
            ) from None

    def _choose_keys(self) -> None:
        """The function's own argument wins over a circuit's key, and a list of chi is the field."""
        values = self.grid.values
        is_list = {not np.isscalar(chi) for chi in values.get("chi", ())}
        arguments = {name for origin in self._origins for name in origin.arguments}
        circuit = [name for name in values if field_of(name) in arguments]
        self.circuit_keys = [name for name in circuit if name not in self._passed]
        applied = {name for name in values if name in FIELDS or name not in self._passed}
        if "chi" in circuit and "chi" in self._passed and is_list == {False}:
            applied.remove("chi")
        if is_list == {True}:
            self.circuit_keys = []
        self._device_keys = applied.intersection(device_keys(self.device))
        self._readout_keys = applied.intersection(readout_keys(self.device))
        self.grid.learn_units(applied - ({"chi"} - {*self.circuit_keys}))
        name = "resonator_frequency"
        matters = isinstance(self.device, Line) or name in (*self.circuit_keys, *self._passed)
        if len(values.get(name, ())) > 1 and not matters and "power" not in applied:
            warn_accuracy(
                f"Sweeping {name} changes no shift here, since chi does not come from a circuit, "
                "and a readout's detuning counts from the resonator. Solvers give the same at each "
                "value, apart from noise. Sweep detuning to move the drive, or make the device "
                "with Device.from_transmon, from_measured or from_couplings and list no chi. If "
                f"your function does read {name}, name it among its arguments."
            )

    def change_durations(self, durations: list[float]) -> None:
        """Run these in place of the swept ones."""
        self.grid.values["duration"] = durations
        self._made.clear()
        # With several dt, a duration moves even where it would have run as it was.
        if "dt" in self.grid.values:
            self.asked = self.grid.values

    def _check_streams(self) -> None:
        for name, value in self.arguments.items() if self.grid.size > 1 else ():
            if inspect.isgenerator(value):
                raise TypeError(
                    f"{name} is a generator, which the first point would use up. Pass list({name})."
                )
            if isinstance(value, np.random.Generator | np.random.RandomState | random.Random):
                warnings.warn(
                    f"Each point gets a copy of {name}, so all draw the same random numbers. For "
                    "independent ones, take the argument seed and use np.random.default_rng(seed).",
                    stacklevel=4,
                )

    def call(self, device: Device, readout: Readout, arguments: dict[str, Any]) -> Any:
        """The function's value, from its own copy of the arguments."""
        return self._copies.call(self.function, device, readout, **arguments)

    def call_at(self, index: int, seed: int, doubts: list[str]) -> tuple[Any, Any, dict[str, Any]]:
        """The device, the readout and the other arguments of one point.

        ``doubts`` is where the point's warnings gather.
        """
        places = self.grid.places(index)
        device, readout, of_device = self.device, self.readout, self._device_keys
        if of_device:
            values = self.grid.at(places, of_device)
            device = self._shared(lambda: self._rebuilt(values), of_device, places, doubts)
        if keys := self._readout_keys:
            change = functools.partial(changed_readout, device, readout, self.grid.at(places, keys))
            if any(field_of(key) in LAB_KEYS for key in keys):
                keys = keys | of_device
            readout = self._shared(change, keys, places, doubts)
        arguments = self.arguments | self.grid.at(places, self._passed)
        if self.takes_seed:
            arguments["seed"] = seed
        if "progress" in self._defaults:
            arguments["progress"] = False
        return device, readout, arguments

    def _rebuilt(self, values: dict[str, Any]) -> Device | Line:
        name = "resonator_frequency"
        if name not in self._passed or isinstance(self.device, Line):
            return self.device.rebuilt(**values)
        field = {name: values.pop(name)}
        return dataclasses.replace(self.device.rebuilt(**values), **field)

    def _shared(
        self, make: Callable[[], Any], names: Set[str], places: dict[str, int], doubts: list[str]
    ) -> Any:
        """Many points share a device or a readout, whose checks cost as much as a small point."""
        key = tuple(place for place in places.items() if place[0] in names)
        made = self._made.get(key) or make()
        parts = made if isinstance(made, tuple) else [made]
        steps = sum(len(part.pulse.durations) for part in parts if isinstance(part, Readout))
        # One that warns is made anew, so that each of its points has the warning.
        if steps <= _MOST_MADE and not doubts and len(self._made) < _MOST_MADE:
            self._made[key] = made
        return made

    def pieces(self, device: Device, readout: Readout, arguments: dict[str, Any]) -> list[range]:
        """The pieces of a point's ensemble, if it is worth splitting."""
        if self.counting is None:
            return []
        return _ensembles.pieces(self.counting, device, readout, self._defaults | arguments)

    def kept(self, value: object) -> dict[str, Column]:
        """What remains of the function's value."""
        return columns_of(value if self.reduce is None else self.reduce(value), self.select)


def _checked_names(select: object) -> tuple[str, ...] | None:
    if select is None:
        return None
    several = [select] if isinstance(select, str) else select
    if not isinstance(several, Iterable):
        raise _checks.wrong_type("select", select, "a name or several names")
    names = tuple(sorted({_checks.instance("Each of select", name, str) for name in several}))
    if not names:
        raise ValueError("select is empty. Name a variable, or pass None to keep all.")
    return names
