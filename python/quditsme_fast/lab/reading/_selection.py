"""The part of a file that was asked for: entries along axes, and rows of a table."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import _checks
from ._advice import listing, option
from ._contents import Contents
from ._numbers import is_gap
from ._signals import s_parameter
from ._variable import Variable

EVERY_VALUE = "*"
_MOST_GROUPS = 64
_REMARKS = re.compile(r"(note|comment|remark)s?", re.IGNORECASE)


def axis_named(
    contents: Contents, signal: Variable, names: Sequence[str | None], key: str
) -> int | None:
    """The axis that the user, the file or its coordinate's title calls this."""
    for own in (names, signal.dims):
        if key in own:
            return own.index(key)
    found = contents.all_named(key)
    return next((a for a in range(len(names)) if contents.coordinate(signal, a) in found), None)


def pick_entries(
    contents: Contents,
    signal: Variable,
    names: Sequence[str | None],
    select: Mapping[str, int],
    where: Mapping[str, object],
) -> tuple[dict[int, int], dict[str, Any]]:
    """The index along each axis that was picked from, and the coordinate's value there."""
    picked, values = {}, {}
    for key in (*select, *where):
        if (axis := axis_named(contents, signal, names, key)) is None:
            if key in select:
                raise ValueError(f"select names {key!r}, which is not an axis of {signal}.")
            continue
        size = signal.shape[axis]
        along = contents.coordinate(signal, axis) or Variable.of(key, np.arange(size))
        if key in select:
            index = _checks.integer(f"select[{key!r}]", select[key], least=-size, most=size - 1)
        elif len(found := np.flatnonzero(_matches(along, where[key]))) == 1:
            index = int(found[0])
        else:
            raise ValueError(f"where[{key!r}] must pick one entry of that axis, not {len(found)}.")
        picked[axis] = index % size
        values[key] = along.as_written()[picked[axis]].item()
    return picked, values


def pick_rows(contents: Contents, count: int, where: Mapping[str, object]) -> NDArray[np.bool_]:
    """The rows that ``where`` keeps."""
    rows = np.ones(count, bool)
    for key, wanted in where.items():
        if (column := contents.named(key)).shape != (count,):
            raise ValueError(f"where names {column}, which has not one entry for each shot.")
        rows &= _matches(column, wanted)
    if not rows.any():
        raise ValueError(f"No row matches all of where={dict(where)!r}.")
    return rows


def require_one_setting(
    contents: Contents,
    rows: NDArray[np.bool_],
    explained: Collection[Variable],
    where: Mapping[str, object],
    *,
    may_pool: bool,
    may_label: bool,
) -> None:
    """Refuse rows that mix several qubits or settings, unless ``where`` asked for that."""
    for column in contents.variables:
        if column.shape != rows.shape or column in explained or column.meaning in ("shot", "level"):
            continue
        if _REMARKS.fullmatch(column.name) or (column.part and s_parameter(column)):
            continue
        if groups := _groups(column.as_written()[rows]):
            key = contents.key(column)
            advice = f"Pick one with {option(where={**where, key: groups[0]})}"
            if may_pool:
                advice += f", or pool them with {option(where={**where, key: EVERY_VALUE})}"
            if may_label and all(re.fullmatch(r"\d\d?(\.0)?|[gefh]", str(g)) for g in groups):
                advice += f". If it holds the levels, pass {option(prepared=key)}"
            values = listing(map(_spelled, groups))
            raise ValueError(f"{column.name!r} divides the rows into {values}. {advice}.")


def _spelled(value: Any) -> str:
    return repr(value) if isinstance(value, str) else f"{value:.10g}"


def _groups(values: NDArray[Any]) -> list[Any]:
    """The values of a column that looks like a setting: few, or each as frequent as the next."""
    distinct, counts = np.unique(values, return_counts=True)
    is_setting = len(distinct) <= _MOST_GROUPS or counts.min() == counts.max()
    if not is_setting or len(distinct) > len(values) / 4:
        return []
    groups = np.array([not is_gap(str(value)) for value in distinct])
    if distinct.dtype.kind == "U":
        # Remarks leave most cells empty, or say something else in a cell here and there.
        groups &= (counts > 1) & (2 * counts[groups].sum() > len(values))
    found = distinct[groups].tolist() if groups.sum() > 1 else []
    return [int(v) if isinstance(v, float) and v.is_integer() else v for v in found]


def _matches(column: Variable, wanted: object) -> NDArray[np.bool_]:
    values = column.as_written()
    if isinstance(wanted, str) and wanted == EVERY_VALUE:
        return np.ones(len(values), bool)
    found = np.zeros(len(values), bool)
    for value in Variable.of("", np.array(wanted, object)).as_written().tolist():
        same = values == value if values.dtype.kind == "U" else np.zeros_like(found)
        if column.is_numeric and not same.any():
            same = _nearest(column.read(()), value)
        if not same.any():
            options = listing(map(_spelled, np.unique(values).tolist()))
            raise ValueError(f"{column.name!r} is never {value}. Its values are {options}.")
        found |= same
    return found


def _nearest(values: NDArray[Any], text: str) -> NDArray[np.bool_]:
    """The entries that equal a number, but for the rounding of their type."""
    try:
        number = complex(text)
    except ValueError:
        return np.zeros(len(values), bool)
    is_single = values.dtype in (np.float32, np.complex64)
    close = np.isclose(values, number, 1e-7 if is_single else 1e-9, 0)
    # Serial numbers and frequencies may differ in no earlier digit than the tenth.
    exact = np.isclose(values, number, 1e-14, 0)
    return np.asarray(exact if exact.any() else close)
