"""Timing on a chosen number of cores."""

import contextlib
import os
import statistics
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from threadpoolctl import threadpool_limits


def available_cores() -> list[int]:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return sorted(os.sched_getaffinity(0))
    return list(range(os.cpu_count() or 1))


def _confine(cores: list[int]) -> None:
    # Only Linux can. Elsewhere a peer may use more cores than we do, to its own advantage.
    for thread in Path("/proc/self/task").glob("*"):
        with contextlib.suppress(ProcessLookupError):
            os.sched_setaffinity(int(thread.name), cores)


@contextlib.contextmanager
def on_cores(count: int, first: int = 0) -> Iterator[None]:
    """Confine every thread of this process, a peer's included, to ``count`` cores."""
    allowed = available_cores()
    _confine(allowed[::-1][first : first + count])
    try:
        # BLAS's spare threads would spin on the same cores.
        with threadpool_limits(1, "blas"):
            yield
    finally:
        _confine(allowed)


def best_seconds(call: Callable[[], object], rounds: int = 3) -> float:
    """The least of several timings, since other work on the machine only ever adds to one."""
    timings = []
    for _ in range(rounds):
        start = time.perf_counter()
        call()
        timings.append(time.perf_counter() - start)
    return min(timings)


def best_in_turns(*calls: Callable[[], object], rounds: int) -> list[float]:
    """The best time of each. A shared machine's pace drifts, so rivals must take turns."""
    timings = [[best_seconds(call, 1) for call in calls] for _ in range(rounds)]
    return [min(column) for column in zip(*timings, strict=True)]


class Speedup(NamedTuple):
    """Over the mean speed of one thread on each of the same cores."""

    team: float
    machine: float  # of independent one-thread runs side by side


def thread_speedup(call: Callable[[int], object], threads: int, rounds: int) -> Speedup:
    """The medians over the rounds, for ``call(threads)``.

    Other guests can slow one core of a shared machine for minutes, so no single core is the
    standard.
    """

    def speed(count: int, first: int = 0) -> float:
        with on_cores(count, first):
            return 1 / best_seconds(lambda: call(count), 1)

    def speed_beside_others(core: int) -> float:
        if hasattr(os, "sched_setaffinity"):
            os.sched_setaffinity(0, [core])
        return 1 / best_seconds(lambda: call(1), 1)

    def one_round() -> tuple[float, float]:
        team = speed(threads)
        one = statistics.mean(speed(1, core) for core in range(threads))
        with ThreadPoolExecutor(threads) as pool:
            apart = sum(pool.map(speed_beside_others, available_cores()[-threads:]))
        return team / one, apart / one

    ratios = [one_round() for _ in range(rounds)]
    return Speedup(*map(statistics.median, zip(*ratios, strict=True)))
