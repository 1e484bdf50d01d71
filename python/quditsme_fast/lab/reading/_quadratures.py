"""How a signal's two halves make complex numbers: as I and Q, or as magnitude and phase."""

import dataclasses
import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import _checks
from ..._typing import SignalArray
from ._advice import option
from ._contents import Contents
from ._names import Unit, parse_unit
from ._variable import Index, Variable

_DECIBELS = Unit("dB", 1.0)
# These are units only beside a phase: "I (pi)" follows a π pulse, and a clock counts cycles.
_TURNS = {
    **dict.fromkeys(("pi", "π"), Unit("rad", math.pi)),
    **dict.fromkeys(("2pi", "2π", "turn", "turns", "cycles"), Unit("rad", 2 * math.pi)),
}


@dataclasses.dataclass(frozen=True)
class Form:
    """How to turn the stored numbers into the signal.

    Attributes:
        is_swapped: Whether Q comes before I, or the phase before the magnitude.
        is_polar: Whether they are magnitude and phase.
        in_decibels: Whether the magnitude is 20 log₁₀ of the amplitude.
        factors: What takes each half to the signal's unit, or the phase to radians.
    """

    is_swapped: bool = False
    is_polar: bool = False
    in_decibels: bool = False
    factors: tuple[float, ...] = (1.0, 1.0)

    def combine(self, halves: Sequence[NDArray[Any]]) -> SignalArray:
        """The signal, from its one array or two."""
        ordered = zip(halves[::-1] if self.is_swapped else halves, self.factors, strict=False)
        first, *rest = (half if by == 1 else half * np.float64(by) for half, by in ordered)
        if self.is_polar:
            return self._from_polar(first.astype(float), rest[0].astype(float) if rest else None)
        values = np.array(first, complex if rest or first.dtype.kind == "c" else float, order="C")
        if rest:
            values.imag = rest[0]
        return values

    def _from_polar(self, size: NDArray[Any], angle: NDArray[Any] | None) -> SignalArray:
        if not self.in_decibels and (size < 0).any():
            raise ValueError(
                f"A magnitude is {np.nanmin(size):g}, and a linear one is never negative. Is it in "
                "dB? Correct polar, or the file's unit."
            )
        with np.errstate(over="ignore", invalid="ignore"):
            size = 10 ** (size / 20) if self.in_decibels else size
            return np.asarray(size if angle is None else size * np.exp(1j * angle))


def halves_along(contents: Contents, signal: Variable, axis: int) -> list[Variable]:
    """The two entries of the iq axis, under the names that its coordinate or its name gives."""
    order = contents.coordinate(signal, axis)
    names = re.findall("mag|amp|phase", (signal.dims[axis] or "").lower())
    names = order.as_written().tolist() if order and not order.is_numeric else names
    shape = signal.shape[:axis] + signal.shape[axis + 1 :]

    def half(entry: int) -> Variable:
        def read(index: Index) -> NDArray[Any]:
            index += (slice(None),) * (len(shape) - len(index))
            return signal.read((*index[:axis], entry, *index[axis:]))

        name = names[entry] if len(names) == 2 else f"half {entry + 1}"
        bare = Variable(name, shape, signal.kind, read, (None,) * len(shape))
        # The array's own unit is that of its magnitude, and cannot be that of a phase too.
        is_phase = bare.part.role == "phase" if bare.part else entry and signal.unit == _DECIBELS
        shares_unit = signal.unit and not (is_phase or bare.unit)
        return dataclasses.replace(bare, units=signal.unit_text if shares_unit else "")

    return [half(0), half(1)]


def find_form(
    contents: Contents,
    halves: Sequence[Variable],
    polar: str | None,
    reference: Variable,
    *,
    is_ordered: bool,
) -> Form:
    """The form that the halves' names and units state, or that ``polar`` does.

    Args:
        contents: The source.
        halves: The signal's one variable or two.
        polar: The user's units of magnitude and phase.
        reference: The variable in whose unit the signal is given.
        is_ordered: Whether the first half is I, whatever its name.
    """
    roles = [half.part.role if half.part else None for half in halves]
    units = [contents.unit(half) for half in halves]
    bases = {unit.base for unit in units if unit}
    has_polar_names = len(set(roles)) == 2 and bool({"magnitude", "phase"} & set(roles))
    has_polar_units = "dB" in bases or (len(halves) == 2 and "rad" in bases)
    if polar is None and not has_polar_names and not has_polar_units:
        is_swapped = not is_ordered and roles[0] == "q" and len(halves) == 2
        _require_like_units(contents, halves)
        factors = [_factor(half, reference) for half in (halves[::-1] if is_swapped else halves)]
        return Form(is_swapped, factors=tuple(factors))

    is_swapped = len(halves) == 2 and (roles[0] == "phase" or roles[1] == "magnitude")
    if is_swapped:
        halves, roles, units = halves[::-1], roles[::-1], units[::-1]
    names = " and ".join(map(str, halves))
    wanted = zip(halves, roles, ("magnitude", "phase"), strict=False)
    if any(half.kind == "c" or role not in (None, own) for half, role, own in wanted):
        if polar is None:
            raise ValueError(f"{names} are neither I and Q, nor a magnitude and a phase.")
        raise ValueError(f"polar={polar!r}, but the file has no magnitude and phase in {names}.")
    if re.fullmatch(r"[pnuμµm]?(W|V\^?[2²])", halves[0].unit_text):
        raise ValueError(f"{halves[0]} is a power. Store its square root, with no unit.")
    units[1:] = [contents.unit(half) or _TURNS.get(half.unit_text.lower()) for half in halves[1:]]
    size, *angle = _polar_units(halves, units, polar)
    factors = [_factor(halves[0], reference), *(unit.factor for unit in angle)]
    return Form(is_swapped, True, size == _DECIBELS, tuple(factors))


def _polar_units(
    halves: Sequence[Variable], stated: Sequence[Unit | None], polar: str | None
) -> list[Unit]:
    if polar is None:
        if not all(stated):
            raise _question(halves, stated)
        given = list(stated)
    else:
        words = re.findall(r"[^\s,]+", _checks.instance("polar", polar, str))
        given = [parse_unit(word) or _TURNS.get(word.lower()) for word in words]
    units = [unit for unit in given if unit]
    if len(given) != len(units) or [u.base == "rad" for u in units] != [False, True][: len(halves)]:
        if polar is None:
            raise ValueError(f"{halves[-1]} is in {halves[-1].unit_text}, which is no angle.")
        problem = "the magnitude's scale, db or linear, and then the phase's unit, deg or rad"
        problem = problem if len(halves) == 2 else "only the scale of its one magnitude"
        raise _question(halves, stated, f"polar={polar!r} must give {problem}.")
    for half, own, unit in zip(halves, stated, units, strict=True):
        if own and own != unit and {own.base, unit.base} & {"dB", "rad"}:
            conflict = f"polar={polar!r}, but the file has {half} in {half.unit_text}."
            raise _question(halves, stated, conflict)
    return units


def likely_polar(halves: Sequence[Variable], stated: Sequence[Unit | None] = (None, None)) -> str:
    """The ``polar`` that fits the stated units, or else the first values."""
    start = [half.read((slice(1000),) * len(half.shape[:2])) for half in halves]
    in_decibels = stated[0] == _DECIBELS if stated[0] else (start[0] < 0).any()
    words = ["db" if in_decibels else "linear"]
    if len(halves) == 2:
        by_values = "deg" if (np.abs(start[1]) > 2 * np.pi).any() else "rad"
        is_stated = stated[1] and stated[1].base == "rad"
        words.append(halves[1].unit_text.lower() if is_stated else by_values)
    return ", ".join(words)


def _question(
    halves: Sequence[Variable], stated: Sequence[Unit | None], problem: str = ""
) -> ValueError:
    problem = problem or (
        f"{halves[0]} and {halves[-1]} are a magnitude and a phase. Is the one in db or linear, "
        "and the other in deg or rad?"
    )
    answer = option(polar=likely_polar(halves, stated))
    return ValueError(f"{problem} What fits the file is {answer}.")


def _require_like_units(contents: Contents, halves: Sequence[Variable]) -> None:
    """Refuse an I and a Q in units that differ and that cannot be compared."""
    i, q = halves[0], halves[-1]
    if (i.unit and q.unit) or not (i.stated_units and q.stated_units):
        return
    if i.unit_text.lower() != q.unit_text.lower():
        known = next((half.unit_text for half in halves if half.unit), "V")
        raise ValueError(
            f"{i} is in {i.unit_text}, but {q} is in {q.unit_text}. If their scale is the same, "
            f"pass {contents.units_option({half: known for half in halves if not half.unit})}."
        )


def _factor(half: Variable, reference: Variable) -> float:
    if half.unit is None or reference.unit is None or reference.unit.base == "rad":
        return 1.0
    if half.unit.base != reference.unit.base:
        raise ValueError(
            f"{reference} is in {reference.unit_text}, but {half} is in {half.unit_text}."
        )
    return half.unit.factor / reference.unit.factor
