"""What the trajectory solvers share: their grid of samples, their arrays and their result."""

from typing import Any

from .. import _checks, _core
from .._memory import allocate
from ..results import Trajectories
from ._problem import Problem, warn_if_jumps_are_frequent
from ._times import times_on_grid

MAX_TRAJECTORIES = 2**36
_TABLE_BYTES = 40  # for each sample and level


class Ensemble:
    """One run of trajectories, from its checks to its result."""

    def __init__(self, problem: Problem, dt: object, times: object, keep: object) -> None:
        self.problem = problem
        self.dt = _checks.positive("dt", dt)
        self.samples = _core.sample_count(problem.readout, self.dt)
        self.times, self.saves = times_on_grid(times, problem.readout.pulse.duration, self.dt)
        self.keep = _checks.keep(keep, ("states", "records"))

    def allocate(self, count: int, *, likelihood: bool = False) -> dict[str, Any]:
        """The arrays for ``count`` trajectories."""
        levels = self.problem.device.levels
        signal = complex if self.problem.readout.heterodyne else float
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
        if likelihood:
            layouts["log_likelihood"] = ((count,), float)
        tables = _TABLE_BYTES * self.samples * levels + 64 * len(self.times) * levels**2
        arrays = allocate(layouts, "Run fewer trajectories or times, or keep less.", extra=tables)
        warn_if_jumps_are_frequent(self.problem, self.dt)
        return arrays

    def result(self, arrays: dict[str, Any], seed: int | None, **inputs: object) -> Trajectories:
        """Wrap the arrays that the core has filled."""
        always = ("mean_states", "final_states", "iq")
        return Trajectories(
            inputs=self.problem.inputs(dt=self.dt, keep=self.keep, **inputs),
            times=self.times,
            seed=seed,
            model=self.problem.model,
            **{name if name in always else f"_{name}": array for name, array in arrays.items()},
        )
