"""The table of jobs other than the paper's experiment.

To add a row, list a function in ``JOBS`` that sets the job up and returns its ``Race``. The least
is ``Race("What is done", "a run", Entry(call))``.
"""

from collections.abc import Callable
from pathlib import Path

from harness import composite_jobs, shot_jobs
from harness.race import Entry, Race
from harness.timing import on_cores

from .page import OURS, duration, ratio, table

JOBS: list[Callable[[], Race]] = [
    composite_jobs.weak_qubit,
    composite_jobs.coarse_weak_qubit,
    composite_jobs.feedback,
    composite_jobs.smoothing,
    composite_jobs.bright_readout,
    composite_jobs.bistable_cutoff,
    composite_jobs.bistable_peer,
    shot_jobs.recorded_shots,
    shot_jobs.classifying,
    shot_jobs.smoothing,
    shot_jobs.reading_csv,
    shot_jobs.round_of_reset,
    shot_jobs.filtered_shots,
    shot_jobs.line_shots,
    shot_jobs.semiclassical_shots,
    shot_jobs.shaped_pulse,
    shot_jobs.line_design,
]


def _error(entry: Entry) -> str:
    return "" if entry.error is None else f"{entry.error:.0e}"


def _row(race: Race) -> list[str]:
    own, *theirs = race.seconds()
    rival = ["", "", ""]
    if race.rival:
        time = f"{duration(theirs[0])} ({ratio(theirs[0] / own)})"
        rival = [race.rival.name, time, _error(race.rival)]
    return [race.title, race.unit, f"**{duration(own)}**", _error(race.ours), *rival]


def measure(folder: Path) -> list[str]:
    with on_cores(1):
        rows = [_row(job()) for job in JOBS]
    return [
        "## Other jobs on one core",
        "Each job runs in turns with a peer, or with another of our calls that sets its standard. "
        "A factor in brackets is that rival's time over ours. An error is the largest in the "
        "qudit's mean state, against QuTiP's solution of the whole model. "
        "[The method](benchmark-method.md#the-other-jobs) describes the jobs.",
        table(["", "Time for", OURS, "Error", "Rival", "Its time", "Its error"], rows),
    ]
