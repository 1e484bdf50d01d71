"""Error against time for each solver, so that speeds can be compared at equal accuracy."""

import dataclasses
import functools
import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

import quditsme_fast as qs
from harness import dynamiqs_peer, experiment, qutip_peer
from harness.experiment import COMPOSITE, PROBLEM, rms
from harness.timing import best_seconds, on_cores
from harness.workload import US, Runner, Workload
from quditsme_fast.plots import new_figure

from .contests import WORKLOADS, ours, peers, race
from .page import COLOURS, OURS, picture

# A line's label, and its points as (seconds, error).
Line = tuple[str, list[tuple[float, float]]]

_PEERS = {"QuTiP": qutip_peer, "dynamiqs": dynamiqs_peer}
_SPAN = 0.6  # µs: the ring-up, and most of the collapse
_STEPS = (4e-3, 2e-3, 1e-3, 0.5e-3)


def _shortened(model: str, dt: float) -> Workload:
    return dataclasses.replace(WORKLOADS[model], dt=dt).shortened(round(_SPAN / dt), 11)


def _conditioned_states(model: str) -> Iterator[Line]:
    composite = model == "composite"
    own_error = experiment.composite_error if composite else experiment.error_along_records
    peer_error = experiment.composite_error if composite else experiment.constant_model_error
    workloads = [_shortened(model, dt) for dt in _STEPS]

    def own_point(workload: Workload) -> tuple[float, float]:
        count, problem = 128 if composite else 4000, experiment.problem_for(workload)
        options = {"dt": workload.dt * US, "times": workload.times * US, "model": model}
        seconds = best_seconds(
            lambda: qs.solve_sme(*problem, trajectories=count, threads=1, **options), 5
        )
        return seconds / count, own_error(workload, experiment.recorded(workload, 4, model))

    yield OURS, [own_point(workload) for workload in workloads]
    for name, peer, rival, schemes in (
        ("QuTiP", qutip_peer, peers(model, False)[0], ("euler", "platen", "rouchon")),
        ("dynamiqs", dynamiqs_peer, peers(model, False)[1], dynamiqs_peer.SCHEMES),
    ):
        for scheme in schemes:
            choice, points = (scheme, rival.choice[1]), []
            for workload in workloads[::3] if peer is dynamiqs_peer else workloads:
                error = peer_error(workload, peer.recorded(workload, 3, *choice))
                (seconds,) = race(peer.runner(workload, rival.trajectories, *choice), rounds=3)
                points.append((seconds, error))
            yield f"{name}, {scheme}", points


def _master_equation() -> Iterator[Line]:
    def point(solve: functools.partial[np.ndarray]) -> tuple[float, float]:
        error = experiment.mean_state_error(solve())
        return best_seconds(solve, 2), error

    def own(fock: int | None) -> np.ndarray:
        return qs.solve_me(*PROBLEM, model="composite", fock=fock).states

    yield OURS, [point(functools.partial(own, None))]
    yield f"{OURS}, fock=12 to 18", [point(functools.partial(own, n)) for n in (12, 14, 16, 18)]
    for name, peer in _PEERS.items():
        for method in ("adams", "tsit5") if peer is qutip_peer else ("Tsit5",):
            solvers = (peer.mean_solver(COMPOSITE, method, bound) for bound in (1e-4, 1e-6, 1e-8))
            yield f"{name}, {method}", [point(solve) for solve in solvers]


def _state_diffusion() -> Iterator[Line]:
    exact, rivals = qs.solve_me(*PROBLEM).states, peers("composite", True)[:2]
    own, *theirs = race(ours(qs.solve_sse, 64, model="composite"), *rivals, rounds=3)

    def points(each: float, runners: Iterable[Runner]) -> list[tuple[float, float]]:
        return [(r.trajectories * each, rms(r.run().mean_states - exact)) for r in runners]

    yield OURS, points(own, (ours(qs.solve_sse, n, model="composite") for n in (16, 256, 4096)))
    for (name, peer), rival, each, counts in zip(
        _PEERS.items(), rivals, theirs, ((4, 16), (16, 128)), strict=True
    ):
        runners = (peer.runner(COMPOSITE, n, *rival.choice, pure=True) for n in counts)
        yield f"{name}, {rival.choice[0]}", points(each, runners)


def _shots() -> Iterator[Line]:
    """The standard error of the mean IQ point, from the spread of each solver's own shots."""
    runners = (ours(qs.sample_shots, 10**6), *peers("effective", True)[:2])
    labels = [OURS, *(f"{n}, {r.choice[0]}" for n, r in zip(_PEERS, runners[1:], strict=True))]
    counts = np.array([1e4, 1e5, 1e6])
    for label, runner, each in zip(labels, runners, race(*runners, rounds=3), strict=True):
        errors = runner.run().iq.std(ddof=1) / np.sqrt(counts)
        yield label, list(zip(counts * each, errors, strict=True))


def measure(folder: Path) -> list[str]:
    per_trajectory = f"seconds for a trajectory of {_SPAN:g} µs"
    panels = {
        "Effective trajectories, and filtering": (
            _conditioned_states("effective"),
            per_trajectory,
            "rms error of the state",
        ),
        "Composite trajectories, and filtering": (
            _conditioned_states("composite"),
            per_trajectory,
            "rms error of the state",
        ),
        "Composite master equation": (_master_equation(), "seconds", "largest error of the state"),
        "Composite state diffusion": (_state_diffusion(), "seconds", "rms error of the mean state"),
        "Shots": (_shots(), "seconds", "standard error of the mean IQ point (1/√s)"),
    }
    figure, grid = new_figure(2, 3)
    grid.flat[-1].set_axis_off()
    with on_cores(1):
        for axes, (title, (lines, xlabel, ylabel)) in zip(grid.flat, panels.items(), strict=False):
            markers = {name: itertools.cycle("os^") for name in COLOURS}
            for label, points in lines:
                if not np.isfinite(points).all():
                    raise RuntimeError(f"{title}: {label} gave {points}.")
                library = label.split(",")[0]
                style = {"color": COLOURS[library], "marker": next(markers[library])}
                axes.loglog(*np.transpose(points), label=label, markersize=4, **style)
            axes.set(title=title, xlabel=xlabel, ylabel=ylabel)
            # Room above the lines for the legend.
            low, high = axes.get_ylim()
            axes.set_ylim(low, high * (high / low) ** 0.3)
            axes.legend(fontsize="x-small", loc="upper center", ncols=2)
    return [
        "## Error against time",
        "Each line shows how a solver's error falls as it is given more time, so lower and "
        "further left is better. Along a line, trajectories use `dt` from 4 ns to 0.5 ns, the "
        "peers' master equations use tolerances from 1e-4 to 1e-8, and state diffusion and shots "
        "use growing ensembles. The lines for shots are scaled from the time and the spread of "
        "one run.",
        picture(figure, folder, "accuracy", "Error against time for each solver"),
    ]
