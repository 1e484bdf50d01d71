"""A named array in a file. Every format is read into a list of these."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from ..._typing import IntArray
from ._names import Part, Unit, meaning, parse_unit, part_of, units_in

Index = tuple[int | slice, ...]

_NO_UNITS = ("", "-", "1", "na", "n/a", "none", "dimensionless")


@dataclasses.dataclass(frozen=True, eq=False)
class Variable:
    """An array that is read only when, and only as far as, it is needed.

    Attributes:
        name: Its name, with the groups that hold it.
        shape: The length of each axis.
        kind: NumPy's letter for its type.
        read: Gives the part at an index, with NaN for what is missing. ``()`` is all of it.
        dims: The name of each axis, or ``None``.
        units: The units that the file gives beside its name.
        given_units: The units that the user gave.
        aliases: Its other names: titles in its attributes, and links to it.
        is_setting: Whether the file says that it was set, and not measured.
        is_hidden: Whether it is only found by name, because other variables present it better.
        lines: For a table's column, the line of each entry.
        cells: For a column of numbers with gaps, its text.
        flaw: Why it could not be read as numbers.
    """

    name: str
    shape: tuple[int, ...]
    kind: str
    read: Callable[[Index], NDArray[Any]]
    dims: tuple[str | None, ...]
    units: str = ""
    given_units: str = ""
    aliases: tuple[str, ...] = ()
    is_setting: bool = False
    is_hidden: bool = False
    lines: IntArray | None = None
    cells: NDArray[Any] | None = None
    flaw: str = ""

    @classmethod
    def of(cls, name: str, array: Any, **details: Any) -> "Variable":
        """Wrap anything that is sliced as an array is."""
        details.setdefault("dims", (None,) * len(array.shape))
        details.setdefault("read", lambda index: np.asarray(array[index]))
        return cls(name, tuple(array.shape), array.dtype.kind, **details)

    @classmethod
    def unreadable(cls, name: str, reason: str) -> "Variable":
        """Something that is refused only if it is needed."""
        flaw = f"{name!r} {reason}"

        def read(index: Index) -> NoReturn:
            raise ValueError(flaw)

        return cls(name, (), "V", read, (), flaw=flaw)

    @property
    def size(self) -> int:
        """The number of its entries."""
        return math.prod(self.shape)

    @property
    def is_numeric(self) -> bool:
        """Whether it holds numbers."""
        return self.kind in "iufc"

    @property
    def is_unreadable(self) -> bool:
        """Whether nothing is known of it but its name."""
        return bool(self.flaw) and self.lines is None

    @property
    def is_axis(self) -> bool:
        """Whether it holds the values along an axis of its own name."""
        return self.dims == (self.name.rsplit("/", 1)[-1],)

    @functools.cached_property
    def stated_units(self) -> list[str]:
        """All that is said of its units, with those first that the readers know."""
        said = (units.strip() for units in (self.units, *map(units_in, (self.name, *self.aliases))))
        units = [self.given_units] if self.given_units else dict.fromkeys(said)
        return sorted(
            (text for text in units if text.lower() not in _NO_UNITS),
            key=lambda text: parse_unit(text) is None,
        )

    @property
    def unit_text(self) -> str:
        """The first of its units as it is written, or nothing."""
        return self.stated_units[0] if self.stated_units else ""

    @property
    def unit(self) -> Unit | None:
        """The first of its units that the readers know."""
        return parse_unit(self.unit_text)

    @functools.cached_property
    def meaning(self) -> str | None:
        """What its names say that it holds. Where they do not tell, hertz do."""
        said = next(filter(None, map(meaning, (self.name, *self.aliases))), None)
        if self.unit and said in ("level", "tone"):
            said = None
        return said or ("frequency" if self.unit and self.unit.base == "Hz" else None)

    @functools.cached_property
    def part(self) -> Part | None:
        """Which half of a signal its names or its unit say that it is."""
        if self.kind == "c" or self.meaning == "frequency":
            return None
        names = (self.name, *self.aliases)
        worded = [name for name in names if part_of(name, None)]
        return part_of((worded or names)[0], self.unit)

    def as_written(self) -> NDArray[Any]:
        """Its entries in a row: numbers if all of them are, and else lower-case text."""
        values = (self.read(()) if self.cells is None else self.cells).ravel()
        if values.dtype.kind in "iufc":
            return values
        words = (v.decode(errors="replace") if isinstance(v, bytes) else v for v in values.tolist())
        return np.array([str(word).strip().lower() for word in words])

    def holding(self, values: NDArray[Any]) -> "Variable":
        """The same quantity with other entries, on axes without names."""
        dims = (None,) * values.ndim
        return dataclasses.replace(self, shape=values.shape, read=values.__getitem__, dims=dims)

    def padded(self, shape: tuple[int, ...]) -> "Variable":
        """The same numbers with NaN up to a larger shape, as when a run was cut short."""

        def read(index: Index) -> NDArray[Any]:
            index += (slice(None),) * (len(shape) - len(index))
            spans = [i if isinstance(i, slice) else slice(i, i + 1) for i in index]
            found = self.read(tuple(spans))
            sizes = [len(range(size)[span]) for size, span in zip(shape, spans, strict=True)]
            values = np.full(sizes, np.nan, complex if self.kind == "c" else float)
            values[tuple(map(slice, found.shape))] = found
            return np.asarray(
                values[tuple(slice(None) if isinstance(i, slice) else 0 for i in index)]
            )

        return self if shape == self.shape else dataclasses.replace(self, shape=shape, read=read)

    def numeric(self) -> "Variable":
        """Itself, if it holds numbers."""
        if not self.is_numeric:
            raise ValueError(self.flaw or f"{self} does not hold numbers.")
        return self

    def place(self, entry: int) -> str:
        """Where an entry of a vector stands, for a message."""
        where = f"entry {entry}" if self.lines is None else f"line {self.lines[entry]}"
        return f"{where} of {self.name!r}"

    def __str__(self) -> str:
        if self.lines is not None:
            return repr(self.name)
        if self.is_unreadable:
            return f"{self.name!r} (unreadable)"
        axes = zip(self.dims, self.shape, strict=True)
        shape = ", ".join(f"{dim}: {size}" if dim else str(size) for dim, size in axes)
        kind = {"c": "complex", "f": "real", "i": "integer", "u": "integer"}.get(self.kind, "text")
        title = f"{self.aliases[0]}, " if self.aliases else ""
        return f"{self.name!r} ({title}{kind} [{shape}])"
