"""Numbers as people read them."""

import math
from collections.abc import Iterable

_PREFIXES = {-4: "p", -3: "n", -2: "µ", -1: "m", 0: "", 1: "k", 2: "M", 3: "G", 4: "T", 5: "P"}


def si(value: complex, unit: str, digits: int = 5) -> str:
    """Write a quantity with its SI prefix: ``si(2.7e6, "Hz")`` is ``"2.7 MHz"``."""
    size = abs(value)
    power = math.floor(math.log10(size) / 3 + 1e-9) if 0 < size < math.inf else 0
    if power not in _PREFIXES or (unit == "s" and power > 0):
        power = 0
    scaled = complex(value) / 1000.0**power if power else complex(value)
    number = f"({scaled:.{digits}g})" if scaled.imag else f"{scaled.real:.{digits}g}"
    return f"{number} {_PREFIXES[power]}{unit}"


def numbers(values: Iterable[float], digits: int = 4) -> str:
    """Write a short list of numbers on one line."""
    return "[" + ", ".join(f"{value:.{digits}g}" for value in values) + "]"


def summary(title: str, rows: dict[str, str]) -> str:
    """Write a title over aligned rows of name and value."""
    width = max(map(len, rows), default=0)
    return "\n".join([title, *(f"  {name:<{width}}  {value}" for name, value in rows.items())])


def describe_model(model: str, fock: int | None, truncation: float | None) -> str:
    """Name a model, with its cutoff if it has one."""
    return model if fock is None else f"{model} ({fock} Fock states, truncation {truncation:.1e})"
