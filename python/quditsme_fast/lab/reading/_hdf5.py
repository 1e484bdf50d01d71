"""HDF5 files, which netCDF4 files, Labber's logs and MATLAB's version 7.3 are too."""

import dataclasses
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._labber import labber_channels
from ._matlab import from_matlab
from ._netcdf import Described, as_text, default_fill, described, unpacked
from ._variable import Index, Variable

_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable"


def read_hdf5(path: Path) -> list[Variable]:
    """Every dataset in every group. The file stays open for as long as one of them is held."""
    import h5py

    file = h5py.File(path, "r")
    items, links, broken = _walk(file)
    if any("MATLAB_class" in item.attrs for item in items.values()):
        return list(from_matlab(file, _array))
    datasets = {
        name: item
        for name, item in sorted(items.items(), key=lambda pair: pair[0].split("/"))
        if isinstance(item, h5py.Dataset) and item.shape is not None
        if not as_text(item.attrs.get("NAME")).startswith(_BARE_DIMENSION)
    }
    shapes = _netcdf_shapes(datasets) if "_NCProperties" in file.attrs else {}
    variables = described(
        (dataclasses.replace(variable, aliases=_linked_names(variable.name, links)), attributes)
        for name, dataset in datasets.items()
        for variable, attributes in _variables(name, dataset, shapes.get(name, dataset.shape))
    )
    if channels := list(labber_channels(items)):
        variables = [*channels, *(dataclasses.replace(v, is_hidden=True) for v in variables)]
    return variables + broken


def _walk(file: Any) -> tuple[dict[str, Any], dict[str, str], list[Variable]]:
    """Each object under one name, the other names that lead to one, and the broken links."""
    import h5py

    names, links, broken = {file["/"]: ""}, {}, []
    waiting = deque((file, "", key) for key in file)
    # Links wait until all else is found, so that each object goes by the name that it really has.
    postponed: deque[tuple[Any, str, str]] = deque()
    while waiting or postponed:
        is_due = not waiting
        group, prefix, key = entry = (waiting or postponed).popleft()
        name, link = prefix + key, group.get(key, getlink=True)
        if not is_due and not isinstance(link, h5py.HardLink):
            postponed.append(entry)
            continue
        try:
            item = group[key]
        except (KeyError, OSError, RuntimeError):
            if isinstance(link, h5py.HardLink):
                raise
            target = f"{link.path} in {link.filename}" if hasattr(link, "filename") else link.path
            reason = f"is a link to {target}, which is missing or leads back to the link."
            broken.append(Variable.unreadable(name, reason))
            continue
        if item in names:
            links[name] = names[item]
        elif not name.startswith("#"):
            names[item] = name
            if isinstance(item, h5py.Group):
                waiting.extend((item, f"{name}/", key) for key in item)
    return {name: item for item, name in names.items()}, links, broken


def _netcdf_shapes(datasets: dict[str, Any]) -> dict[str, tuple[int, ...]]:
    """Along an unlimited dimension, netCDF stores each variable only as far as it was written."""
    scales = {
        name: [_scale_name(d, axis) for axis in range(d.ndim)] for name, d in datasets.items()
    }
    longest: dict[str, int] = {}
    for name, dataset in datasets.items():
        for scale, size in zip(scales[name], dataset.shape, strict=True):
            longest[scale] = max(size, longest.get(scale, 0))
    return {name: tuple(map(longest.__getitem__, own)) for name, own in scales.items() if all(own)}


def _linked_names(name: str, links: dict[str, str]) -> tuple[str, ...]:
    return tuple(
        f"{link}/{name.removeprefix(target).lstrip('/')}".rstrip("/")
        for link, target in links.items()
        if not target or f"{name}/".startswith(f"{target}/")
    )


def _is_complex(dataset: Any) -> bool:
    return dataset.dtype.names in (("real", "imag"), ("r", "i"), ("re", "im"))


def _array(name: str, dataset: Any) -> Variable:
    def read(index: Index) -> NDArray[Any]:
        values = np.asarray(dataset[index])
        if not _is_complex(dataset):
            return values
        real, imaginary = dataset.dtype.names
        return np.asarray(values[real] + 1j * values[imaginary])

    kind = "c" if _is_complex(dataset) else dataset.dtype.kind
    dims = tuple(_axis_name(dataset, axis) for axis in range(dataset.ndim))
    return Variable(name, dataset.shape, kind, read, dims)


def _variables(name: str, dataset: Any, shape: tuple[int, ...]) -> Iterator[Described]:
    whole = _array(name, dataset)
    if dataset.dtype.names and not _is_complex(dataset):
        for field in dataset.dtype.names:
            if not dataset.dtype[field].shape:
                read, kind = dataset.fields(field).__getitem__, dataset.dtype[field].kind
                yield dataclasses.replace(whole, name=f"{name}/{field}", kind=kind, read=read), {}
        return
    # An integer fill other than netCDF's, such as -1, may well be a converter's value too.
    fill = np.asarray(dataset.fillvalue) if whole.kind in "iuf" else None
    marks_gaps = fill and (whole.kind == "f" or fill == default_fill(dataset.dtype))
    variable = unpacked(whole, dataset.attrs, fill if marks_gaps else None)
    if variable.is_numeric and variable.size:
        variable = variable.padded(shape)
    yield variable, dataset.attrs


def _scale_name(dataset: Any, axis: int) -> str:
    """The path of the dataset that stands for an axis, if there is one."""
    if dataset.is_scale and dataset.ndim == 1:
        return str(dataset.name)
    return str(dataset.dims[axis][0].name) if len(dataset.dims[axis]) else ""


def _axis_name(dataset: Any, axis: int) -> str | None:
    label = "" if dataset.is_scale and dataset.ndim == 1 else dataset.dims[axis].label
    return label or _scale_name(dataset, axis).rsplit("/", 1)[-1] or None
