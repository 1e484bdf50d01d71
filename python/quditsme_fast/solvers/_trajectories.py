"""Quantum trajectories, with records that are drawn."""

from collections.abc import Collection, Iterable

from numpy.typing import ArrayLike

from .. import _checks, _core
from .._progress import Progress, progress_bar
from ..experiment import Device, Drive, Readout
from ..experiment._state import State
from ..results import Trajectories
from ._ensemble import MAX_TRAJECTORIES, Ensemble
from ._problem import make_problem


def solve_sme(
    device: Device,
    readout: Readout,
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
    """Draw records, and follow the stochastic master equation along each."""
    run = Ensemble(make_problem(device, readout, state, model, drives, fock), dt, times, keep)
    count = _checks.integer("trajectories", trajectories, least=1, most=MAX_TRAJECTORIES)
    first = _checks.integer("first_trajectory", first_trajectory, least=0, most=2**63)
    seed, team = _checks.seed(seed), _checks.threads(threads)
    arrays = run.allocate(count)
    with progress_bar(progress, "solve_sme") as report:
        _core.solve_sme(run.problem, run.dt, run.saves, count, seed, first, arrays, team, report)
    return run.result(arrays, seed, trajectories=count, first_trajectory=first)
