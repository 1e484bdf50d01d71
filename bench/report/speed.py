"""The table of speeds, on one core."""

import functools
from pathlib import Path

import quditsme_fast as qs
from harness import dynamiqs_peer, experiment, qutip_peer
from harness.experiment import COMPOSITE, EFFECTIVE, PROBLEM, STEPS
from harness.timing import best_in_turns, on_cores
from harness.workload import Runner

from .contests import our_filter, ours, peers, race
from .page import OURS, duration, ratio, table

_ROUNDS = 4


def _contests() -> dict[tuple[str, bool], dict[str, Runner]]:
    """Our entries, by the peers' model and whether their state is pure."""
    return {
        ("effective", False): {"Effective trajectories": ours(qs.solve_sme, 10_000)},
        ("composite", False): {
            "Composite trajectories": ours(qs.solve_sme, 256, model="composite"),
            "The same, with `fock=16`": ours(qs.solve_sme, 64, model="composite", fock=16),
        },
        ("composite", True): {
            "Composite state diffusion": ours(qs.solve_sse, 256, model="composite")
        },
        ("effective", True): {
            "Effective state diffusion": ours(qs.solve_sse, 1200),
            "Shots": ours(qs.sample_shots, 10**6),
            "Shots with their records": ours(qs.sample_shots, 1000, keep="records"),
        },
    }


def _row(name: str, unit: str, own: float, theirs: list[float]) -> list[str]:
    cells = [f"{duration(time)} ({ratio(time / own)})" for time in theirs]
    return [name, unit, f"**{duration(own)}**", *cells, *[""] * (3 - len(cells))]


def _how_to_read() -> str:
    theirs = len(COMPOSITE.state) // COMPOSITE.levels
    me = qs.solve_me(*PROBLEM, model="composite").fock
    sme = qs.solve_sme(*PROBLEM, model="composite", trajectories=1).fock
    sse = qs.solve_sse(*PROBLEM, model="composite", trajectories=1).fock
    return (
        "A factor in brackets says how many times longer the peer takes. In the composite model "
        f"the peers keep {theirs} Fock states. Except in the row that sets `fock`, this "
        f"library keeps {sme} for trajectories, {sse} for state diffusion and {me} for the master "
        "equation. Both rows for the master equation are compared with the peers' composite "
        "model."
    )


def measure(folder: Path) -> list[str]:
    rows, choices = [], []
    with on_cores(1):
        for (model, pure), entries in _contests().items():
            rivals = peers(model, pure)
            rounds = _ROUNDS if pure or model == "composite" else 2 * _ROUNDS
            seconds = race(*entries.values(), *rivals, rounds=rounds)
            for name, own in zip(entries, seconds, strict=False):
                unit, share = ("a shot", 1) if name.startswith("Shots") else ("a sample", 1 / STEPS)
                theirs = [share * time for time in seconds[len(entries) :]]
                rows.append(_row(name, unit, share * own, theirs))
            choices.append(f"- {next(iter(entries))}: {rivals[0].name}; {rivals[1].name}.")

        means = [experiment.quickest_mean_solver(p, 1e-7) for p in (qutip_peer, dynamiqs_peer)]
        models = ("composite", "effective")
        solvers = [functools.partial(qs.solve_me, *PROBLEM, model=model) for model in models]
        seconds = best_in_turns(*solvers, *(solve for _, solve in means), rounds=5 * _ROUNDS)
        for model, own in zip(models, seconds, strict=False):
            rows.append(_row(f"Master equation, {model}", "a run", own, seconds[2:]))
        choices.append(f"- Master equation: QuTiP ({means[0][0]}); dynamiqs ({means[1][0]}).")

        (record,) = qs.solve_sme(*PROBLEM, trajectories=1, seed=1, keep="records").records
        tracker, replay = our_filter(2000), qutip_peer.filterer(EFFECTIVE, record)
        own, peer = best_in_turns(tracker.run, replay, rounds=_ROUNDS)
        rows.append(_row("Filtering", "a sample", own / 2000 / STEPS, [peer / STEPS]))
    return [
        "## Speed on one core",
        _how_to_read(),
        table(["", "Time for", OURS, "QuTiP", "dynamiqs", "dynamiqs, single precision"], rows),
        "The peers were fastest with these schemes and settings:",
        "\n".join(choices),
    ]
