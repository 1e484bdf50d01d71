"""Quantum trajectories, along records that the user brings."""

from __future__ import annotations

import functools
from collections.abc import Collection, Iterable

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _core
from .._memory import require_memory
from .._progress import Progress, progress_bar
from .._typing import RealArray
from ..experiment import Device, Drive, Line, Readout, Readouts, State
from ..results import Trajectories
from ._fock_space import warn_if_coarse
from ._jump_errors import warn_if_jumps_are_frequent
from ._problem import make_problem
from ._record_scale import warn_if_misscaled
from ._trajectory_run import TrajectoryRun


def filter_records(
    device: Device | Line,
    readout: Readouts,
    state: State,
    records: ArrayLike,
    *,
    dt: float,
    times: ArrayLike | None = None,
    keep: str | Collection[str] = (),
    model: str = "auto",
    drives: Iterable[Drive] = (),
    fock: int | None = None,
    threads: int | None = None,
    progress: Progress = "auto",
) -> Trajectories:
    """Follow the stochastic master equation along given records.

    ``records[n, sample]``, or one record ``[sample]``, holds the mean of the signal over each
    interval ``dt``, in 1/√s, so that its noise has variance ``1/dt`` in each quadrature. It is
    complex in heterodyne detection and real in homodyne. The other arguments are those of
    ``solve_sme``, and so is the result, with ``log_likelihood[n]`` relative to noise alone.
    """
    run = TrajectoryRun(
        "filter_records", make_problem(device, readout, state, model, drives, fock), dt, times, keep
    )
    quadratures = as_quadratures(records, run)
    team = _checks.threads(threads)
    arrays = run.allocate(len(quadratures))
    with progress_bar(progress, "filter_records") as show:
        report = _core.filter_records(
            run.problem, run.dt, run.saves, quadratures, arrays, team, show
        )
    warn_if_misscaled(quadratures, run.dt)
    if run.problem.model == "composite":
        warn_if_coarse(run.problem, run.dt)
    return run.result(arrays, report, None)


def initial_log_likelihoods(
    device: Device, readout: Readout, records: ArrayLike, dt: float, threads: int | None
) -> RealArray:
    """The ``log_likelihood[n, level]`` that ``filter_records`` gives for each initial level."""
    problem = make_problem(device, readout, np.ones(device.levels))
    if problem.model == "composite":
        each = functools.partial(filter_records, dt=dt, times=[0], threads=threads, progress=False)
        runs = (each(device, readout, level, records) for level in range(device.levels))
        return np.column_stack([run.log_likelihood for run in runs])
    quadratures = as_quadratures(records, TrajectoryRun("filter_records", problem, dt, [0], ()))
    found = np.empty((len(quadratures), device.levels))
    _core.initial_log_likelihoods(
        device, readout, dt, quadratures, {"log_likelihood": found}, _checks.threads(threads), None
    )
    warn_if_jumps_are_frequent(problem, dt, "filter_records")
    white = _core.shots.whiten_records(readout, dt, np.atleast_2d(records)[:4])
    warn_if_misscaled(np.stack([white.real, white.imag][: quadratures.shape[2]], axis=-1), dt)
    return found


def as_quadratures(records: object, run: TrajectoryRun) -> RealArray:
    """The records as ``[n, sample, quadrature]``, without a copy if they are laid out so."""
    array = np.atleast_2d(_checks.numeric_array("records", records))
    if array.ndim != 2 or array.shape[1] != run.samples or not array.size:
        least = "" if array.size else ", with n of at least 1"
        raise ValueError(
            f"records has shape {array.shape}, but the pulse lasts {run.samples} samples of "
            f"dt={run.dt:g}, so it must be (n, {run.samples}){least}."
        )
    heterodyne = run.problem.detector.heterodyne
    if heterodyne and array.dtype.kind != "c":
        raise ValueError(
            "records is real, but heterodyne detection gives complex ones. Pass I + 1j * Q, or a "
            "readout with detection='homodyne'."
        )
    if not heterodyne and array.dtype.kind == "c":
        raise ValueError("records is complex, but homodyne detection gives real ones.")
    kind = np.dtype(complex if heterodyne else float)
    if array.dtype != kind or not array.flags.c_contiguous:
        require_memory(array.size * kind.itemsize, "A copy of records", "Filter them in parts.")
    return np.ascontiguousarray(array, kind).view(float).reshape(*array.shape, -1)
