"""How the time grows with levels, photons, trajectories, steps and threads."""

import functools
import itertools
import math
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

import quditsme_fast as qs
from harness.experiment import PROBLEM
from harness.timing import available_cores, best_in_turns, best_seconds, thread_speedup
from quditsme_fast.plots import new_figure
from support.paper import paper_device, paper_readout

from .page import picture

# Each solver, and the trajectories that take it a few tenths of a second.
SOLVERS: dict[str, tuple[Callable[..., object], int]] = {
    "effective solve_sme": (qs.solve_sme, 4000),
    "effective solve_sse": (qs.solve_sse, 400),
    "composite solve_sme": (functools.partial(qs.solve_sme, model="composite"), 32),
    "composite solve_sse": (functools.partial(qs.solve_sse, model="composite"), 64),
}

Curves = dict[str, list[float]]


class Point(NamedTuple):
    """A call, whose time is plotted for each of its ``units``."""

    run: Callable[[], object]
    units: int


def _call(
    name: str, problem: tuple[object, ...], count: int, threads: int = 1
) -> Callable[[], object]:
    options = {"trajectories": count, "seed": 1, "threads": threads, "progress": False}
    return functools.partial(SOLVERS[name][0], *problem, **options)


def _with_levels(name: str, levels: int) -> Point:
    device = paper_device(chi=np.linspace(0, 1.2e6, levels), t1=1e-3, t2=12e-6)
    count = max(8, 24 * SOLVERS[name][1] // (8 * levels) // 8 * 8)
    return Point(_call(name, (device, paper_readout(0.6e-6), np.ones(levels)), count), 600 * count)


def _with_photons(name: str, photons: int) -> Point:
    readout = paper_readout(0.6e-6, PROBLEM[0].amplitude_for(photons, 0.6e6))
    count = SOLVERS[name][1] // 2
    return Point(_call(name, (PROBLEM[0], readout, PROBLEM[2]), count), 600 * count)


def _with_trajectories(name: str, count: int) -> Point | None:
    most = 10**6 if name == "effective solve_sme" else 70 * SOLVERS[name][1]
    return Point(_call(name, PROBLEM, count), 1) if count <= most else None


def _with_steps(name: str, steps: int) -> Point | None:
    if steps > 2000 * SOLVERS[name][1]:
        return None
    count = max(8, SOLVERS[name][1] // 40 // 8 * 8)
    return Point(_call(name, (PROBLEM[0], paper_readout(steps * 1e-9), PROBLEM[2]), count), count)


def _times(point_at: Callable[[str, int], Point | None], sizes: list[int]) -> Curves:
    """All points of a panel take turns, so that a slow minute bends no curve."""
    places = itertools.product(SOLVERS, sizes)
    points = {place: point for place in places if (point := point_at(*place))}
    best = {place: best_seconds(point.run, 1) for place, point in points.items()}
    short = [place for place in points if best[place] < 1]
    again = best_in_turns(*(points[place].run for place in short), rounds=2)
    best |= dict(zip(short, again, strict=True))
    shares = {place: best[place] / point.units for place, point in points.items()}
    return {name: [shares.get((name, size), math.nan) for size in sizes] for name in SOLVERS}


def _speedups(sizes: list[int]) -> Curves:
    def speedup(name: str, threads: int) -> float:
        count = 2 * SOLVERS[name][1] * threads
        return thread_speedup(lambda size: _call(name, PROBLEM, count, size)(), threads, 5).team

    return {name: [1 if size == 1 else speedup(name, size) for size in sizes] for name in SOLVERS}


def measure(folder: Path) -> list[str]:
    cores = len(available_cores())
    teams = sorted({2**n for n in range(cores.bit_length())} | {cores})
    timed = {
        "levels": (_with_levels, [2, 3, 4, 8, 16, 32], "seconds for a trajectory's sample"),
        "photons": (_with_photons, [1, 3, 10, 30, 100], "seconds for a trajectory's sample"),
        "trajectories": (_with_trajectories, [10**n for n in range(7)], "seconds"),
        "samples": (_with_steps, [10**n for n in range(2, 7)], "seconds for a trajectory"),
    }
    panels = [(x, sizes, y, _times(point_at, sizes)) for x, (point_at, sizes, y) in timed.items()]
    panels.append(("threads", teams, "speed over one thread", _speedups(teams)))
    figure, grid = new_figure(2, 3)
    for axes, (xlabel, sizes, ylabel, curves) in zip(grid.flat, panels, strict=False):
        for name, values in curves.items():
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
        "Each panel changes one size of the paper's experiment, and the composite model chooses "
        "its own cutoff. In the panels for levels and photons, the experiment lasts 0.6 µs.",
        picture(
            figure,
            folder,
            "growth",
            "Time against levels, photons, trajectories, samples and threads",
        ),
    ]
