"""The table of speeds, on one core."""

from pathlib import Path

import quditsme_fast as qs
from harness import dynamiqs_peer, experiment, qutip_peer
from harness.experiment import EFFECTIVE, PROBLEM, STEPS
from harness.timing import best_seconds, on_cores

from .contests import own_seconds, peers, seconds_each
from .page import OURS, duration, ratio, table

CONTESTS = {
    "Effective trajectories": (qs.solve_sme, 8000, {"model": "effective"}),
    "Effective state diffusion": (qs.solve_sse, 800, {"model": "effective"}),
    "Composite trajectories": (qs.solve_sme, 64, {"model": "composite"}),
    "The same, with `fock=16`": (qs.solve_sme, 16, {"model": "composite", "fock": 16}),
    "Composite state diffusion": (qs.solve_sse, 256, {"model": "composite"}),
}


def _row(name: str, unit: str, own: float, theirs: list[float | None]) -> list[str]:
    cells = [f"{duration(time)} ({ratio(time / own)})" if time else "" for time in theirs]
    return [name, unit, f"**{duration(own)}**", *cells]


def measure(folder: Path) -> list[str]:
    rows, choices = [], []
    with on_cores(1):
        for name, (solver, count, options) in CONTESTS.items():
            rivals = peers(str(options["model"]), solver is qs.solve_sse)
            theirs = [seconds_each(rival) / STEPS for rival in rivals]
            rows.append(_row(name, "a step", own_seconds(solver, count, **options) / STEPS, theirs))
            if "fock" not in options:
                choices.append(f"- {name}: {rivals[0].name}; {rivals[1].name}.")

        means = [experiment.quickest_mean_solver(p, 1e-7) for p in (qutip_peer, dynamiqs_peer)]
        theirs = [*(best_seconds(solve) for _, solve in means), None]
        for model in ("composite", "effective"):
            own = best_seconds(lambda model=model: qs.solve_me(*PROBLEM, model=model), 20)
            rows.append(_row(f"Master equation, {model}", "a run", own, theirs))
        choices.append(f"- Master equation: QuTiP ({means[0][0]}); dynamiqs ({means[1][0]}).")

        theirs = [seconds_each(rival) for rival in peers("effective", True)]
        rows.append(_row("Shots", "a shot", own_seconds(qs.sample_shots, 10**6), theirs))
        own = own_seconds(qs.sample_shots, 1000, keep="records")
        rows.append(_row("Shots with their records", "a shot", own, theirs))

        records = qs.solve_sme(*PROBLEM, trajectories=2000, seed=1, keep="records").records
        own = best_seconds(lambda: qs.filter_records(*PROBLEM, records, dt=1e-9, threads=1))
        replay = best_seconds(qutip_peer.filterer(EFFECTIVE, records[0]), 2) / STEPS
        rows.append(_row("Filtering", "a sample", own / records.size, [replay, None, None]))
    return [
        "## Speed on one core",
        table(["", "Time for", OURS, "QuTiP", "dynamiqs", "dynamiqs, single precision"], rows),
        "The peers' fastest settings:",
        "\n".join(choices),
    ]
