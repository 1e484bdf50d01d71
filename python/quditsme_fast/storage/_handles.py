"""Open netCDF files that can be saved over, and keep their own contents if they are."""

import sys
import weakref
from typing import Any

import h5netcdf
from xarray.backends import CachingFileManager, H5NetCDFStore

from . import atomic


class _MovableFile(h5netcdf.File):  # type: ignore[misc]
    """HDF5's own way of opening a file forbids replacing it on Windows."""

    def __init__(self, path: str, mode: str, **options: Any) -> None:
        raw = atomic.reading(path)
        try:
            super().__init__(raw, mode, **options)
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


def own_store(path: str) -> Any:
    """What ``xarray.open_dataset`` takes in place of the path.

    Given a path, xarray 2026.12 uses any handle that is open under that name, even if the file has
    been replaced since.
    """
    opener = _MovableFile if sys.platform == "win32" else h5netcdf.File
    options = {"phony_dims": "sort", "decode_vlen_strings": True}
    return H5NetCDFStore(CachingFileManager(opener, path, mode="r", kwargs=options), mode="r")
