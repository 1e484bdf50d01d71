"""Simulate an experiment, print a summary, and write the arrays and plots."""

import argparse
import contextlib
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ... import _core
from ..._errors import held_warnings
from ..._format import si, summary
from ..._typing import Dataset, Figure
from ...results import Result, Trajectories
from ...sweeps import NEED_NO_READOUT, Grid, sweep
from .._output import require_writable
from .._shell import as_typed
from ..experiment_file import Experiment, paper_text, parse_experiment, read_experiment

_SAMPLE_TRAJECTORIES = 3
_SOME_POINTS_FAILED = 1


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
        "--sweep",
        action="append",
        default=[],
        metavar="KEY=VALUES",
        help="sweep a parameter, as start:stop:count or as a list: duration=1us:3us:21, "
        "eta=0.1,0.2; repeat it for a grid",
    )
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="run a sweep on the Dask scheduler at this address"
    )
    parser.add_argument(
        "--template",
        action="store_true",
        help="print the paper's experiment as a starting point, and run nothing",
    )


def execute(options: argparse.Namespace) -> int:
    """Read, run and write."""
    if options.template:
        if options.experiment:
            raise ValueError(
                "--template prints, and takes no file. To save it: "
                f"quditsme run --template > {as_typed([str(options.experiment)])}"
            )
        print(paper_text(), end="")
        return 0
    swept = dict(map(_swept, options.sweep))
    if len(swept) < len(options.sweep):
        raise ValueError("--sweep names a parameter twice. Give all of its values at once.")
    if options.experiment is None:
        experiment = parse_experiment(paper_text(), Path(), swept)
    else:
        experiment = read_experiment(options.experiment, swept)
    out = options.out.expanduser()
    require_writable(out)
    if experiment.over:
        return _run_sweep(experiment, out, options.scheduler)
    if options.scheduler:
        raise ValueError("--scheduler runs a sweep. Add --sweep, or a [sweep] table to the file.")
    _run_once(experiment, out)
    return 0


def _swept(option: str) -> tuple[str, object]:
    """A ``--sweep`` option, as the file's ``[sweep]`` table would have it."""
    key, _, values = (part.strip() for part in option.partition("="))
    if not values or values.count(":") not in (0, 2):
        raise ValueError(f"--sweep {option} must be KEY=START:STOP:COUNT or KEY=VALUE,VALUE,...")
    if ":" in values:
        return key, dict(zip(("start", "stop", "count"), values.split(":"), strict=True))
    return key, [value.strip() for value in values.split(",")]


def _run_once(experiment: Experiment, out: Path) -> None:
    start = time.perf_counter()
    result = experiment.solver(experiment.device, experiment.readout, **experiment.arguments)
    seconds = time.perf_counter() - start
    out.mkdir(parents=True, exist_ok=True)
    result.save(out / "result.nc")
    _print_summary(experiment, seconds, repr(result))
    _write_figures(out, _figures(experiment, result), "result.nc")


def _run_sweep(experiment: Experiment, out: Path, scheduler: str | None) -> int:
    from ...sweeps.plots import plot_variable, plottable, swept

    start = time.perf_counter()
    with _client(scheduler) as client:
        call = (experiment.solver, experiment.device, experiment.readout, experiment.over)
        options = {"select": experiment.select, **experiment.arguments}
        try:
            dataset = sweep(*call, executor=client, store=out / "sweep", **options)
        except ValueError as error:
            if not str(error).startswith("store="):
                raise
            raise ValueError(f"{error} Another --out gives another store.") from None
    grid = " × ".join(f"{len(values)} {name}" for name, values in experiment.over.items())
    rows = {
        "seed": dataset.attrs["seed"],
        "failed points": str(dataset.attrs["failed_points"]),
        "variables": ", ".join(map(str, dataset.data_vars)),
    }
    if "fidelity" in dataset:
        best = int(np.nanargmax(dataset["fidelity"].values))
        where = _grid_that_ran(experiment, dataset).describe(best)
        rows["best fidelity"] = f"{dataset['fidelity'].values.flat[best]:.5f} at {where}"
    _print_summary(experiment, time.perf_counter() - start, summary(f"Sweep: {grid}", rows))
    shown = dataset.isel(dict.fromkeys(swept(dataset)[2:], 0))
    names = plottable(shown) if swept(shown) else []
    _write_figures(out, ((name, plot_variable(shown, name)) for name in names), "sweep/sweep.nc")
    return _SOME_POINTS_FAILED if dataset.attrs["failed_points"] else 0


def _grid_that_ran(experiment: Experiment, dataset: Dataset) -> Grid:
    """Durations may have gone to whole samples, and the Dataset knows each parameter's units."""
    units = {
        name: dataset[name].units for name in experiment.over if "units" in dataset[name].attrs
    }
    grid = Grid(experiment.over | {name: dataset[name].values for name in units})
    grid.units |= units
    return grid


def _client(scheduler: str | None) -> contextlib.AbstractContextManager[Any]:
    if scheduler is None:
        return contextlib.nullcontext()
    try:
        import distributed
    except ImportError:
        raise ValueError("--scheduler needs Dask: pip install 'quditsme_fast[dask]'") from None
    return contextlib.closing(distributed.Client(scheduler, timeout=10, set_as_default=False))


def _print_summary(experiment: Experiment, seconds: float, outcome: str) -> None:
    threads = experiment.arguments.get("threads", _core.default_threads())
    rows = {
        "device": repr(experiment.device),
        "readout": repr(experiment.readout),
        "time": f"{si(seconds, 's', 3)} ({_core.instruction_set()}, threads: {threads})",
    }
    if experiment.solver in NEED_NO_READOUT:
        del rows["readout"]
    print(summary(experiment.solver.__name__, rows), outcome, sep="\n")


def _figures(experiment: Experiment, result: Result) -> Iterator[tuple[str, Figure]]:
    from ...results import plots

    if not isinstance(result, Trajectories):
        yield "result", result.plot()
        return
    yield "iq_plane", plots.plot_iq_plane(result)
    yield "trajectories", plots.plot_sample_trajectories(_with_states(experiment, result))
    yield "mean_state", plots.plot_mean_state(result)


def _with_states(experiment: Experiment, result: Trajectories) -> Trajectories:
    """The first few trajectories again, so that drawing them needs no memory for all."""
    if hasattr(result, "states"):
        return result
    arguments = {**experiment.arguments, "keep": "states"}
    if "records" in arguments:
        arguments["records"] = np.atleast_2d(arguments["records"])[:_SAMPLE_TRAJECTORIES]
    else:
        arguments.update(seed=result.seed, trajectories=min(len(result.iq), _SAMPLE_TRAJECTORIES))
    with held_warnings():  # The whole run has said it already.
        few: Trajectories = experiment.solver(experiment.device, experiment.readout, **arguments)
    return few


def _write_figures(out: Path, figures: Iterator[tuple[str, Figure]], arrays: str) -> None:
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    written = [arrays]
    for name, figure in figures:
        written.append(f"{name}.png")
        figure.savefig(out / written[-1], dpi=150)
        plt.close(figure)
    print(f"Written to {out}: {', '.join(written)}")
