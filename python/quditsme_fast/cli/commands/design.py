"""Optimise a chip's readout, and write a report with the instrument's weights."""

import argparse
import dataclasses
import itertools
import math
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

from ..._errors import held_warnings, warn_accuracy
from ...experiment import changed_readout, each_readout, field_of
from ...instruments import InstrumentWeights
from ...storage.atomic import replacing
from .._output import require_writable
from ..experiment_file import Experiment, chip_text, read_design
from ..report import Findings, design_page, exports_for

_TRIAL_DURATION = 400e-9


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The chip, and where its report goes."""
    parser.add_argument(
        "chip", nargs="?", type=Path, metavar="FILE.toml", help="the chip, and the limits"
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("design"),
        metavar="DIR",
        help="the folder for the report and the weights, or the report's own name, ending in .html "
        "(default: design)",
    )
    parser.add_argument(
        "--template", action="store_true", help="print a file to start from, and design nothing"
    )


def execute(options: argparse.Namespace) -> None:
    """Read, optimise and write."""
    if options.template != (options.chip is None):
        raise ValueError("Give one FILE.toml. For a start: quditsme design --template > chip.toml")
    if options.template:
        print(chip_text(), end="")
        return
    import matplotlib.pyplot as plt

    out = options.out.expanduser()
    report = out if out.suffix.lower() in (".html", ".htm") else out / "report.html"
    require_writable(report.parent)
    warnings: list[str] = []
    try:
        with held_warnings() as warnings:
            experiment = read_design(options.chip)
            _try_export(experiment)
            best = experiment.solver(experiment.device, experiment.readout, **experiment.arguments)
            _warn_of_held_values(experiment, best.device, best.readout)
            exports = _exports(experiment, best.device, best.readout, best.seed)
    finally:
        for warning in dict.fromkeys(warnings):
            warn_accuracy(warning)
    print(best)
    report.parent.mkdir(parents=True, exist_ok=True)
    is_several = len(experiment.names) > 1
    named = {q: (f"weights{f'_{q}' * is_several}.json", own) for q, own in exports.items()}
    _rename_earlier_weights(report.parent, [name for name, _ in named.values()])
    best.save(report.with_name("optimum.nc"))
    for name, export in named.values():
        export.write_json(report.with_name(name))
    plt.switch_backend("agg")
    title = f"Readout design: {options.chip.stem}"
    text = design_page(
        Findings(
            title, experiment.text, best, experiment.names, experiment.kappa_in, named, warnings
        )
    )
    with replacing(report) as file:
        file.write(text.encode(errors="replace"))
    written = [report.name, "optimum.nc", *(name for name, _ in named.values())]
    print(f"Written to {report.parent}: {', '.join(written)}")


def _rename_earlier_weights(folder: Path, replaced: Collection[str]) -> None:
    """Weights that this design does not replace would pass for its own."""
    for path in sorted(folder.iterdir()):
        if path.name in replaced or not _holds_weights(path):
            continue
        names = (path.with_name(f"earlier-{n}-{path.name}") for n in itertools.count(1))
        kept = path.rename(next(name for name in names if not name.exists()))
        print(f"{path.name} is from an earlier design, and is now named {kept.name}.")


def _holds_weights(path: Path) -> bool:
    if not (re.fullmatch(r"weights(_\d+)?\.json", path.name) and path.is_file()):
        return False
    with path.open("rb") as file:
        return b"quditsme_fast" in file.read(100)


def _warn_of_held_values(experiment: Experiment, device: Any, readout: Any) -> None:
    """The search holds eta and the amplitude, but the file may mean to hold a noise or a power."""
    values = experiment.lab_values
    if any(field_of(key) in ("amplitude", "shape") for key in experiment.arguments["vary"]):
        values = {key: value for key, value in values.items() if field_of(key) != "power"}
    meant = each_readout(changed_readout(device, readout, values))
    for held, own in zip(each_readout(readout), meant, strict=True):
        if not math.isclose(held.eta, own.eta, rel_tol=0.01):
            warn_accuracy(
                f"The search held eta at {held.eta:.3g}, but added_photons gives the circuit that "
                f"it found {own.eta:.3g}. Leave out kappa_ext, or sweep kappa with quditsme run."
            )
        if not math.isclose(held.pulse.peak, own.pulse.peak, rel_tol=0.01):
            warn_accuracy(
                "The search held the pulse's amplitude, which is no longer the file's power in the "
                "circuit that it found. Let the amplitude vary too."
            )


def _try_export(experiment: Experiment) -> None:
    """A mistake in the export's table should not wait for the search."""
    readouts = [
        dataclasses.replace(readout, pulse=readout.pulse.scaled(duration=_TRIAL_DURATION))
        for readout in each_readout(experiment.readout)
    ]
    options = experiment.export | {"shots": 1, "duration": None, "calibration": None}
    try:
        with held_warnings():
            exports_for(experiment.device, readouts, options)
    except ValueError as error:
        if "same record" not in str(error):  # The search may yet mend that.
            raise ValueError(f"In export: {error}") from None


def _exports(
    experiment: Experiment, device: Any, readout: Any, seed: int
) -> dict[int, InstrumentWeights]:
    shared = {k: v for k, v in experiment.arguments.items() if k in ("boundaries", "shots")}
    if groups := experiment.arguments.get("groups"):
        shared["levels"] = 1 + max(map(max, groups))
    try:
        with held_warnings() as doubts:
            exports = exports_for(device, readout, {"seed": seed, **shared, **experiment.export})
    except ValueError as error:
        warn_accuracy(f"No weights were exported: {error}")
        return {}
    for doubt in doubts:
        warn_accuracy(f"For the instrument's weights, whose model is linear: {doubt}")
    return exports
