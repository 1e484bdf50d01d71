"""Versioned netCDF4 files, with checksums."""

import contextlib
import math
import os
import zlib
from collections.abc import Iterator
from numbers import Integral
from pathlib import Path
from typing import Any, BinaryIO

from .._memory import require_memory
from .._typing import Dataset
from . import atomic

FORMAT = "quditsme_fast"
# The newest that this release reads. A file has the lowest version that can hold it.
FORMAT_VERSION = 3

# HDF5 has no checksum for text, and can hang on a damaged heap. So a checksum of the whole file
# follows its end, where other readers ignore it, and those that edit the file cut it off.
_SEAL = b"quditsme_fast crc32 "
_SEAL_BYTES = len(_SEAL) + 8
# A larger file is read in parts, and relies on the checksum of each chunk.
_MOST_SEALED_BYTES = 2**28
_CHUNK_BYTES = 2**18
# These attributes have a checksum of their own, which large and edited files keep.
_CHECKED_ATTRIBUTES = ("inputs", "fields", "seed")
_CHECKSUM = "inputs_crc32"


def header(kind: str, library_version: str, version: int = 1) -> dict[str, str | int]:
    """The attributes that say what a file is."""
    return {
        "format": FORMAT,
        "format_version": version,
        "library_version": library_version,
        "kind": kind,
    }


def layout(shape: tuple[int, ...], dtype: Any) -> dict[str, Any]:
    """HDF5's options for an array: chunks that follow C order, each with a checksum."""
    if not shape or 0 in shape or dtype.kind not in "biufc":
        return {}
    room = _CHUNK_BYTES // dtype.itemsize
    chunk: list[int] = []
    for size in reversed(shape):
        # Equal chunks, since the last one takes a whole chunk's space however little it holds.
        chunk.insert(0, math.ceil(size / math.ceil(size / max(room, 1))))
        room //= size
    return {"fletcher32": True, "chunks": tuple(chunk)}


@contextlib.contextmanager
def creating(
    dataset: Dataset, path: str | os.PathLike[str]
) -> Iterator[tuple[Any, atomic.PatientFile]]:
    """Write a Dataset, and give the open h5netcdf file, to add to, and the file beneath it."""
    import h5netcdf
    from xarray.backends import H5NetCDFStore

    encoding: dict[Any, dict[str, Any]] = {}
    for name, array in dataset.variables.items():
        options = layout(array.shape, array.dtype)
        chunks = {"chunksizes": options.pop("chunks")} if options else {}
        encoding[name] = {"_FillValue": None, **options, **chunks}
    dataset = dataset.assign_attrs({_CHECKSUM: _checksum(dataset)})
    with atomic.replacing(path) as raw:
        with h5netcdf.File(raw, "w") as file:
            dataset.dump_to_store(H5NetCDFStore(file), encoding=encoding)
            yield file, raw
        raw.check()
        if (size := raw.seek(0, os.SEEK_END)) <= _MOST_SEALED_BYTES:
            raw.write(_seal(raw, size))


def write(dataset: Dataset, path: str | os.PathLike[str]) -> None:
    """Write a Dataset atomically."""
    with creating(dataset, path):
        pass


def _checksum(dataset: Dataset) -> str:
    text = "\n".join(str(dataset.attrs.get(name, "")) for name in _CHECKED_ATTRIBUTES)
    return f"{zlib.crc32(text.encode(errors='replace')):08x}"


def _seal(file: BinaryIO, size: int) -> bytes:
    file.seek(0)
    checksum = 0
    for start in range(0, size, _CHUNK_BYTES):
        checksum = zlib.crc32(file.read(min(_CHUNK_BYTES, size - start)), checksum)
    return _SEAL + b"%08x" % checksum


def _check_seal(path: Path) -> None:
    with atomic.reading(path) as file:
        size = file.seek(max(0, path.stat().st_size - _SEAL_BYTES))
        seal = file.read()
        if seal.startswith(_SEAL) and seal != _seal(file, size):
            raise ValueError(f"{path} is damaged: its bytes have changed since it was saved.")


@contextlib.contextmanager
def _damage_reported(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except (MemoryError, PermissionError):
        raise
    except Exception as error:  # The readers raise errors of every type for a broken file.
        raise ValueError(f"{path} is damaged, or is not a netCDF4 file: {error}") from error


def _open(path: Path) -> Dataset:
    import xarray

    from ._handles import own_store

    source = str(path.absolute())
    dataset = xarray.open_dataset(
        own_store(source), cache=False, decode_times=False, decode_timedelta=False
    )
    dataset.encoding["source"] = source
    return dataset


def open_lazily(path: Path) -> Dataset:
    """Open a file of ours, and refuse any other. Arrays are read when they are used."""
    if not path.is_file():
        raise FileNotFoundError(f"{path} {'is not a file' if path.exists() else 'does not exist'}.")
    _check_seal(path)
    with _damage_reported(path):
        dataset = _open(path)
    version = dataset.attrs.get("format_version")
    if str(dataset.attrs.get("format")) != FORMAT:
        fault = "was not saved by quditsme_fast. Try xarray.open_dataset"
    elif not isinstance(version, Integral) or int(version) < 1:
        fault = f"is damaged: its format version is {version!r}"
    elif int(version) > FORMAT_VERSION:
        fault = (
            f"has format version {version}, newer than the {FORMAT_VERSION} that this release "
            "reads. Upgrade quditsme_fast"
        )
    elif _CHECKSUM in dataset.attrs and str(dataset.attrs.pop(_CHECKSUM)) != _checksum(dataset):
        fault = "is damaged: its record of the inputs has changed since it was saved"
    else:
        return dataset
    dataset.close()
    raise ValueError(f"{path} {fault}.")


def in_memory(dataset: Dataset, path: Path) -> Dataset:
    """Read all of an open file, and close it."""
    with dataset:
        require_memory(dataset.nbytes, f"Loading {path}", "Read parts with xarray.open_dataset.")
        with _damage_reported(path):
            return dataset.load()
