"""The part of a file that was asked for: entries along axes, and rows of a table."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import _checks
from ._contents import Contents, as_text
from ._variable import Variable, listing

EVERY_VALUE = "*"
_MOST_GROUPS = 64


def pick_entries(
    contents: Contents,
    signal: Variable,
    names: Sequence[str | None],
    select: Mapping[str, int],
    where: Mapping[str, object],
) -> tuple[dict[int, int], dict[str, Any]]:
    """The index along each axis that was picked from, and the coordinate's value there."""
    picked, values = {}, {}
    for key in (*select, *(key for key in where if key in names)):
        if key not in names:
            raise ValueError(f"select names {key!r}, which is not an axis of {signal}.")
        axis = names.index(key)
        size = signal.shape[axis]
        along = contents.coordinate(signal.dims[axis]) or Variable.of(key, np.arange(size))
        if key in select:
            index = _checks.integer(f"select[{key!r}]", select[key], least=-size, most=size - 1)
        elif len(found := np.flatnonzero(_matches(along, where[key]))) == 1:
            index = int(found[0])
        else:
            raise ValueError(f"where[{key!r}] must pick one entry of that axis, not {len(found)}.")
        picked[axis] = index % size
        entry = along.read(())[picked[axis], None]
        values[key] = (entry if along.is_numeric else as_text(entry)).item()
    return picked, values


def pick_rows(
    contents: Contents,
    count: int,
    where: Mapping[str, object],
    explained: Collection[Variable],
    roles: Collection[str],
) -> NDArray[np.bool_]:
    """The rows that ``where`` keeps. Several qubits or settings are never pooled unasked."""
    rows = np.ones(count, bool)
    asked = [contents.named(key) for key in where]
    for column, wanted in zip(asked, where.values(), strict=True):
        if column.shape != (count,):
            raise ValueError(f"where names {column}, which has not one entry for each shot.")
        rows &= _matches(column, wanted)
    if not rows.any():
        raise ValueError(f"No row matches all of where={dict(where)!r}.")
    for column in contents.variables:
        if column.shape != (count,) or column in (*asked, *explained) or column.meaning in roles:
            continue
        if groups := _groups(_comparable(column)[rows]):
            raise ValueError(
                f"{column.name!r} divides the rows into {listing(groups)}. Pick one with "
                f"where={{{column.name!r}: {groups[0]}}}, or pool them with "
                f"where={{{column.name!r}: {EVERY_VALUE!r}}}. If it holds the levels, pass "
                f"prepared={column.name!r}."
            )
    return rows


def _comparable(column: Variable) -> NDArray[Any]:
    return column.read(()) if column.is_numeric else as_text(column.read(()))


def _spelled(values: NDArray[Any]) -> list[str]:
    return [repr(v) if isinstance(v, str) else f"{v:.10g}" for v in values.tolist()]


def _groups(values: NDArray[Any]) -> list[str]:
    """The values of a column that looks like a setting: few, or each as frequent as the next."""
    distinct, counts = np.unique(values, return_counts=True)
    is_setting = len(distinct) <= _MOST_GROUPS or counts.min() == counts.max()
    is_remark = distinct.dtype.kind == "U" and distinct[0] == ""
    repeats = 1 < len(distinct) <= len(values) / 4
    return _spelled(distinct) if repeats and is_setting and not is_remark else []


def _matches(column: Variable, wanted: object) -> NDArray[np.bool_]:
    values = _comparable(column)
    if isinstance(wanted, str) and wanted == EVERY_VALUE:
        return np.ones(len(values), bool)
    found = np.zeros(len(values), bool)
    for value in as_text(np.ravel(np.array(wanted, object))).tolist():
        try:
            same = (
                np.isclose(values, float(value), 1e-9, 0) if column.is_numeric else values == value
            )
        except ValueError:
            same = np.zeros_like(found)
        if not same.any():
            options = listing(_spelled(np.unique(values)))
            raise ValueError(f"{column.name!r} is never {value}. Its values are {options}.")
        found |= same
    return found
