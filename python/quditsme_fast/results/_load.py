"""Reading back what was saved."""

import os
from pathlib import Path
from typing import Any

from .. import _checks
from ..storage import SWEEP, Store, netcdf, opened_sweep
from ._result import KINDS


def load(path: str | os.PathLike[str]) -> Any:
    """Return what was saved, as it was. Nothing in the file is unpickled or evaluated.

    Args:
        path: A file from a result's ``save`` or from ``save_sweep``, or a sweep's ``store``.

    Returns:
        The result, with the inputs that made it in ``.inputs``, or the sweep's xarray Dataset. A
        large sweep is read lazily, and an unfinished one has NaN at the points that are to come.

    Raises:
        ValueError: The file is damaged, is not ours, or needs a later release.
    """
    if not isinstance(path, str | os.PathLike):
        raise _checks.wrong_type("path", path, "a path")
    source = Path(path).expanduser()
    if source.is_dir():
        return Store(source).load()
    dataset = netcdf.open_lazily(source)
    kind = str(dataset.attrs.get("kind"))
    if kind == SWEEP:
        return opened_sweep(dataset, source)
    dataset = netcdf.in_memory(dataset, source)
    if kind not in KINDS:
        raise ValueError(
            f"{path} holds a result of the kind {kind!r}, which this release does not know. "
            "Upgrade quditsme_fast."
        )
    try:
        return KINDS[kind].from_xarray(dataset)
    except (KeyError, TypeError, ValueError, AttributeError, RecursionError) as error:
        raise ValueError(f"{path} is damaged: {error!r}") from error
