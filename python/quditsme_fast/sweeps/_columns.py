"""What a function returned at one point, as named arrays."""

import dataclasses
import re
import sys
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .. import _checks
from ..results import Result
from ..storage import OWN, Column

_NAME = re.compile(r"\w(?:[^/\x00-\x1f]*[^/\x00-\x20])?")
_UNSTORABLE = re.compile(r"[\x00\ud800-\udfff]")


class SelectionError(ValueError):
    """``select`` names a variable that the function does not give."""


def columns_of(value: object, select: tuple[str, ...] | None) -> dict[str, Column]:
    """The variables of a result, a Dataset, a mapping, or one array, which is named ``value``."""
    columns: dict[str, Column] = {}
    for name, column in _named(value):
        # Several arrays may bring the labels of one axis.
        if name in columns and not column.dims == columns[name].dims == (name,):
            raise ValueError(f"The function gives two variables the name {name!r}. Rename one.")
        columns[name] = column
    if select is not None:
        columns = _selected(columns, value, select)
    for name in columns.keys() & OWN:
        free = f"result_{name}"
        while free in columns:
            free = f"result_{free}"
        columns[free] = columns.pop(name)
    return columns


def _selected(
    columns: dict[str, Column], value: object, select: tuple[str, ...]
) -> dict[str, Column]:
    for name in select:
        if name in columns:
            continue
        if not isinstance(value, Result) or not hasattr(type(value), name):
            raise SelectionError(
                f"select names {name!r}, but the variables are {', '.join(columns)}."
                f"{_checks.suggestion(name, columns)}"
            )
        try:
            columns[name] = _property(name, getattr(value, name), columns)
        except (AttributeError, TypeError) as error:
            raise SelectionError(f"select names {name!r}: {error}") from None
    axes = {dim for name in select for dim in columns[name].dims}
    return {name: column for name, column in columns.items() if name in select or name in axes}


def _property(name: str, value: object, others: dict[str, Column]) -> Column:
    """A property that a result's Dataset leaves out, on the leading axes of the largest array."""
    column = _column(name, value)
    largest, rank = max(others.values(), key=lambda other: other.values.ndim), column.values.ndim
    if largest.values.shape[:rank] == column.values.shape:
        return column._replace(dims=largest.dims[:rank])
    return column


def _named(value: Any) -> Iterator[tuple[str, Column]]:
    if isinstance(value, Result):
        for name, layout, array in value.variables():
            yield name, Column(layout.dims, layout.units, array)
        return
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = vars(value)
    elif hasattr(value, "_asdict"):
        value = value._asdict()
    elif not isinstance(value, Mapping):
        value = {(_is_labelled(value) and value.name) or "value": value}
    for name, entry in value.items():
        if not isinstance(name, str) or not _NAME.fullmatch(name):
            raise ValueError(f"{name!r} cannot name a variable. Use a word such as 'fidelity'.")
        if isinstance(entry, Result):
            yield from ((f"{name}_{inner}", column) for inner, column in _named(entry))
            continue
        for dim in entry.dims if _is_labelled(entry) else ():
            if dim in entry.coords:
                yield str(dim), _column(str(dim), entry[dim])
        yield name, _column(name, entry)


def _is_labelled(value: object) -> bool:
    return "xarray" in sys.modules and isinstance(value, sys.modules["xarray"].DataArray)


def _unmasked(value: Any) -> Any:
    """Masked entries become gaps, where NumPy would take the values beneath the mask."""
    if isinstance(value, list | tuple) and value and not np.isscalar(value[0]):
        return [_unmasked(entry) for entry in value]
    if not isinstance(value, np.ma.MaskedArray) or not np.ma.is_masked(value):
        return value
    return np.where(value.mask, "" if value.dtype.kind == "U" else np.nan, value.data)


def _column(name: str, value: Any) -> Column:
    if isinstance(value, Column):
        return value
    # A copy: the function may fill the same array again, and a view would keep its base alive.
    array = np.array(_unmasked(value))
    if array.dtype.kind not in "biufcU":
        raise _checks.wrong_type(f"The function's {name}", value, "numbers or text")
    if array.dtype.kind == "U" and _UNSTORABLE.search("".join(array.flat)):
        raise ValueError(f"The function's {name} has characters that a file cannot hold.")
    if not _is_labelled(value):
        return Column(tuple(f"{name}_axis{axis}" for axis in range(array.ndim)), None, array)
    units = value.attrs.get("units")
    return Column(tuple(map(str, value.dims)), None if units is None else str(units), array)
