"""Reading back what was saved."""

import os
from typing import Any

from . import _netcdf
from ._result import KINDS


def load(path: str | os.PathLike[str]) -> Any:
    """Return a saved result as it was, with the inputs that made it in ``.inputs``."""
    dataset = _netcdf.read(path)
    try:
        return KINDS[dataset.attrs["kind"]].from_xarray(dataset)
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged: {error!r}") from error
