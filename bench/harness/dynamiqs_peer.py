"""dynamiqs, at its best: batched, and compiled beforehand.

JAX sizes its thread pool when it first computes, so call these within ``on_cores``.
"""

from collections.abc import Sequence

import dynamiqs as dq
import jax
import numpy as np

from .timing import best_seconds
from .workload import US, Outcome, Runner, Workload

SCHEMES = ("EulerMaruyama", "Rouchon1")
LAYOUTS = ("dense", "dia")


def runner(
    workload: Workload, batch: int, scheme: str, layout: str, precision: str = "double"
) -> Runner:
    """``dsmesolve`` with one scheme, on operators in one layout. It is compiled on return."""
    # Heterodyne detection is homodyne detection of each half of the output.
    halves = [workload.output / np.sqrt(2), -1j * workload.output / np.sqrt(2)]
    etas = np.array([2 * workload.eta] * 2 + [0] * len(workload.losses))
    method = getattr(dq.method, scheme)(dt=workload.dt)
    dq.set_precision(precision)
    hamiltonian, *jumps = (
        dq.asqarray(matrix + 0j, layout=getattr(dq, layout))
        for matrix in (workload.hamiltonian, *halves, *workload.losses)
    )
    state, keys = dq.asqarray(workload.state + 0j), jax.random.split(jax.random.key(1), batch)

    def run() -> Outcome:
        dq.set_precision(precision)
        result = dq.dsmesolve(hamiltonian, jumps, etas, state, workload.times, keys, method=method)
        quadratures = np.asarray(result.measurements).mean(axis=-1) / np.sqrt(US)
        return Outcome(np.asarray(result.states.to_jax()).mean(axis=0), quadratures @ [1, 1j])

    run()
    return Runner(f"dynamiqs ({scheme}, {layout}, {precision}, batch {batch})", batch, run)


def fastest(
    workload: Workload, batches: Sequence[int] = (100, 300, 1000), precision: str = "double"
) -> Runner:
    """The scheme and layout that win a trial on the first batch, at their best batch size."""

    def seconds_each(candidate: Runner) -> float:
        return best_seconds(candidate.run, 2) / candidate.trajectories

    choices = [(scheme, layout, precision) for scheme in SCHEMES for layout in LAYOUTS]
    best = min(choices, key=lambda choice: seconds_each(runner(workload, batches[0], *choice)))
    return min((runner(workload, batch, *best) for batch in batches), key=seconds_each)
