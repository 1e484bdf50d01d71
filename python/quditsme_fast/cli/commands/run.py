"""Simulate an experiment, print a summary, and write the arrays and plots."""

import argparse
import os
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ... import _core
from ..._errors import AccuracyWarning
from ..._format import si, summary
from ...results import Result, Trajectories
from ..experiment_file import Experiment, paper_text, parse_experiment, read_experiment

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SAMPLE_TRAJECTORIES = 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The experiment, and where its results go."""
    parser.add_argument(
        "experiment",
        nargs="?",
        type=Path,
        metavar="EXPERIMENT.toml",
        help="the experiment (default: the paper's)",
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("results"),
        metavar="DIR",
        help="the folder for the arrays and plots (default: results)",
    )
    parser.add_argument(
        "--template",
        action="store_true",
        help="print the paper's experiment as a starting point, and run nothing",
    )


def execute(options: argparse.Namespace) -> None:
    """Read, run and write."""
    if options.template:
        if options.experiment:
            raise ValueError(f"--template prints. To save it, add > {options.experiment}")
        print(paper_text(), end="")
        return
    if options.experiment is None:
        experiment = parse_experiment(paper_text(), Path())
    else:
        experiment = read_experiment(options.experiment)
    out = options.out.expanduser()
    _require_writable(out)
    _run_once(experiment, out)


def _require_writable(out: Path) -> None:
    """Found out before the run, which may be long, and without leaving a folder behind."""
    existing = next(path for path in (out, *out.absolute().parents) if os.path.lexists(path))
    if not existing.is_dir() or not os.access(existing, os.W_OK | os.X_OK):
        raise ValueError(f"--out {out}: {existing} is not a folder that can be written to.")


def _run_once(experiment: Experiment, out: Path) -> None:
    start = time.perf_counter()
    result = experiment.solver(experiment.device, experiment.readout, **experiment.arguments)
    _print_summary(experiment, time.perf_counter() - start, repr(result))
    out.mkdir(parents=True, exist_ok=True)
    result.save(out / "result.nc")
    _write_figures(out, _figures(experiment, result), "result.nc")


def _print_summary(experiment: Experiment, seconds: float, outcome: str) -> None:
    threads = experiment.arguments.get("threads", _core.default_threads())
    rows = {
        "device": repr(experiment.device),
        "readout": repr(experiment.readout),
        "time": f"{si(seconds, 's', 3)} ({_core.instruction_set()}, threads: {threads})",
    }
    print(summary(experiment.solver.__name__, rows), outcome, sep="\n")


def _figures(experiment: Experiment, result: Result) -> Iterator[tuple[str, "Figure"]]:
    from ...plots import _solvers

    if not isinstance(result, Trajectories):
        yield "result", result.plot()
        return
    yield "iq_plane", _solvers.plot_iq_plane(result)
    yield "trajectories", _solvers.plot_sample_trajectories(_with_states(experiment, result))
    yield "mean_state", _solvers.plot_mean_state(result)


def _with_states(experiment: Experiment, result: Trajectories) -> Trajectories:
    """The first few trajectories again, so that drawing them needs no memory for all."""
    if hasattr(result, "states"):
        return result
    arguments = {**experiment.arguments, "keep": "states"}
    if "records" in arguments:
        arguments["records"] = np.atleast_2d(arguments["records"])[:_SAMPLE_TRAJECTORIES]
    else:
        arguments.update(seed=result.seed, trajectories=min(len(result.iq), _SAMPLE_TRAJECTORIES))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)  # The whole run has said it already.
        few: Trajectories = experiment.solver(experiment.device, experiment.readout, **arguments)
    return few


def _write_figures(out: Path, figures: Iterator[tuple[str, "Figure"]], arrays: str) -> None:
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    written = [arrays]
    for name, figure in figures:
        written.append(f"{name}.png")
        figure.savefig(out / written[-1], dpi=150)
        plt.close(figure)
    print(f"Written to {out}: {', '.join(written)}")
