"""Any source of data as a list of variables. A file's first bytes say what it is."""

import os
import struct
import zipfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ... import _checks
from ..._memory import require_memory
from ._hdf5 import read_hdf5
from ._netcdf import from_xarray, read_netcdf3, units_of
from ._table import read_table, read_text
from ._touchstone import is_touchstone, read_touchstone
from ._variable import Variable

_HDF5 = b"\x89HDF\r\n\x1a\n"
_HDF5_STARTS = (0, 512, 1024, 2048, 4096)
_REFUSED = {
    b"CDF\x05": "It is in netCDF's CDF-5 format, which is not read. Install netCDF4 and pass "
    "xarray.open_dataset(path), or convert it with nccopy -k nc4.",
    b"SQLite format 3": "It is an SQLite database, which is not read. For one of QCoDeS, pass a "
    "run's to_xarray_dataset(), or export it to netCDF.",
}


def open_source(source: object, decimal: str | None) -> list[Variable]:
    """The variables of a file, an xarray object, a dictionary of arrays or one array."""
    if decimal is not None:
        _checks.choice("decimal", decimal, (".", ","))
    if isinstance(source, str | os.PathLike):
        return _open_file(Path(source).expanduser(), decimal)
    if hasattr(source, "coords"):
        return from_xarray(source)
    if hasattr(source, "columns") and hasattr(source, "reset_index"):
        frame: Any = source  # A DataFrame's index holds data only if it has a name.
        source = dict(frame.reset_index(drop=not any(frame.index.names)).items())
    if isinstance(source, np.ndarray | Mapping):
        return list(_from_memory("", source))
    raise _checks.wrong_type(
        "source", source, "a path, an xarray object, a DataFrame, an array or a dict"
    )


def _open_file(path: Path, decimal: str | None) -> list[Variable]:
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist.")
    if not path.is_file():
        raise ValueError("It is not a file.")
    with path.open("rb") as file:
        start = file.read(_HDF5_STARTS[-1] + len(_HDF5))
    if (reader := _binary_reader(start, path.suffix.lower())) is None:
        for magic, refusal in _REFUSED.items():
            if start.startswith(magic):
                raise ValueError(refusal)
        if is_touchstone(text := read_text(path), path.suffix):
            return read_touchstone(text, path.suffix, decimal)
        return read_table(text, decimal)
    try:
        return reader(path)
    except Exception as error:  # Each library has its own errors for a damaged file.
        raise ValueError(f"It cannot be read: {error}") from error


def _binary_reader(start: bytes, suffix: str) -> Callable[[Path], list[Variable]] | None:
    if any(start.startswith(_HDF5, place) for place in _HDF5_STARTS):
        return read_hdf5
    if start.startswith(b"\x93NUMPY"):
        return _read_npy
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _read_npz
    if start.startswith((b"CDF\x01", b"CDF\x02")):
        return read_netcdf3
    if suffix == ".mat" or (start.startswith(b"MATLAB") and start[126:128] in (b"IM", b"MI")):
        return _read_matlab
    return None


def _from_memory(name: str, value: object) -> Iterator[Variable]:
    """The arrays in nested dictionaries, structures and cell arrays, named by their paths."""
    parts: Mapping[Any, object]
    if isinstance(value, Mapping):
        parts = value
    elif (array := _array_or_cells(value)).dtype.names:
        parts = {field: array[field] for field in array.dtype.names}
    elif array.dtype.kind == "O" and array.ndim and any(map(_is_container, array.flat)):
        parts = dict(enumerate(array.flat))
    else:
        yield Variable.of(name or "array", array, units=units_of(value))
        return
    for key, part in parts.items():
        yield from _from_memory(f"{name}/{key}" if name else str(key), part)


def _is_container(item: Any) -> bool:
    return isinstance(item, Mapping | list) or np.ndim(item) > 0


def _array_or_cells(value: Any) -> Any:
    value = value.magnitude if hasattr(type(value), "magnitude") else value
    if np.ma.is_masked(value):
        return np.ma.filled(value * 1.0, np.nan)
    try:
        return np.asarray(value)
    except ValueError:
        return np.fromiter(value, object)


def _read_npy(path: Path) -> list[Variable]:
    return list(_from_memory("", np.load(path, mmap_mode="r", allow_pickle=False)))


def _read_npz(path: Path) -> list[Variable]:
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if not members:
            raise ValueError("it is an archive with no NumPy array. Save a spreadsheet as CSV.")
        arrays = {member.filename[:-4]: _npz_member(path, archive, member) for member in members}
    return list(_from_memory("", arrays))


def _npz_member(path: Path, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> object:
    """An array of an archive, mapped into memory if it is large and not compressed."""
    formats = np.lib.format
    with archive.open(member) as file:
        is_first_version = formats.read_magic(file) == (1, 0)
        header = (
            formats.read_array_header_1_0 if is_first_version else formats.read_array_header_2_0
        )
        shape, fortran, dtype = header(file)
        header_size = file.tell()
        if dtype.hasobject:
            return "Python objects, which are never unpickled"
        if member.compress_type != zipfile.ZIP_STORED or member.file_size < 2**24:
            require_memory(member.file_size, "a compressed array", "Save it with numpy.savez.")
            file.seek(0)
            return formats.read_array(file, allow_pickle=False)
    with path.open("rb") as raw:
        # A member's own header has 30 bytes, and ends with the lengths of two more fields.
        raw.seek(member.header_offset + 26)
        start = member.header_offset + 30 + sum(struct.unpack("<HH", raw.read(4))) + header_size
    return np.memmap(path, dtype, "r", start, shape, "F" if fortran else "C")


def _read_matlab(path: Path) -> list[Variable]:
    from scipy.io import loadmat

    require_memory(3 * path.stat().st_size, "this MATLAB file", "Save it with -v7.3.")
    contents = loadmat(path, simplify_cells=True)
    return list(_from_memory("", {k: v for k, v in contents.items() if not k.startswith("__")}))
