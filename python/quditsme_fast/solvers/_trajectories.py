"""Quantum trajectories, with records that are drawn."""

from __future__ import annotations

from collections.abc import Collection, Iterable

from numpy.typing import ArrayLike

from .. import _checks, _core
from .._progress import Progress, progress_bar
from ..experiment import Device, Drive, Line, Readouts, State
from ..results import Trajectories
from ._problem import make_problem
from ._trajectory_run import MAX_TRAJECTORIES, TrajectoryRun


def solve_sme(
    device: Device | Line,
    readout: Readouts,
    state: State,
    *,
    trajectories: int = 1000,
    dt: float = 1e-9,
    times: ArrayLike | None = None,
    seed: int | None = None,
    keep: str | Collection[str] = (),
    model: str = "auto",
    drives: Iterable[Drive] = (),
    fock: int | None = None,
    threads: int | None = None,
    progress: Progress = "auto",
    first_trajectory: int = 0,
) -> Trajectories:
    """Draw records, and follow the stochastic master equation along each.

    ``dρ = Lρ dt + M[c]ρ dW_I (+ M[-ic]ρ dW_Q)``, with ``c = √(ηκ) e^{-iφ} a``. Trajectory n
    depends only on the inputs, the seed and n.

    Args:
        device: The qudit and its resonator, or a line of them.
        readout: The pulse and its detection. The run lasts as long as the pulse.
        state: The qudit at the start: a level's index, a ket or a density matrix.
        trajectories: How many to run.
        dt: The record's sampling interval in seconds. The duration must be a multiple of it. The
            composite model takes shorter steps inside where it needs them.
        times: When to save states, as multiples of ``dt``. By default about 101, from start to end.
        seed: Up to 64 bits. ``None`` draws one, which the result reports.
        keep: What to return for each trajectory beside its final state and IQ point: any of
            ``"states"`` and ``"records"``, and in the composite model ``"resonator"`` and
            ``"joint"``.
        model: ``"effective"``, ``"composite"``, ``"paper"``, or ``"auto"``, which is effective
            unless there are drives, Kerr or thermal photons.
        drives: Drives on the qudit's transitions.
        fock: The Fock states of the undisplaced resonator to keep, in the composite model. ``None``
            chooses a displaced frame and a cutoff for it, which is usually much faster.
        threads: ``None`` for all cores. No number depends on it.
        progress: Whether to show a bar. ``"auto"`` does so for long work that somebody can see.
        first_trajectory: The number of the first, so that an ensemble can be run in parts.
    """
    run = TrajectoryRun(
        "solve_sme", make_problem(device, readout, state, model, drives, fock), dt, times, keep
    )
    return _draw(run, trajectories, first_trajectory, seed, threads, progress)


def solve_sse(
    device: Device | Line,
    readout: Readouts,
    state: State,
    *,
    trajectories: int = 1000,
    dt: float = 1e-9,
    times: ArrayLike | None = None,
    seed: int | None = None,
    keep: str | Collection[str] = (),
    model: str = "auto",
    drives: Iterable[Drive] = (),
    fock: int | None = None,
    threads: int | None = None,
    progress: Progress = "auto",
    first_trajectory: int = 0,
) -> Trajectories:
    """Draw records by quantum state diffusion, in which the state stays pure.

    Every channel that is not monitored gets a noise of its own. The mean state and the records'
    statistics are those of ``solve_sme``, whose arguments it takes, but each state is conditioned
    on more than its record. In the composite model a step's cost is linear in the cutoff.

    ``keep="kets"`` returns the pure states.
    """
    run = TrajectoryRun(
        "solve_sse", make_problem(device, readout, state, model, drives, fock), dt, times, keep
    )
    return _draw(run, trajectories, first_trajectory, seed, threads, progress)


def _draw(
    run: TrajectoryRun,
    trajectories: int,
    first: int,
    seed: int | None,
    threads: int | None,
    progress: Progress,
) -> Trajectories:
    count = _checks.integer("trajectories", trajectories, least=1, most=MAX_TRAJECTORIES)
    first = _checks.integer("first_trajectory", first, least=0, most=2**63)
    seed, team = _checks.seed(seed), _checks.threads(threads)
    arrays = run.allocate(count)
    solve = _core.solve_sse if run.solver == "solve_sse" else _core.solve_sme
    with progress_bar(progress, run.solver) as show:
        report = solve(run.problem, run.dt, run.saves, count, seed, first, arrays, team, show)
    return run.result(arrays, report, seed, trajectories=count, first_trajectory=first)
