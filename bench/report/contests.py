"""Each solver beside the peers' nearest equivalents, chosen once for all sections."""

import functools
from collections.abc import Callable

import quditsme_fast as qs
from harness import dynamiqs_peer, qutip_peer
from harness.experiment import COMPOSITE, EFFECTIVE, PROBLEM
from harness.timing import best_seconds
from harness.workload import Runner

WORKLOADS = {"effective": EFFECTIVE, "composite": COMPOSITE}


@functools.cache
def peers(model: str, pure: bool) -> tuple[Runner, Runner, Runner]:
    """QuTiP, and dynamiqs in double and in single precision, each with its fastest scheme."""
    workload = WORKLOADS[model]
    batches = {"effective": (100, 1000), "composite": (32, 128) if pure else (2, 8)}[model]
    double = dynamiqs_peer.fastest(workload, batches, pure=pure)
    single = dynamiqs_peer.runner(workload, double.trajectories, *double.choice, "single", pure)
    return qutip_peer.fastest(workload, 8 if model == "effective" else 1, pure), double, single


@functools.cache
def seconds_each(runner: Runner) -> float:
    """For one trajectory."""
    return best_seconds(runner.run, 2) / runner.trajectories


def own_seconds(solver: Callable[..., object], count: int, **options: object) -> float:
    """For one trajectory or shot, on one thread."""
    size = {"shots" if solver is qs.sample_shots else "trajectories": count}
    return best_seconds(lambda: solver(*PROBLEM, **size, seed=1, threads=1, **options)) / count
