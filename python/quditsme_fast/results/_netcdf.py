"""Versioned netCDF4 files, written atomically."""

import os
import secrets
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import xarray

FORMAT = "quditsme_fast"
FORMAT_VERSION = 1


def header(kind: str, library_version: str) -> dict[str, str | int]:
    """The attributes that say what a file is."""
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "library_version": library_version,
        "kind": kind,
    }


def write(dataset: "xarray.Dataset", path: str | os.PathLike[str]) -> None:
    """Write beside the target and then rename, so that a failure leaves the old file whole."""
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot save {path}: the folder {target.parent} does not exist.")
    partial = target.with_name(f".{secrets.token_hex(8)}.partial")
    checksums = {
        name: {"fletcher32": True}
        for name, array in dataset.variables.items()
        if array.ndim and array.size and array.dtype.kind in "iufc"
    }
    try:
        dataset.to_netcdf(partial, engine="h5netcdf", encoding=checksums)
        with partial.open("r+b") as file:
            os.fsync(file.fileno())
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def read(path: str | os.PathLike[str]) -> "xarray.Dataset":
    """Read a whole file of ours, and refuse any other."""
    import xarray

    source = Path(path).expanduser()
    if not source.exists():
        raise FileNotFoundError(f"{path} does not exist.")
    try:
        dataset = xarray.load_dataset(source, engine="h5netcdf", decode_cf=False, phony_dims="sort")
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise ValueError(f"{path} is damaged, or is not a netCDF4 file: {error}") from error
    if str(dataset.attrs.get("format")) != FORMAT:
        raise ValueError(f"{path} was not saved by quditsme_fast.")
    if (version := dataset.attrs.get("format_version", 0)) > FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {version}, and this release reads up to {FORMAT_VERSION}. "
            "Upgrade quditsme_fast."
        )
    return dataset
