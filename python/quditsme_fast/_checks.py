"""Conversion of users' arguments, with errors that name the argument, the value and the remedy."""

import difflib
import math
import reprlib
import secrets
from collections.abc import Collection
from numbers import Complex, Integral, Real
from typing import Any, SupportsComplex, TypeVar

import numpy as np
from numpy.typing import NDArray

from ._typing import ComplexArray, RealArray

T = TypeVar("T")

# Far above any superconducting circuit, and low enough that no product of rates overflows.
MAX_FREQUENCY = 1e12


def _scalar(value: object) -> object:
    return value[()] if isinstance(value, np.ndarray) and value.ndim == 0 else value


def wrong_type(name: str, value: object, wanted: str) -> TypeError:
    """The error for an argument of the wrong type."""
    if (kind := type(value).__name__) == "Line":
        return TypeError(
            f"{name} must be {wanted}, not a Line. line.alone(index) gives one device."
        )
    return TypeError(
        f"{name} must be {wanted}, not {kind} {' '.join(reprlib.repr(value).split())}."
    )


def instance(name: str, value: object, kind: type[T]) -> T:
    """An instance of ``kind``."""
    if not isinstance(value, kind):
        raise wrong_type(name, value, f"a {kind.__name__}")
    return value


def real(name: str, value: object, *, limit: float = math.inf) -> float:
    """A finite real number, no larger in size than ``limit``."""
    value = _scalar(value)
    if isinstance(value, bool) or not isinstance(value, float | Real):
        raise wrong_type(name, value, "a real number")
    return _bounded(name, value, limit).real


def complex_number(name: str, value: object, *, limit: float = math.inf) -> complex:
    """A finite real or complex number, no larger in size than ``limit``."""
    value = _scalar(value)
    if isinstance(value, bool) or not isinstance(value, Complex):
        raise wrong_type(name, value, "a number")
    return _bounded(name, value, limit)


def _bounded(name: str, value: SupportsComplex | float, limit: float) -> complex:
    try:
        number = complex(value)
    except OverflowError:
        raise ValueError(f"{name} is too large to be a floating-point number.") from None
    if not math.hypot(number.real, number.imag) < limit:
        require_finite(name, np.asarray(number), limit)
    return number


def positive(name: str, value: object, *, limit: float = math.inf) -> float:
    """A finite number above zero."""
    number = real(name, value, limit=limit)
    if number <= 0:
        raise ValueError(f"{name}={number:g} must be above zero.")
    return number


def non_negative(name: str, value: object, *, limit: float = math.inf) -> float:
    """A finite number, zero or more."""
    number = real(name, value, limit=limit)
    if number < 0:
        raise ValueError(f"{name}={number:g} must not be negative.")
    return number


def integer(name: str, value: object, *, least: int, most: int | None = None) -> int:
    """A whole number within bounds."""
    value = _scalar(value)
    if isinstance(value, bool) or not isinstance(value, int | Integral):
        raise wrong_type(name, value, "an integer")
    number = int(value)
    if number < least:
        raise ValueError(f"{name}={number} must be at least {least}.")
    if most is not None and number > most:
        raise ValueError(f"{name}={number} must be at most {most:,}.")
    return number


def seed(value: object) -> int:
    """A seed of 64 bits; a fresh one for ``None``."""
    if value is None:
        return secrets.randbits(63)
    return integer("seed", value, least=0, most=2**64 - 1)


def threads(value: object) -> int:
    """A number of threads, where 0 stands for ``None``: the core's default."""
    return 0 if value is None else integer("threads", value, least=1, most=1024)


def suggestion(word: str, options: Collection[str]) -> str:
    """A sentence that offers the nearest of ``options``, or nothing if none is near."""
    close = difflib.get_close_matches(word.lower(), options, n=1)
    return f" Did you mean {close[0]!r}?" if close else ""


def choice(name: str, value: object, options: Collection[str]) -> str:
    """One of a few words."""
    listed = ", ".join(map(repr, options))
    if not isinstance(value, str):
        raise wrong_type(name, value, f"one of {listed}")
    if value not in options:
        raise ValueError(
            f"{name}={str(value)!r} is not one of {listed}.{suggestion(value, options)}"
        )
    return str(value)


def keep(value: object, options: Collection[str]) -> tuple[str, ...]:
    """The names in a ``keep`` argument, which may be one name or several."""
    names = (value,) if isinstance(value, str) else value
    if not isinstance(names, Collection):
        raise wrong_type("keep", value, "a name or several names")
    return tuple(sorted({choice("keep", name, options) for name in names}))


def numeric_array(name: str, value: object) -> NDArray[Any]:
    """A rectangular array of numbers, in its own type, not copied and not yet looked at."""
    if hasattr(value, "units") and hasattr(value, "magnitude"):
        raise wrong_type(name, value, "plain numbers in SI units")
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries. Remove or fill them.")
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} has rows of unequal length.") from None
    if array.dtype.kind not in "iufc":
        raise wrong_type(name, value, "numbers")
    return array


def require_finite(name: str, array: NDArray[Any], limit: float = math.inf) -> None:
    """Refuse the first entry that is not finite, or is larger in size than ``limit``."""
    good = np.isfinite(array) if limit == math.inf else np.abs(array) <= limit
    if np.count_nonzero(good) == good.size:  # quicker than all() for a few entries
        return
    index = np.unravel_index(np.argmin(good), array.shape)
    entry = array[index] if array[index].imag else array[index].real
    label = f"{name}[{', '.join(map(str, index))}]" if index else name
    if np.isfinite(entry):
        raise ValueError(f"{label}={entry:g} is beyond the limit of {limit:g}. Check its units.")
    raise ValueError(f"{label}={entry:g} must be a finite number.")


def _checked_copy(name: str, array: NDArray[Any], ndim: int | None, limit: float) -> NDArray[Any]:
    if ndim is not None and array.ndim != ndim:
        raise ValueError(f"{name} must have {ndim} dimension(s), but has shape {array.shape}.")
    require_finite(name, array, limit)
    array.flags.writeable = False
    return array


def real_array(
    name: str, value: object, *, ndim: int | None = None, limit: float = math.inf
) -> RealArray:
    """A read-only copy of finite real numbers."""
    array = numeric_array(name, value)
    if array.dtype.kind == "c":
        raise wrong_type(name, value, "real")
    return _checked_copy(name, array.astype(np.float64, order="C"), ndim, limit)


def complex_array(
    name: str, value: object, *, ndim: int | None = None, limit: float = math.inf
) -> ComplexArray:
    """A read-only copy of finite complex numbers."""
    array = numeric_array(name, value).astype(np.complex128, order="C")
    return _checked_copy(name, array, ndim, limit)
