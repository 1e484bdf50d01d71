"""Refusal of outputs that cannot fit in memory, before any is allocated."""

import contextlib
import functools
import math
import os
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._format import si

_CONTROL_GROUPS = Path("/sys/fs/cgroup")
_OWN_GROUPS = Path("/proc/self/cgroup")


@functools.cache
def memory_limit() -> float:
    """The bytes of memory in this machine or, if less, in this container or batch job."""
    try:
        limit = float(_physical_memory())
    except (ValueError, OSError):
        limit = math.inf
    for path in _limit_files():
        with contextlib.suppress(OSError, ValueError):
            limit = min(limit, float(path.read_text()))
    return limit


def _physical_memory() -> int:
    if sys.platform == "win32":
        from ._windows import physical_memory

        return physical_memory()
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def _limit_files() -> Iterator[Path]:
    """Linux kills a process that passes the limit of its control group, or of any above that."""
    groups = {Path()}
    with contextlib.suppress(OSError):
        for line in _OWN_GROUPS.read_text().splitlines():
            group = Path(line.partition(":/")[2])
            groups |= {group, *group.parents}
    for group in groups:
        yield _CONTROL_GROUPS / group / "memory.max"
        yield _CONTROL_GROUPS / "memory" / group / "memory.limit_in_bytes"


def require_memory(size: float, what: str, remedy: str) -> None:
    """Refuse ``size`` bytes if they would leave no room for anything else."""
    if size > 0.9 * memory_limit():
        raise ValueError(
            f"{what} would need {si(size, 'B', 3)} of memory, and this machine has "
            f"{si(memory_limit(), 'B', 3)}. {remedy}"
        )


def allocate(
    layouts: Mapping[str, tuple[tuple[int, ...], type]], remedy: str, *, extra: float = 0
) -> dict[str, NDArray[Any]]:
    """Unfilled arrays of these shapes and types, if they fit beside ``extra`` bytes of tables."""
    sizes = {
        name: math.prod(shape) * np.dtype(kind).itemsize for name, (shape, kind) in layouts.items()
    }
    largest = max(sizes, key=sizes.__getitem__)
    what = f"This run, with {largest} of shape {layouts[largest][0]},"
    require_memory(sum(sizes.values()) + extra, what, remedy)
    try:
        return {name: np.empty(shape, kind) for name, (shape, kind) in layouts.items()}
    except MemoryError:
        size = si(sum(sizes.values()), "B", 3)
        raise MemoryError(
            f"{what} needs {size}, more than this process may use. {remedy}"
        ) from None
