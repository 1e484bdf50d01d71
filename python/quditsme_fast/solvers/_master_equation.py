"""The state averaged over all records."""

from collections.abc import Iterable

from numpy.typing import ArrayLike

from .. import _core
from .._memory import allocate
from .._progress import Progress, progress_bar
from ..experiment import Device, Drive, Readout
from ..experiment._state import State
from ..results import MeanEvolution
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
    progress: Progress = "auto",
) -> MeanEvolution:
    """Solve the master equation: the state when nobody looks at the record."""
    problem = make_problem(device, readout, state, model, drives, fock)
    at = checked_times(times, readout.pulse.duration)
    arrays = allocate(
        {
            "states": ((len(at), device.levels, device.levels), complex),
            "field": (at.shape, complex),
            "photons": (at.shape, float),
        },
        "Ask for fewer times.",
    )
    with progress_bar(progress, "solve_me") as report:
        _core.solve_me(problem, at, arrays, report)
    return MeanEvolution(inputs=problem.inputs(), times=at, model=problem.model, **arrays)
