"""MATLAB's version 7.3. Its cells and structures get the names that those of version 5 do."""

import dataclasses
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._netcdf import as_text
from ._variable import Index, Variable


def from_matlab(file: Any, as_array: Callable[[str, Any], Variable]) -> Iterator[Variable]:
    """The arrays of an open file. ``as_array`` wraps a dataset as it is stored."""
    import h5py

    def references(item: Any) -> list[Any] | None:
        is_cell = isinstance(item, h5py.Dataset) and h5py.check_ref_dtype(item.dtype)
        return [file[reference] for reference in item[()].T.flat] if is_cell else None

    def visit(name: str, item: Any) -> Iterator[Variable]:
        kind = as_text(item.attrs.get("MATLAB_class"))
        if item.attrs.get("MATLAB_empty"):
            yield Variable.of(name, np.empty(0))
        elif "MATLAB_sparse" in item.attrs or "MATLAB_object_decode" in item.attrs:
            kind = "sparse matrix" if "MATLAB_sparse" in item.attrs else kind
            reason = f"is a MATLAB {kind}, which is not read. Save it as a plain array or a cell."
            yield Variable.unreadable(name, reason)
        elif isinstance(item, h5py.Group):
            for field, member in item.items():
                # In an array of structures, a field has no class, and refers to each one's value.
                values = None if "MATLAB_class" in member.attrs else references(member)
                for k, value in enumerate(values or [member]):
                    yield from visit(f"{name}/{k}/{field}" if values else f"{name}/{field}", value)
        elif (cells := references(item)) is not None:
            found = [v for k, cell in enumerate(cells) for v in visit(f"{name}/{k}", cell)]
            names = [f"{name}/{k}" for k in range(len(cells))]
            if [v.name for v in found if not (v.shape or v.flaw)] == names:
                yield Variable.of(name, np.array([v.read(()) for v in found]))
            else:
                yield from found
        elif kind == "char":
            rows = [
                row.astype("<u2").tobytes().decode("utf-16-le", "replace") for row in item[()].T
            ]
            yield Variable.of(name, np.array(rows).squeeze())
        else:
            yield _as_in_matlab(as_array(name, item))

    for name, item in file.items():
        if not name.startswith("#"):
            yield from visit(name, item)


def _as_in_matlab(stored: Variable) -> Variable:
    """MATLAB stores its axes in reverse, and has no vectors but matrices with one row."""
    long_axes = [axis for axis, size in enumerate(stored.shape) if size != 1][::-1]

    def read(index: Index) -> NDArray[Any]:
        whole: list[int | slice] = [0] * len(stored.shape)
        for place, axis in enumerate(long_axes):
            whole[axis] = index[place] if place < len(index) else slice(None)
        return stored.read(tuple(whole)).T

    shape = tuple(stored.shape[axis] for axis in long_axes)
    return dataclasses.replace(stored, shape=shape, read=read, dims=(None,) * len(shape))
