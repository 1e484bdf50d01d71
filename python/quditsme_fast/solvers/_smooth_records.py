"""The levels that a qudit was in, from the whole of its record."""

from __future__ import annotations

from collections.abc import Iterable

from numpy.typing import ArrayLike

from .. import _checks, _core
from .._memory import allocate
from .._progress import Progress, progress_bar
from ..experiment import Device, Drive, Line, Readouts, State
from ..results import SmoothedLevels
from . import _fock_space
from ._filter_records import as_quadratures
from ._jump_errors import warn_if_jumps_are_frequent
from ._problem import make_problem
from ._record_scale import warn_if_misscaled
from ._tones import warn_if_tones_are_averaged
from ._trajectory_run import TrajectoryRun


def smooth_records(
    device: Device | Line,
    readout: Readouts,
    state: State,
    records: ArrayLike,
    *,
    dt: float,
    times: ArrayLike | None = None,
    model: str = "auto",
    drives: Iterable[Drive] = (),
    threads: int | None = None,
    progress: Progress = "auto",
) -> SmoothedLevels:
    """The probability of each level at each time, given the record before and after that time.

    A filter sees a jump only once enough samples have followed it. This places it where it was.

    Args:
        device: The qudit and its resonator, or a line of them.
        readout: The pulse and its detection.
        state: The qudit at the start, as far as it is known without the record.
        records: ``[n, sample]`` or ``[sample]`` in 1/√s, as for ``filter_records``.
        dt: The sampling interval in seconds.
        times: Multiples of ``dt``. By default about 101, from start to end. To see every jump in a
            long record, ask for more.
        model: As in ``solve_sme``.
        drives: Drives on the qudit's transitions. The probabilities are then those of what a
            measurement of the level at that time would have found.
        threads: How many to use; by default all. Each record takes one.
        progress: Whether to show a progress bar; ``"auto"`` shows one to a person who waits.
    """
    problem = make_problem(device, readout, state, model, drives)
    run = TrajectoryRun("smooth_records", problem, dt, times, ())
    quadratures = as_quadratures(records, run)
    team = _checks.threads(threads)
    # The composite model makes its tables as it goes.
    tables = problem.model != "composite" and _core.table_bytes(problem, run.solver, run.dt, 0)
    arrays = allocate(
        {"populations": ((len(quadratures), len(run.times), device.levels), float)},
        "Smooth fewer records at once, or ask for fewer times.",
        extra=tables,
    )
    with progress_bar(progress, "smooth_records") as show:
        cutoff = _core.smooth_records(problem, run.dt, run.saves, quadratures, arrays, team, show)
    if problem.model == "composite":
        _fock_space.warn_of_truncation(
            cutoff, "The records are unlikely for this device and readout: check both."
        )
        _fock_space.warn_if_coarse(problem, run.dt)
    warn_if_jumps_are_frequent(problem, run.dt, "smooth_records")
    warn_if_tones_are_averaged(device, problem.readout, run.dt)
    warn_if_misscaled(quadratures, run.dt)
    inputs = problem.inputs(dt=run.dt)
    del inputs["fock"]
    return SmoothedLevels(inputs=inputs, times=run.times, model=problem.model, **arrays)
