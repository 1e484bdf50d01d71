"""The level's probability from a whole record, in the composite model."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._memory import allocate
from .._typing import ComplexArray, RealArray, SignalArray
from ..experiment import Device, Drive, Readout
from . import _fock_space
from ._problem import Problem


def smooth_composite(
    device: Device,
    readout: Readout,
    state: ComplexArray,
    records: SignalArray,
    *,
    dt: float,
    saves: ArrayLike,
    drives: Iterable[Drive],
    threads: int,
    report: Callable[[float], None] | None,
) -> RealArray:
    """The populations ``[n, save, level]``, from arguments that are checked.

    ``records`` is ``[n, sample]``, and ``saves`` counts samples.
    """
    problem = Problem(device, readout, state, "composite", tuple(drives), None, 0)
    problem = _fock_space.settled(problem, "filter_records", ())
    shape = (len(records), np.size(saves), device.levels)
    arrays = allocate({"populations": (shape, float)}, "Ask for fewer times or records.")
    signal = np.ascontiguousarray(records, complex if readout.heterodyne else float).view(float)
    cutoff = _core.composite.smooth(problem, dt, saves, signal, arrays, threads, report)
    _fock_space.warn_of_truncation(
        cutoff, "The records are unlikely for this device and readout: check both."
    )
    _fock_space.warn_if_coarse(problem, dt)
    return arrays["populations"]
