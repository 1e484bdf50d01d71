"""What the trajectory solvers share: their grid of samples, their arrays and their result."""

from typing import Any

from .. import _checks, _core
from .._memory import allocate
from ..results import Trajectories
from . import _fock_space
from ._jump_errors import warn_if_jumps_are_frequent
from ._problem import Problem
from ._times import sample_count, times_on_grid
from ._tones import warn_if_tones_are_averaged

MAX_TRAJECTORIES = 2**36
_KEEPS = ("states", "records", *_fock_space.RESONATOR_KEEPS)


class TrajectoryRun:
    """One run of trajectories, from its checks to its result."""

    def __init__(
        self, solver: str, problem: Problem, dt: object, times: object, keep: object
    ) -> None:
        self.solver = solver
        self.dt = _checks.positive("dt", dt)
        self.samples = sample_count(problem.device, problem.readout, self.dt)
        self.times, self.saves = times_on_grid(times, problem.detector.pulse.duration, self.dt)
        self.keep = _checks.keep(keep, (*_KEEPS, "kets") if solver == "solve_sse" else _KEEPS)
        self.problem = _fock_space.settled(problem, solver, self.keep)

    def allocate(self, count: int) -> dict[str, Any]:
        """The arrays for ``count`` trajectories."""
        levels = self.problem.device.levels
        signal = complex if self.problem.detector.heterodyne else float
        history = (len(self.times), levels, levels)
        layouts: dict[str, tuple[tuple[int, ...], type]] = {
            "mean_states": (history, complex),
            "final_states": ((count, levels, levels), complex),
            "iq": ((count,), signal),
        }
        if "states" in self.keep:
            layouts["states"] = ((count, *history), complex)
        if "records" in self.keep:
            layouts["records"] = ((count, self.samples), signal)
        if self.solver == "filter_records":
            layouts["log_likelihood"] = ((count,), float)
        layouts |= _fock_space.resonator_layouts(self.problem, self.keep, (count, len(self.times)))
        tables = _core.table_bytes(self.problem, self.solver, self.dt, len(self.times))
        arrays = allocate(layouts, "Run fewer trajectories or times, or keep less.", extra=tables)
        warn_if_jumps_are_frequent(self.problem, self.dt, self.solver)
        warn_if_tones_are_averaged(self.problem.device, self.problem.readout, self.dt)
        return arrays

    def result(
        self, arrays: dict[str, Any], report: "_core.FockReport", seed: int | None, **inputs: object
    ) -> Trajectories:
        """Wrap the arrays that the core has filled."""
        cutoff = _fock_space.finish(self.problem, report, arrays)
        always = ("mean_states", "final_states", "iq")
        return Trajectories(
            inputs=self.problem.inputs(dt=self.dt, keep=self.keep, **inputs),
            times=self.times,
            seed=seed,
            model=self.problem.model,
            inner_steps=report.inner_steps,
            **cutoff,
            **{name if name in always else f"_{name}": array for name, array in arrays.items()},
        )
