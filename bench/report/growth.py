"""How the time grows with levels, photons, trajectories, steps and threads."""

import functools
from collections.abc import Callable
from pathlib import Path

import numpy as np

import quditsme_fast as qs
from harness.experiment import PROBLEM
from harness.timing import available_cores, best_seconds, thread_speedup
from quditsme_fast.plots._style import new_figure
from support.paper import paper_device, paper_readout

from .page import picture

# Each solver, and the trajectories that take it a few tenths of a second.
SOLVERS: dict[str, tuple[Callable[..., object], int]] = {
    "effective solve_sme": (qs.solve_sme, 4000),
    "effective solve_sse": (qs.solve_sse, 400),
    "composite solve_sme": (functools.partial(qs.solve_sme, model="composite"), 16),
    "composite solve_sse": (functools.partial(qs.solve_sse, model="composite"), 64),
}


def _call(
    name: str, problem: tuple[object, ...], count: int, threads: int = 1
) -> Callable[[], object]:
    options = {"trajectories": count, "seed": 1, "threads": threads, "progress": False}
    return functools.partial(SOLVERS[name][0], *problem, **options)


def _seconds(name: str, problem: tuple[object, ...], count: int) -> float:
    run = _call(name, problem, count)
    first = best_seconds(run, 1)
    return first if first > 1 else min(first, best_seconds(run, 3 if first > 0.02 else 20))


def _with_levels(name: str, levels: int) -> float:
    device = paper_device(chi=np.linspace(0, 1.2e6, levels), t1=1e-3, t2=12e-6)
    count = max(8, 24 * SOLVERS[name][1] // (8 * levels) // 8 * 8)
    return _seconds(name, (device, paper_readout(0.6e-6), np.ones(levels)), count) / count / 600


def _with_photons(name: str, photons: int) -> float:
    readout = paper_readout(0.6e-6, PROBLEM[0].amplitude_for(photons, 0.6e6))
    count = SOLVERS[name][1] // 2
    return _seconds(name, (PROBLEM[0], readout, PROBLEM[2]), count) / count / 600


def _with_trajectories(name: str, count: int) -> float | None:
    most = 10**6 if name == "effective solve_sme" else 70 * SOLVERS[name][1]
    return _seconds(name, PROBLEM, count) if count <= most else None


def _with_steps(name: str, steps: int) -> float | None:
    if steps > 2000 * SOLVERS[name][1]:
        return None
    count = max(8, SOLVERS[name][1] // 40 // 8 * 8)
    return _seconds(name, (PROBLEM[0], paper_readout(steps * 1e-9), PROBLEM[2]), count) / count


def _with_threads(name: str, threads: int) -> float:
    if threads == 1:
        return 1
    count = 2 * SOLVERS[name][1] * threads
    return thread_speedup(lambda size: _call(name, PROBLEM, count, size)(), threads, 15).team


def measure(folder: Path) -> list[str]:
    cores = len(available_cores())
    panels = {
        "levels": (_with_levels, [2, 3, 4, 8, 16, 32], "seconds for a trajectory's sample"),
        "photons": (_with_photons, [1, 3, 10, 30, 100], "seconds for a trajectory's sample"),
        "trajectories": (_with_trajectories, [10**n for n in range(7)], "seconds"),
        "samples": (_with_steps, [10**n for n in range(2, 7)], "seconds for a trajectory"),
        "threads": (
            _with_threads,
            sorted({2**n for n in range(cores.bit_length())} | {cores}),
            "speed over one thread",
        ),
    }
    figure, grid = new_figure(2, 3)
    for axes, (xlabel, (measure_at, sizes, ylabel)) in zip(grid.flat, panels.items(), strict=False):
        for name in SOLVERS:
            values = np.array([measure_at(name, size) for size in sizes], float)
            axes.plot(sizes, values, "o-", markersize=4, label=name)
        scale = "linear" if xlabel == "threads" else "log"
        axes.set(xlabel=xlabel, ylabel=ylabel, xscale=scale, yscale=scale)
        if sizes[-1] <= 100:
            axes.set_xticks(sizes, map(str, sizes))
            axes.set_xticks([], minor=True)
    grid.flat[-1].set_axis_off()
    grid.flat[-1].legend(*grid.flat[0].get_legend_handles_labels(), loc="center")
    return [
        "## Growth",
        "The paper's experiment with one size changed, and the automatic cutoff. For levels and "
        "photons it lasts 0.6 µs.",
        picture(
            figure,
            folder,
            "growth",
            "Time against levels, photons, trajectories, samples and threads",
        ),
    ]
