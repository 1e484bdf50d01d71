"""HDF5 files, which netCDF4 files and MATLAB's version 7.3 are too."""

import dataclasses
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._variable import Index, Variable

_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable"


def read_hdf5(path: Path) -> list[Variable]:
    """Every dataset in every group. The file stays open for as long as one of them is held."""
    import h5py

    items: dict[str, Any] = {}
    h5py.File(path, "r").visititems(items.__setitem__)
    return [
        variable
        for name, item in items.items()
        if isinstance(item, h5py.Dataset) and item.shape is not None and not name.startswith("#")
        if not _text(item.attrs.get("NAME")).startswith(_BARE_DIMENSION)
        for variable in _variables(name, item)
    ]


def _text(value: object) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return value if isinstance(value, str) else ""


def _variables(name: str, dataset: Any) -> Iterator[Variable]:
    fields = dataset.dtype.names
    is_complex = fields in (("real", "imag"), ("r", "i"), ("re", "im"))
    dims = tuple(_axis_name(dataset, axis) for axis in range(dataset.ndim))
    if fields and not is_complex:
        for field in fields:
            if not dataset.dtype[field].shape:
                column = dataset.fields(field)
                kind = dataset.dtype[field].kind
                yield Variable(f"{name}/{field}", dataset.shape, kind, column.__getitem__, dims)
        return

    def read(index: Index) -> NDArray[Any]:
        values = np.asarray(dataset[index])
        if is_complex:
            return np.asarray(values[fields[0]] + 1j * values[fields[1]])
        return _unpacked(values, dataset.attrs) if values.dtype.kind in "iuf" else values

    kind = "c" if is_complex else dataset.dtype.kind
    variable = Variable(name, dataset.shape, kind, read, dims, _text(dataset.attrs.get("units")))
    yield _as_in_matlab(variable) if "MATLAB_class" in dataset.attrs else variable


def _axis_name(dataset: Any, axis: int) -> str | None:
    if dataset.is_scale and dataset.ndim == 1:
        return str(dataset.name).rsplit("/", 1)[-1]
    dimension = dataset.dims[axis]
    return dimension.label or (dimension[0].name.rsplit("/", 1)[-1] if len(dimension) else None)


def _unpacked(values: NDArray[Any], attributes: Any) -> NDArray[Any]:
    """Apply netCDF's conventions for missing and for packed numbers."""
    for key in ("_FillValue", "missing_value"):
        if key in attributes and (missing := np.isin(values, attributes[key])).any():
            values = np.where(missing, np.nan, values)
    if "scale_factor" in attributes or "add_offset" in attributes:
        scale, offset = attributes.get("scale_factor", 1), attributes.get("add_offset", 0)
        values = values.astype(float) * np.squeeze(scale) + np.squeeze(offset)
    return values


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
