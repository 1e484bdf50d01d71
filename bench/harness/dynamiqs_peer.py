"""dynamiqs, at its best: batched, and compiled beforehand.

JAX sizes its thread pool when it first computes, so call these within ``on_cores``.
"""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import dynamiqs as dq
import jax
import numpy as np

from .timing import best_seconds
from .workload import US, Outcome, Recorded, Runner, Workload

SCHEMES = ("EulerMaruyama", "Rouchon1")
LAYOUTS = ("dense", "dia")
MEAN_METHODS = ("Tsit5", "Dopri8")


def _arrays(matrices: list[np.ndarray], layout: str) -> list[dq.QArray]:
    return [dq.asqarray(matrix + 0j, layout=getattr(dq, layout)) for matrix in matrices]


def _solver(
    workload: Workload, batch: int, scheme: str, layout: str, precision: str, pure: bool
) -> Callable[[np.ndarray], Recorded]:
    dq.set_precision(precision)
    matrices = [*workload.quadrature_operators, *workload.losses]
    hamiltonian, *jumps = _arrays(
        [workload.hamiltonian, *(workload.diffusion_operators if pure else matrices)], layout
    )
    detectors = len(workload.quadrature_operators)
    etas = np.array([detectors * workload.eta] * detectors + [0] * len(workload.losses))
    (state,) = _arrays([workload.ket if pure else workload.state], "dense")
    keys = jax.random.split(jax.random.key(1), batch)
    options: dict[str, Any] = {
        "exp_ops": _arrays(workload.qudit_probes, layout),
        "method": getattr(dq.method, scheme)(dt=workload.dt),
        "save_states": False,
    }

    def solve(times: np.ndarray) -> Recorded:
        dq.set_precision(precision)
        if pure:
            result = dq.dssesolve(hamiltonian, jumps, state, times, keys, **options)
        else:
            result = dq.dsmesolve(hamiltonian, jumps, etas, state, times, keys, **options)
        quadratures = np.asarray(result.measurements) / np.sqrt(US)
        records = quadratures[:, 0] + (0 if workload.homodyne else 1j * quadratures[:, 1])
        return Recorded(workload.qudit_states(result.expects), records)

    return solve


def runner(
    workload: Workload,
    batch: int,
    scheme: str,
    layout: str,
    precision: str = "double",
    pure: bool = False,
) -> Runner:
    """``dsmesolve``, or ``dssesolve`` if ``pure``. It is compiled on return."""
    solve = _solver(workload, batch, scheme, layout, precision, pure)

    def run() -> Outcome:
        states, records = solve(workload.times)
        return Outcome(states.mean(axis=0), records.mean(axis=1))

    run()
    name = f"dynamiqs ({scheme}, {layout}, {precision}, batch {batch})"
    return Runner(name, batch, run, (scheme, layout))


def fastest(
    workload: Workload,
    batches: Sequence[int] = (100, 300, 1000),
    precision: str = "double",
    pure: bool = False,
) -> Runner:
    """The scheme and layout that win a short trial on the first batch, at their best batch size.

    One that diverges over the whole run, as Euler's does for kets, gives way to the next scheme.
    """

    @functools.cache
    def seconds_each(batch: int, choice: tuple[str, str]) -> float:
        trial = runner(workload.shortened(300, 11), batch, *choice, precision, pure)
        return best_seconds(trial.run, 2) / batch

    choices = itertools.product(SCHEMES, LAYOUTS)
    ranked = sorted(choices, key=functools.partial(seconds_each, batches[0]))
    while ranked:
        batch = min(batches, key=lambda size: seconds_each(size, ranked[0]))
        best = runner(workload, batch, *ranked[0], precision, pure)
        if np.isfinite(best.run().mean_states).all():
            return best
        ranked = [choice for choice in ranked if choice[0] != best.choice[0]]
    raise RuntimeError("Every scheme of dynamiqs diverges on this workload.")


def recorded(workload: Workload, trajectories: int, scheme: str, layout: str) -> Recorded:
    """Trajectories of ``dsmesolve``, saved at every step."""
    solve = _solver(workload, trajectories, scheme, layout, "double", False)
    return solve(workload.dt * np.arange(workload.steps + 1))


def mean_solver(workload: Workload, method: str, tolerance: float) -> Callable[[], np.ndarray]:
    """``mesolve`` with one method. It returns the qudit's states, and compiles at first."""
    dq.set_precision("double")
    hamiltonian, *jumps = _arrays([workload.hamiltonian, workload.output, *workload.losses], "dia")
    (state,) = _arrays([workload.state], "dense")
    options: dict[str, Any] = {
        "exp_ops": _arrays(workload.qudit_probes, "dia"),
        "method": getattr(dq.method, method)(rtol=tolerance, atol=tolerance / 100),
        "save_states": False,
        "progress_meter": False,
    }
    return lambda: workload.qudit_states(
        dq.mesolve(hamiltonian, jumps, state, workload.times, **options).expects
    )
