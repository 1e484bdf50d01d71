"""Numbers and quantities in text. Pint looks up the unit, and nothing is evaluated."""

import cmath
import functools
import math
import re
import reprlib
from typing import Any, NamedTuple

_LONGEST = 100
_UNSIGNED = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_NUMBER = rf"[+-]?(?:{_UNSIGNED}(?: ?[+-] ?{_UNSIGNED}[ij]|[ij])?|inf)"
_QUANTITY = re.compile(rf"\(?({_NUMBER})\)? ?([A-Za-zµμ]+|%|°)?", re.ASCII)
_TYPESET_SIGNS = str.maketrans("−–º", "--°")
# In any other case these would be units that no readout has, such as microsiemens.
_USUAL_CASE = {unit.casefold(): unit for unit in ("Hz", "kHz", "MHz", "GHz", "ns", "µs", "us")}


class Kind(NamedTuple):
    """What a value measures."""

    name: str
    unit: str
    example: str
    # The sizes at which a number without a unit can only be meant in SI units.
    plain_sizes: tuple[float, float] = (0, math.inf)


FREQUENCY = Kind("a frequency", "Hz", '"2.7 MHz"', (1e4, math.inf))
TIME = Kind("a time", "s", '"35 us"', (0, 0.01))
ANGLE = Kind("an angle", "rad", '"30 deg" or "0.5 rad"')
NUMBER = Kind("a number", "dimensionless", "0.04")


def shown(value: object) -> str:
    """A value of the file, short enough for a message."""
    return str(value).lower() if isinstance(value, bool) else reprlib.repr(value)


def complex_quantity(kind: Kind, name: str, value: object) -> complex:
    """A quantity in SI units. It is a float unless it has an imaginary part."""
    where = f"{name} = {shown(value)}"
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError(f"{where} must be {kind.name}, such as {kind.example}.")
    text = " ".join(str(value).translate(_TYPESET_SIGNS).split())
    match = _QUANTITY.fullmatch(text) if len(text) <= _LONGEST else None
    if match is None:
        raise ValueError(f"{where} is not {kind.name}, such as {kind.example}.{_advice(text)}")
    number = complex(re.sub("i$", "j", match[1].replace(" ", "")))
    if match[2]:
        factor = _factor(kind, where, match[2])
        number = complex(number.real * factor, number.imag * factor)
    elif number and cmath.isfinite(number):
        least, most = kind.plain_sizes
        if not least <= abs(number) <= most:
            raise ValueError(f"{where} needs a unit, as in {kind.example}.")
    return number if number.imag else number.real


def quantity(kind: Kind, name: str, value: object) -> float:
    """A real quantity in SI units."""
    number = complex_quantity(kind, name, value)
    if number.imag:
        raise ValueError(f"{name} = {shown(value)} must be real.")
    return number.real


def _advice(text: str) -> str:
    if re.search(r"\d,\d", text):
        return " Write a decimal point, and no separator of thousands."
    if re.search("pi|π|rad ?/", text):
        return " Nothing is calculated here, and frequencies are ordinary ones, without 2π."
    return " Write one number and one unit."


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def _factor(kind: Kind, where: str, word: str) -> float:
    if word in ("mHz", "Ms", "MS"):
        meant = "MHz" if word == "mHz" else "ms"
        raise ValueError(f"{where} is a billion times off {meant}. Did you mean {meant!r}?")
    factor = _conversion(_USUAL_CASE.get(word.casefold(), word), kind.unit)
    # To Pint, decibels and pi are plain numbers too.
    if factor is None or (kind is NUMBER and word not in ("%", "percent")):
        raise ValueError(f"{where}: {word!r} is not a unit of {kind.name}, as in {kind.example}.")
    return factor


@functools.cache
def _conversion(word: str, target: str) -> float | None:
    import pint

    registry = _registry()
    try:
        unit = registry.Unit(word.replace("°", "degree"))
        # Unlike a conversion, this keeps radians apart from plain numbers, and so 2π from 1.
        (size, root), (target_size, target_root) = map(registry.get_root_units, (unit, target))
    except (pint.PintError, ValueError):
        return None
    if root != target_root:
        return None
    # Rounded, so that "35 us" is the very float that 35 * units.us is.
    ratio = float(size / target_size)
    rounded = float(f"{ratio:.1e}")
    return rounded if math.isclose(rounded, ratio) else ratio
