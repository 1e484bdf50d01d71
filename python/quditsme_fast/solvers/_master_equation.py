"""The state averaged over all records."""

from __future__ import annotations

from collections import deque
from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from .. import _checks, _core
from .._memory import allocate
from .._progress import Progress, progress_bar
from ..experiment import Device, Drive, Line, Readouts, State
from ..results import MeanEvolution
from . import _fock_space
from ._jump_errors import warn_if_jumps_carry_coherence
from ._modes import device_axis, mode_count
from ._problem import make_problem
from ._times import checked_times


def solve_me(
    device: Device | Line,
    readout: Readouts,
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
        device: The qudit and its resonator, or a line of them.
        readout: The pulse and its detuning. The detection does not matter here.
        state: The qudit at the start: a level's index, a ket or a density matrix.
        times: Increasing times within the run, in seconds. By default 101, from start to end.
        model: ``"effective"``, ``"composite"``, ``"paper"``, or ``"auto"``, which is effective
            unless there are drives, Kerr or thermal photons. Filters and lines have only the
            effective model, which takes thermal photons for them.
        drives: Drives on the qudit's transitions.
        fock: The Fock states of the undisplaced resonator to keep, in the composite model. ``None``
            chooses a displaced frame and a cutoff for it, which is usually much faster.
        keep: ``"resonator"`` and ``"joint"``, for the composite model's states of those.
        progress: Whether to show a bar. ``"auto"`` does so for long work that somebody can see.
    """
    problem = make_problem(device, readout, state, model, drives, fock)
    at = checked_times(times, device, problem.readout)
    keep = _checks.keep(keep, _fock_space.RESONATOR_KEEPS)
    _fock_space.require_resonator(problem, keep)
    always = {
        "states": ((len(at), device.levels, device.levels), complex),
        "field": ((len(at), *device_axis(device)), complex),
        "photons": ((len(at), *device_axis(device)), float),
    }
    layouts: dict[str, tuple[tuple[int, ...], type]] = {**always}
    if mode_count(device) > 1:
        layouts["modes"] = ((len(at), mode_count(device)), complex)
    arrays = allocate(layouts, "Ask for fewer times.")
    warn_if_jumps_carry_coherence(problem)
    rooms: deque[dict[str, Any]] = deque(maxlen=2)

    def make_room(size: int) -> dict[str, Any]:
        """For the resonator's states. The core asks again whenever its Fock space grows."""
        kept = _fock_space.resonator_layouts(replace(problem, fock_size=size), keep, at.shape)
        rooms.append(allocate(kept, "Ask for fewer times."))
        return rooms[-1]

    with progress_bar(progress, "solve_me") as show:
        if keep:
            report = _core.composite.solve_me(problem, at, arrays, make_room, show)
            arrays |= rooms[-1]
            rooms.clear()
        else:
            report = _core.solve_me(problem, at, arrays, show)
    fields = _fock_space.finish(problem, report, arrays)
    fields |= {name if name in always else f"_{name}": array for name, array in arrays.items()}
    return MeanEvolution(inputs=problem.inputs(keep=keep), times=at, model=problem.model, **fields)
