"""Refusal of outputs that cannot fit in memory, before any is allocated."""

import functools
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._format import si

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@functools.cache
def memory_limit() -> float:
    """The bytes of memory in this machine or, if less, in this container."""
    try:
        limit = float(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    except (AttributeError, ValueError, OSError):
        limit = math.inf
    for path in _CONTAINER_LIMITS:
        try:
            limit = min(limit, float(Path(path).read_text()))
        except (OSError, ValueError):
            continue
    return limit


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
    return {name: np.empty(shape, kind) for name, (shape, kind) in layouts.items()}
