"""Each solver beside the peers' nearest equivalents, chosen once for all sections."""

import functools
from collections.abc import Callable
from typing import Any

import quditsme_fast as qs
from harness import dynamiqs_peer, qutip_peer
from harness.experiment import COMPOSITE, EFFECTIVE, PROBLEM
from harness.timing import best_in_turns
from harness.workload import Runner

from .page import OURS

WORKLOADS = {"effective": EFFECTIVE, "composite": COMPOSITE}


@functools.cache
def peers(model: str, pure: bool) -> tuple[Runner, Runner, Runner]:
    """QuTiP, and dynamiqs in double and in single precision, each with its fastest scheme."""
    workload = WORKLOADS[model]
    batches = {"effective": (300, 1000), "composite": (32, 128) if pure else (2, 8)}[model]
    double = dynamiqs_peer.fastest(workload, batches, pure=pure)
    single = dynamiqs_peer.runner(workload, double.trajectories, *double.choice, "single", pure)
    return qutip_peer.fastest(workload, 8 if model == "effective" else 1, pure), double, single


def ours(solver: Callable[..., Any], count: int, **options: object) -> Runner:
    """One of our solvers, for so many trajectories or shots on one thread."""
    size = {"shots" if solver is qs.sample_shots else "trajectories": count}
    return Runner(OURS, count, lambda: solver(*PROBLEM, **size, seed=1, threads=1, **options))


def our_filter(count: int) -> Runner:
    records = qs.solve_sme(*PROBLEM, trajectories=count, seed=1, keep="records").records
    solve: Callable[..., Any] = qs.filter_records
    return Runner(OURS, count, lambda: solve(*PROBLEM, records, dt=1e-9, threads=1))


def race(*runners: Runner, rounds: int) -> list[float]:
    """Each one's best time for one trajectory, taken in turns."""
    seconds = best_in_turns(*(runner.run for runner in runners), rounds=rounds)
    return [time / runner.trajectories for time, runner in zip(seconds, runners, strict=True)]
