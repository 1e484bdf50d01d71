"""Open netCDF files that can be saved over. HDF5's own way of opening forbids that on Windows."""

import weakref
from typing import Any

import h5netcdf
from xarray.backends import CachingFileManager, H5NetCDFStore

from . import atomic


class _MovableFile(h5netcdf.File):  # type: ignore[misc]
    def __init__(self, path: str, mode: str) -> None:
        raw = atomic.reading(path)
        try:
            super().__init__(raw, mode, phony_dims="sort", decode_vlen_strings=True)
        except BaseException:
            raw.close()
            raise
        # This also runs as Python exits. HDF5 would crash if it had to close the file after that.
        self._release = weakref.finalize(self, _close, self._h5file, raw)

    def close(self) -> None:
        super().close()
        self._release()


def _close(*files: Any) -> None:
    for file in files:
        file.close()


def movable_store(path: str) -> Any:
    """What ``xarray.open_dataset`` takes in place of the path."""
    manager = CachingFileManager(_MovableFile, path, mode="r")
    return H5NetCDFStore(manager, mode="r")
