"""How the value of each key is read. A key means the same in every table."""

import functools
import inspect
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ... import _checks
from ...experiment import PARTS, Pulse
from ...instruments import Digitizer
from ._document import Table, table
from ._quantities import ANGLE, FREQUENCY, NUMBER, TIME, complex_quantity, quantity, shown

# Takes the key's full name, for messages, and its value.
Reader = Callable[[str, Any], Any]

_MAX_COUNT = 1_000_000
_PAIR = re.compile(r"\(?\s*(\d{1,2})\s*(?:->|→|,|-|_|to)\s*(\d{1,2})\s*\)?|(\d)(\d)")

frequency = functools.partial(quantity, FREQUENCY)
time = functools.partial(quantity, TIME)
number = functools.partial(quantity, NUMBER)
amplitude = functools.partial(complex_quantity, FREQUENCY)


@contextmanager
def within(name: str) -> Iterator[None]:
    """Say which table the library's own complaint is about."""
    try:
        yield
    except (ValueError, TypeError) as error:
        raise ValueError(f"In {name}: {error}") from None


def read(name: str, keys: Table) -> Table:
    """The values of a table, each read as its key demands."""
    return {key: reader_of(key)(f"{name}.{key}", value) for key, value in keys.items()}


def parameters(function: Callable[..., Any]) -> tuple[list[str], list[str]]:
    """The names that a function takes, and those of them that it requires."""
    named = [p for p in inspect.signature(function).parameters.values() if p.kind != p.VAR_KEYWORD]
    named = [p for p in named if not p.name.startswith("_")]
    return [p.name for p in named], [p.name for p in named if p.default is p.empty]


def build(make: Callable[..., Any], name: str, value: object, *more: str) -> Any:
    """Call ``make`` with a table's values. ``more`` names the keys that it takes beside its own."""
    known, required = parameters(make)
    keys = read(name, table(name, value, dict.fromkeys([*known, *more]), required))
    with within(name):
        return make(**keys)


def reader_of(key: str) -> Reader:
    """The reader for a key. Words, flags and the like go to the library as they are."""
    return _READERS.get(key.split("[")[0].split(".")[-1], lambda name, value: value)


def whole(name: str, value: object) -> int:
    """An integer, which may be written as 1e6."""
    if isinstance(value, str) and re.fullmatch("[0-9]{1,20}", value.strip()):
        return int(value)
    if isinstance(value, float) and value.is_integer() and abs(value) <= 2**53:
        return int(value)
    if isinstance(value, bool) or not isinstance(value, int):
        raise ValueError(f"{name} = {shown(value)} must be a whole number.")
    return value


def series(reader: Reader, name: str, value: object) -> list[Any]:
    """A list, or a range as ``{start, stop, count}``, which includes both ends."""
    if isinstance(value, list):
        return [reader(f"{name}[{index}]", entry) for index, entry in enumerate(value)]
    if not isinstance(value, dict):
        raise ValueError(
            f"{name} = {shown(value)} must be a list, or a table of start, stop and count."
        )
    ends = ("start", "stop", "count")
    keys = table(name, value, (*ends, "spacing"), ends)
    start, stop = (reader(f"{name}.{end}", keys[end]) for end in ends[:2])
    if not all(isinstance(end, int | float | complex) for end in (start, stop)):
        raise ValueError(f"{name} is not one number, so it has no range. List its values.")
    _checks.require_finite(f"{name}'s ends", np.array([start, stop], dtype=complex))
    count = whole(f"{name}.count", keys["count"])
    _checks.integer(f"{name}.count", count, least=1, most=_MAX_COUNT)
    spacing = _checks.choice(f"{name}.spacing", keys.get("spacing", "linear"), ("linear", "log"))
    if spacing == "log" and (start * stop).real <= 0:
        raise ValueError(f"{name} has log spacing, so its ends must have one sign and not be 0.")
    values = (np.geomspace if spacing == "log" else np.linspace)(start * 1.0, stop * 1.0, count)
    return [round(value) if reader is whole else value for value in values.tolist()]


def _nested(reader: Reader, name: str, value: object, depth: int = 2) -> Any:
    """One value, a list of them, or a list of lists."""
    if isinstance(value, list) and depth:
        return [_nested(reader, f"{name}[{i}]", item, depth - 1) for i, item in enumerate(value)]
    return reader(name, value)


def _numbers(name: str, value: object) -> Any:
    return _nested(functools.partial(complex_quantity, NUMBER), name, value, 3)


def _state(name: str, value: object, depth: int = 3) -> Any:
    """Whole numbers stay whole, since a line's list may give each device a level."""
    if isinstance(value, list) and depth:
        return [_state(f"{name}[{i}]", item, depth - 1) for i, item in enumerate(value)]
    if depth == 3 or type(value) is int:
        return whole(name, value)
    return complex_quantity(NUMBER, name, value)


def _pair(name: str, value: object) -> tuple[int, ...]:
    if isinstance(value, list):
        return tuple(series(whole, name, value))
    if not isinstance(value, str) or not (match := _PAIR.fullmatch(value.strip())):
        raise ValueError(f'{name} has {shown(value)} for a pair of levels. Write "1->0" or "0,2".')
    return tuple(int(level) for level in match.groups() if level)


def _by_pair(reader: Reader, name: str, value: object) -> Any:
    """One value, or one for each of some pairs of levels."""
    if isinstance(value, list):
        raise ValueError(f'{name} must be one value, or a table with keys such as "1->0".')
    if not isinstance(value, dict):
        return reader(name, value)
    pairs = {_pair(name, key): reader(f'{name}."{key}"', entry) for key, entry in value.items()}
    if len(pairs) < len(value):
        raise ValueError(f"{name} names a pair of levels twice. Give each once.")
    return pairs


def undotted(keys: object) -> object:
    """TOML reads the key ``amplifier.bandwidth`` as a table in a table."""
    if not isinstance(keys, dict):
        return keys
    flat: Table = {}
    for key, value in keys.items():
        if key in PARTS and isinstance(value, dict):
            flat |= {f"{key}.{field}": values for field, values in value.items()}
        else:
            flat[key] = value
    return flat


def _vary(name: str, value: object) -> Table:
    """Which keys there may be depends on the device, so ``optimize`` checks those."""
    given = undotted(value)
    keys = table(name, given, given if isinstance(given, dict) else ("detuning", "duration"))
    return {key: _nested(reader_of(key), f"{name}.{key}", ends, 1) for key, ends in keys.items()}


def _step(name: str, value: object) -> tuple[complex, float]:
    names = ("amplitude", "duration")
    if isinstance(value, list) and len(value) == 2:
        value = dict(zip(names, value, strict=True))
    keys = read(name, table(name, value, names, names))
    return keys["amplitude"], keys["duration"]


def pulse(name: str, value: object) -> Pulse:
    """A square or flat-topped pulse, one of steps, one of samples, or a list of them in a row."""
    if isinstance(value, list) and value:
        parts: list[Pulse] = series(pulse, name, value)
        return functools.reduce(Pulse.then, parts)
    given = table(name, value, ("amplitude", "duration", "rise", "steps", "samples", "dt"))
    forms: dict[tuple[str, ...], Callable[..., Pulse]] = {
        ("amplitude", "duration"): Pulse.square,
        ("amplitude", "duration", "rise"): Pulse.flat_top,
        ("steps",): Pulse.steps,
        ("samples", "dt"): Pulse.from_samples,
    }
    keys = read(name, given)
    for form, make in forms.items():
        if set(form) == set(keys):
            with within(name):
                return make(*(keys[key] for key in form))
    raise ValueError(
        f"{name} has {', '.join(keys) or 'no keys'}. A pulse takes amplitude and duration, with or "
        "without rise; or steps; or samples and dt."
    )


def _power(name: str, value: object) -> float:
    if not isinstance(value, str) or not value.strip().lower().endswith("dbm"):
        raise ValueError(f'{name} = {shown(value)} must be a power in dBm, such as "-120 dBm".')
    return number(name, value.strip()[:-3])


def _for_each(reader: Reader, keys: str) -> dict[str, Reader]:
    return dict.fromkeys(keys.split(), reader)


_READERS: dict[str, Reader] = {
    **_for_each(frequency, "kappa kappa_ext kerr resonator_frequency detuning"),
    **_for_each(frequency, "frequency anharmonicity g bandwidth oscillator kappa_in"),
    **_for_each(functools.partial(_nested, frequency), "chi lamb_shifts energies coupling"),
    **_for_each(time, "duration rise dt"),
    **_for_each(functools.partial(_by_pair, time), "t1 t2 tphi"),
    **_for_each(number, "eta n_thermal n_crit max_photons max_residual_photons"),
    **_for_each(number, "later_noise added_photons"),
    **{key: functools.partial(build, kind) for key, kind in PARTS.items()},
    **_for_each(whole, "levels trajectories first_trajectory shots first_shot fock seed threads"),
    **_for_each(frequency, "max_amplitude max_bandwidth sample_rate intermediate_frequency"),
    **_for_each(number, "max_leakage max_dephasing gain"),
    "amplitude": amplitude,
    "calibration": functools.partial(build, Digitizer),
    "groups": functools.partial(_nested, whole),
    "offset": functools.partial(complex_quantity, NUMBER),
    "shape": whole,
    "couplings": functools.partial(_nested, amplitude),
    "frequencies": functools.partial(series, frequency),
    "offset_charge": lambda name, value: value if value == "any" else _nested(number, name, value),
    "photons": functools.partial(series, number),
    "phase": functools.partial(quantity, ANGLE),
    "positions": functools.partial(series, functools.partial(quantity, ANGLE)),
    "power": _power,
    "preparation_error": functools.partial(_nested, functools.partial(_by_pair, number), depth=1),
    "pulse": pulse,
    "samples": functools.partial(series, amplitude),
    "state": _state,
    "steps": functools.partial(series, _step),
    "times": functools.partial(series, time),
    "transition": _pair,
    "vary": _vary,
    "weights": lambda name, value: value if isinstance(value, str) else _numbers(name, value),
}
