"""Which of a file's variables hold the signal, the labels and the coordinates."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import _checks
from ..._typing import IntArray, RealArray
from ._variable import Variable, listing, split_units

Name = str | int
# One variable, or one for I and one for Q.
SignalName = Name | Sequence[Name]

_LEVEL_WORDS = {"g": 0, "ground": 0, "false": 0, "e": 1, "excited": 1, "true": 1, "f": 2, "h": 3}


class Contents:
    """The variables of one source."""

    def __init__(self, variables: list[Variable]) -> None:
        self.variables = variables

    def ask(self, question: str) -> ValueError:
        """An error that asks, and lists what there is to choose from."""
        return ValueError(f"{question} It holds {listing(self.variables)}.")

    def split_into_columns(self) -> None:
        """Treat a lone matrix as a table, whose columns go by their numbers."""
        if len(self.variables) == 1 and len(self.variables[0].shape) == 2:
            columns = self.variables[0].read(()).T
            self.variables = [Variable.of(f"column {k}", c) for k, c in enumerate(columns)]

    def join_columns(self) -> None:
        """Treat a table as one matrix."""
        if self.variables and all(column.lines is not None for column in self.variables):
            columns = [_numeric(column).read(()) for column in self.variables]
            self.variables = [Variable.of("table", np.stack(columns, axis=1))]

    def named(self, name: Name) -> Variable:
        """The variable with this name, in any letter case, or the column with this number."""
        if isinstance(name, int):
            return self.variables[
                _checks.integer("column", name, least=0, most=len(self.variables) - 1)
            ]
        wanted = _checks.instance("A name", name, str).strip("/ ")
        found = [v for v in self.variables if v.name == wanted] or [
            v for v in self.variables if wanted.casefold() in _spellings(v.name)
        ]
        if len(found) != 1:
            raise self.ask(f"{'More than one' if found else 'No'} variable is named {name!r}.")
        return found[0]

    def meaning(self, role: str) -> list[Variable]:
        """The arrays whose names say that they have this role."""
        return [v for v in self.variables if v.meaning == role and math.prod(v.shape) > 1]

    def signal(self, name: SignalName | None, taken: Sequence[Variable]) -> list[Variable]:
        """The signal's one variable, or its I and its Q."""
        if name is None:
            parts = self._only_signal(taken)
        else:
            names: Any = name if isinstance(name, list | tuple) else [name]
            parts = [self.named(each) for each in names]
        if len(parts) not in (1, 2):
            raise ValueError(f"iq={name!r} must name one variable, or two: I and then Q.")
        first, last = (_numeric(part) for part in (parts[0], parts[-1]))
        if len(parts) == 2 and (first.shape != last.shape or "c" in (first.kind, last.kind)):
            raise ValueError(f"{first} and {last} are not I and Q: real, and of one shape.")
        if first.dims != last.dims and set(first.dims) == set(last.dims):
            raise ValueError(f"{first} and {last} have their axes in different orders.")
        units = first.stated_units, last.stated_units
        if all(units) and units[0].lower() != units[1].lower():
            raise ValueError(f"{first} is in {units[0]}, but {last} is in {units[1]}.")
        if not math.prod(first.shape):
            raise ValueError(f"{first} is empty.")
        return parts

    def _only_signal(self, taken: Sequence[Variable]) -> list[Variable]:
        free = [v for v in self.variables if v not in taken and v.dims != (v.name,)]
        free = [v for v in free if math.prod(v.shape) > 1 or v.lines is not None]
        i, q = ([v for v in free if v.meaning == role] for role in "iq")
        if len(i) == len(q) == 1:
            return i + q
        arrays = [v for v in free if v.is_numeric or v.meaning in ("i", "q", "iq")]
        # A vector named "shot" counts the shots, but an array named "shots" holds them.
        arrays = [
            v
            for v in arrays
            if v.meaning not in ("shot", "sample", "frequency", "level")
            or len(v.shape) > 1
            or v.kind == "c"
        ]
        called_iq = [v for v in arrays if v.meaning == "iq"]
        if len(called_iq) == 1 and all(len(v.shape) <= len(called_iq[0].shape) for v in arrays):
            return called_iq
        if len(arrays) == 1 and not any(v.flaw and not v.meaning for v in free):
            return arrays
        raise self.ask(
            "Which holds the signal? Name it with iq='name', or iq=('I', 'Q') for two; or name one "
            "for each level with levels=[...]."
        )

    def labels(self, name: Name | None) -> Variable | None:
        """The vector that says which level was prepared, if there is one."""
        if name is not None:
            return self.named(name)
        found = [v for v in self.meaning("level") if v.dims != (v.name,) and v.kind != "c"]
        found = [v for v in found if sum(size > 1 for size in v.shape) == 1]
        explicit = [v for v in found if re.search("prep|initial", v.name, re.IGNORECASE)]
        if len(found := explicit or found) > 1:
            raise self.ask("Which holds the prepared level? Name it with prepared='name'.")
        return found[0] if found else None

    def coordinate(self, dim: str | None) -> Variable | None:
        """The values along a named axis."""
        own = (v for v in self.variables if v.name.rsplit("/", 1)[-1] == dim and len(v.shape) == 1)
        return next(own, None)


def _spellings(name: str) -> set[str]:
    forms = (name, split_units(name)[0], name.rsplit("/", 1)[-1])
    return {form.casefold() for form in forms}


def _numeric(variable: Variable) -> Variable:
    if not variable.is_numeric:
        raise ValueError(variable.flaw or f"{variable} does not hold numbers.")
    return variable


def as_text(values: NDArray[Any]) -> NDArray[Any]:
    """Entries as lower-case text."""
    words = (v.decode(errors="replace") if isinstance(v, bytes) else v for v in values.tolist())
    return np.array([str(word).strip().lower() for word in words])


def as_levels(variable: Variable, rows: NDArray[np.bool_] | None = None) -> IntArray:
    """Labels as levels. They may be whole numbers, kets such as ``|1>``, or g, e, f and h."""
    values = variable.read(()).ravel()
    entries = np.arange(len(values)) if rows is None else np.flatnonzero(rows)
    values = values[entries] if variable.kind in "iuf" else as_text(values[entries])
    distinct, first, inverse = np.unique(values, return_index=True, return_inverse=True)
    levels = []
    for label, entry in zip(distinct.tolist(), entries[first], strict=True):
        word = str(label).strip("|>⟩ ")
        if digits := re.fullmatch(r"(?:state|level)?[ _]?(\d{1,4})(?:[.,]0*)?", word):
            levels.append(int(digits[1]))
        elif word in _LEVEL_WORDS:
            levels.append(_LEVEL_WORDS[word])
        else:
            raise ValueError(
                f"The label {label!r}, in {variable.place(entry)}, is not a level. Levels are "
                "0, 1, 2, … or g, e, f, h."
            )
    return np.array(levels, np.int64)[inverse]


def in_si_units(variable: Variable, unit: str) -> RealArray:
    """A vector of frequencies in ``"Hz"`` or of times in ``"s"``, from the units that it has."""
    values = _numeric(variable).read(()).ravel().real.astype(float)
    if not (finite := np.isfinite(values)).all():
        raise ValueError(f"There is no finite number in {variable.place(int(finite.argmin()))}.")
    given = variable.stated_units
    if given.lower() in ("", unit.lower()):
        return values
    import pint

    # Nobody sweeps a resonator in millihertz, or samples it in megaseconds.
    spelled = {"khz": "kHz", "mhz": "MHz", "ghz": "GHz"}.get(given.lower(), given.lower())
    refusal = ValueError(f"{variable} is in {given!r}, which is not a multiple of {unit}.")
    if not spelled.isalpha():
        raise refusal
    try:
        factor: float = pint.get_application_registry().convert(1.0, spelled, unit)  # type: ignore[no-untyped-call]
    except pint.PintError:
        raise refusal from None
    return np.asarray(values * factor)
