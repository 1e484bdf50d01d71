"""What attributes say by netCDF's conventions: names, units, missing cells and packed numbers."""

import dataclasses
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._variable import Index, Variable

# What the netCDF library leaves in cells that were never written.
_DEFAULT_FILLS = {
    "i1": -127,
    "u1": 255,
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}

Described = tuple[Variable, Mapping[str, Any]]  # a stored variable, and its attributes


def as_text(value: object) -> str:
    """An attribute that is text, or nothing. quantify may store it as JSON, in quotes."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, bytes):
        try:
            return as_text(value.decode())
        except UnicodeDecodeError:
            return as_text(value.decode("cp1252", errors="replace"))
    return value.strip('"') if isinstance(value, str) else ""


def _units_among(attributes: Mapping[str, Any]) -> str:
    keys = sorted(
        (key for key in attributes if str(key).lower() in ("unit", "units")), reverse=True
    )
    return next(filter(None, (as_text(attributes[key]) for key in keys)), "")


def units_of(array: Any) -> str:
    """The units that an array carries: pint's, or the attribute of xarray or h5py."""
    if hasattr(type(array), "magnitude"):
        return str(array.units)
    return _units_among(getattr(array, "attrs", {}))


def default_fill(dtype: np.dtype[Any]) -> NDArray[Any] | None:
    """The value of an unwritten cell, where no attribute gives another."""
    fill = _DEFAULT_FILLS.get(dtype.str[1:])
    return None if fill is None else np.array(fill, dtype)


def unpacked(
    stored: Variable, attributes: Mapping[str, Any], fill: NDArray[Any] | None
) -> Variable:
    """The array with NaN in its missing cells, and with its scale and offset applied."""
    if stored.kind not in "iuf":
        return stored
    marks = [attributes[key] for key in ("_FillValue", "missing_value") if key in attributes]
    is_unsigned = as_text(attributes.get("_Unsigned")).lower() == "true"
    scale, offset = attributes.get("scale_factor"), attributes.get("add_offset")
    if fill is not None and "_FillValue" not in attributes and stored.size:
        # Eight-bit data use all their values, so these count only if the array ends in one.
        last = tuple(size - 1 for size in stored.shape)
        marks += [fill] if fill.itemsize > 1 or stored.read(last) == fill else []

    def read(index: Index) -> NDArray[Any]:
        values = stored.read(index)
        missing = np.zeros(values.shape, bool)
        for mark in (mark for each in marks for mark in np.ravel(each)):
            # A mark is sometimes stated more precisely than the array can hold it.
            missing |= values == (values.dtype.type(mark) if stored.kind == "f" else mark)
        if is_unsigned:
            values = values.view(values.dtype.str.replace("i", "u"))
        if scale is not None:
            values = values.astype(float) * np.squeeze(scale)
        if offset is not None:
            values = values.astype(float) + np.squeeze(offset)
        return np.where(missing, np.nan, values) if missing.any() else values

    is_plain = not (marks or is_unsigned) and scale is None and offset is None
    return stored if is_plain else dataclasses.replace(stored, read=read)


def described(stored: Iterable[Described]) -> list[Variable]:
    """The variables with the titles and units in their attributes, and their settings marked."""
    pairs = list(stored)

    def neighbours(variable: Variable, names: object) -> list[str]:
        group, slash, _ = variable.name.rpartition("/")
        return [group + slash + name for name in as_text(names).split()]

    settings = {name for v, own in pairs for name in neighbours(v, own.get("coordinates"))}
    variables = {}
    for variable, own in pairs:
        titles = (as_text(own.get(key)) for key in ("long_name", "label", "name"))
        variables[variable.name] = dataclasses.replace(
            variable,
            units=variable.units or _units_among(own),
            aliases=(
                *dict.fromkeys(t for t in titles if t and t != variable.name),
                *variable.aliases,
            ),
            is_setting=variable.is_setting or variable.name in settings,
        )
    # QCoDeS stores an incomplete grid as a list of points, and each one's place in the whole grid.
    for index, own in pairs:
        names = neighbours(index, own.get("compress"))
        if names and all(name in variables for name in names):
            places = np.unravel_index(index.read(()), [variables[name].size for name in names])
            for name, place in zip(names, places, strict=True):
                values = variables[name].read(())[place]
                column = dataclasses.replace(variables[name].holding(values), dims=index.dims)
                variables[name] = dataclasses.replace(column, is_setting=True)
    return list(variables.values())


def from_xarray(source: Any) -> list[Variable]:
    """The variables of a Dataset or a DataArray, which xarray may have unpacked already."""
    if not hasattr(source, "data_vars"):
        source = source.to_dataset(name="array" if source.name is None else source.name)

    def variable(name: object, array: Any) -> Described:
        dims = tuple(map(str, array.dims))
        if array.dtype.kind == "m" and name in source.coords:
            seconds = array.values / np.timedelta64(1, "s")
            return Variable.of(
                str(name), seconds, dims=dims, units="s", is_setting=True
            ), array.attrs
        stored = Variable.of(str(name), array, dims=dims, is_setting=name in source.coords)
        packing = array.encoding
        may_be_unwritten = "dtype" in packing and "_FillValue" not in packing
        fill = default_fill(np.dtype(packing["dtype"])) if may_be_unwritten else None
        if fill is not None and array.dtype.kind == "f":
            # xarray leaves unwritten cells as they are, but scales them.
            fill = fill.astype(array.dtype)
            fill *= packing.get("scale_factor", 1)
            fill += packing.get("add_offset", 0)
        return unpacked(stored, array.attrs, fill), array.attrs

    return described(variable(name, array) for name, array in source.variables.items())


def read_netcdf3(path: Path) -> list[Variable]:
    """The variables of a file in netCDF's classic formats."""
    import xarray

    options = dict.fromkeys(("decode_times", "decode_timedelta", "mask_and_scale", "cache"), False)
    return from_xarray(xarray.open_dataset(path, engine="scipy", **options))  # type: ignore[arg-type]
