"""A named array in a file, and what its name says about it."""

import dataclasses
import re
import unicodedata
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._typing import IntArray

Index = tuple[int | slice, ...]

_MOST_LISTED = 40
# The first pattern that matches decides. Each sees a name's words, joined by single spaces.
_MEANINGS = {
    "iq": r"^(iq|i q|re ?im|real ?imag\w*|quadratures|complex|components?)$",
    "level": r"\b(prep|state|level|label)|^class$",
    "frequency": r"\bfreq|^f( [kmg]?hz)?$|^detunings?$",
    "sample": r"\b(time|sample)s?\b|^t( [nuµμm]?s)?$",
    "shot": r"\b(shot|loop|rep|repetition|iteration|trial|record|trace|index|unnamed|id)s?\b"
    r"|^(n|no|nr|row|trajectory|column 0|)$",
    "i": r"\b(i|re|real|in ?phase)\b",
    "q": r"\b(q|im|imag|imaginary)\b|^quadrature$",
    "tone": r"^(tone|weight)s?$",
}


@dataclasses.dataclass(frozen=True)
class Variable:
    """An array that is read only when, and only as far as, it is needed.

    Attributes:
        name: Its name, with the groups that hold it.
        shape: The length of each axis.
        kind: NumPy's letter for its type.
        read: Gives the part at an index. ``()`` is all of it.
        dims: The name of each axis, or ``None``.
        units: Its units, if the file gives any.
        lines: For a table's column, the line of each entry.
        flaw: Why a table's column could not be read as numbers.
    """

    name: str
    shape: tuple[int, ...]
    kind: str
    read: Callable[[Index], NDArray[Any]]
    dims: tuple[str | None, ...]
    units: str = ""
    lines: IntArray | None = None
    flaw: str = ""

    @classmethod
    def of(cls, name: str, array: Any, **details: Any) -> "Variable":
        """Wrap anything that is sliced as an array is."""
        details.setdefault("dims", (None,) * len(array.shape))
        details.setdefault("read", lambda index: np.asarray(array[index]))
        return cls(name, tuple(array.shape), array.dtype.kind, **details)

    @property
    def meaning(self) -> str | None:
        """What the name says that it holds."""
        return meaning(self.name)

    @property
    def stated_units(self) -> str:
        """Its units, from the file or from its name; or nothing, if they only fill a place."""
        units = (self.units or split_units(self.name)[1]).strip()
        return "" if units.lower() in ("-", "1", "na", "n/a", "none") else units

    @property
    def is_numeric(self) -> bool:
        """Whether it holds numbers."""
        return self.kind in "iufc"

    def place(self, entry: int) -> str:
        """Where an entry of a vector stands, for a message."""
        where = f"entry {entry}" if self.lines is None else f"line {self.lines[entry]}"
        return f"{where} of {self.name!r}"

    def __str__(self) -> str:
        if self.lines is not None:
            return repr(self.name)
        axes = zip(self.dims, self.shape, strict=True)
        shape = ", ".join(f"{dim}: {size}" if dim else str(size) for dim, size in axes)
        kind = {"c": "complex", "f": "real", "i": "integer", "u": "integer"}.get(self.kind, "text")
        return f"{self.name!r} ({kind} [{shape}])"


def split_units(name: str) -> tuple[str, str]:
    """A heading such as ``Frequency (GHz)`` or ``t_ns``, as its name and its units."""
    name = unicodedata.normalize("NFKC", name)
    if found := re.fullmatch(r"(.+?)\s*[(\[]\s*(.*?)\s*[)\]]", name):
        return found[1], found[2]
    found = re.fullmatch(r"(.+?)[\s_/]+([kmg]?hz|[nuµμm]?s|[uµμm]?v)", name, re.IGNORECASE)
    return (found[1], found[2]) if found else (name, "")


def meaning(name: str) -> str | None:
    """What a variable, column or axis of this name holds, if the name is a usual one."""
    bare = split_units(name)[0].rsplit("/", 1)[-1]
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", bare)
    words = " ".join(re.findall(r"[^\W_]+", spaced.lower()))
    return next((role for role, pattern in _MEANINGS.items() if re.search(pattern, words)), None)


def listing(items: Iterable[object]) -> str:
    """A list for a message, cut short if it is long."""
    names = [str(item) for item in items]
    more = f" and {len(names) - _MOST_LISTED:,} more" if len(names) > _MOST_LISTED else ""
    return (", ".join(names[:_MOST_LISTED]) or "nothing") + more
