"""The state averaged over all records."""

from __future__ import annotations

from collections.abc import Collection, Iterable

from numpy.typing import ArrayLike

from .. import _checks, _core
from .._memory import allocate
from .._progress import Progress, progress_bar
from ..experiment import Device, Drive, Readout, State
from ..results import MeanEvolution
from . import _fock_space
from ._problem import make_problem
from ._times import checked_times


def solve_me(
    device: Device,
    readout: Readout,
    state: State,
    *,
    times: ArrayLike | None = None,
    model: str = "auto",
    drives: Iterable[Drive] = (),
    fock: int | None = None,
    keep: str | Collection[str] = (),
    progress: Progress = "auto",
) -> MeanEvolution:
    """Solve the master equation: the state when nobody looks at the record.

    The effective model is a closed form, and exact for a linear, cold resonator without drives. The
    composite model is integrated with error control, to about 1e-7.

    Args:
        device: The qudit and its resonator.
        readout: The pulse and its detuning. The detection does not matter here.
        state: The qudit at the start: a level's index, a ket or a density matrix.
        times: Increasing times within the run, in seconds. By default 101, from start to end.
        model: ``"effective"``, ``"composite"``, ``"paper"``, or ``"auto"``, which is effective
            unless there are drives, Kerr or thermal photons.
        drives: Drives on the qudit's transitions.
        fock: The Fock states of the undisplaced resonator to keep, in the composite model. ``None``
            chooses a displaced frame and a cutoff for it, which is usually much faster.
        keep: ``"resonator"`` and ``"joint"``, for the composite model's states of those.
        progress: Whether to show a bar. ``"auto"`` does so for long work that somebody can see.
    """
    problem = make_problem(device, readout, state, model, drives, fock)
    at = checked_times(times, device, readout)
    keep = _checks.keep(keep, _fock_space.RESONATOR_KEEPS)
    problem = _fock_space.settled(problem, "solve_me", keep)
    always = {
        "states": ((len(at), device.levels, device.levels), complex),
        "field": (at.shape, complex),
        "photons": (at.shape, float),
    }
    layouts = {**always, **_fock_space.resonator_layouts(problem, keep, at.shape)}
    arrays = allocate(layouts, "Ask for fewer times.")
    with progress_bar(progress, "solve_me") as show:
        report = _core.solve_me(problem, at, arrays, show)
    fields = _fock_space.finish(problem, report, arrays)
    fields |= {name if name in always else f"_{name}": array for name, array in arrays.items()}
    return MeanEvolution(inputs=problem.inputs(keep=keep), times=at, model=problem.model, **fields)
