"""Print the assignment matrix and the error budget of a file of shots, and plot them."""

import argparse
import csv
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..._errors import held_warnings, warn_accuracy
from ..._format import summary
from ..._typing import IntArray, SignalArray
from ...lab import Discriminator, cross_validate, read_shots
from ...lab.reading import SPELLING
from .._shell import as_typed


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The file, its layout, and where the results go."""
    parser.add_argument(
        "file", type=Path, metavar="FILE", help="npy, npz, CSV, TSV, HDF5, netCDF or MATLAB"
    )
    parser.add_argument(
        "--out", type=Path, default=Path(), metavar="DIR", help="where to write (default: here)"
    )
    layout = parser.add_argument_group("layout", "Needed only where the file leaves it open.")
    signal: dict[str, Any] = {"nargs": "+", "type": _name, "metavar": "NAME"}
    layout.add_argument(
        "--iq", **signal, help="the signal's variable or column, or those of I and Q"
    )
    layout.add_argument(
        "--prepared", type=_name, metavar="NAME", help="the labels' variable or column"
    )
    layout.add_argument(
        "--level", **signal, action="append", help="like --iq, for one level; give it once for each"
    )
    layout.add_argument(
        "--no-prepared",
        action="store_false",
        dest="prepared",
        default=None,
        help="take no variable for the labels",
    )
    layout.add_argument(
        "--axes",
        metavar="NAMES",
        help='each axis in order: "level, shot, iq" or "(iq level), shot"',
    )
    pairs: dict[str, Any] = {"action": "append", "default": [], "type": _pair}
    layout.add_argument("--select", **pairs, metavar="AXIS=INDEX", help="one entry along an axis")
    layout.add_argument(
        "--where",
        **pairs,
        metavar="NAME=VALUE",
        help="the rows with this value, or with any of 1,2,3 or *",
    )
    layout.add_argument(
        "--decimal", choices=(".", ","), metavar="MARK", help="a table's decimal mark"
    )
    layout.add_argument(
        "--polar", metavar="UNITS", help="the units of magnitude and phase, such as db,deg"
    )
    layout.add_argument("--units", **pairs, metavar="NAME=UNIT", help="a unit that the file lacks")
    layout.add_argument(
        "--drop-missing", action="store_true", help="leave out the shots with a missing value"
    )


def execute(options: argparse.Namespace) -> None:
    """Read, evaluate on held-out shots, print, and write the plot and the discriminator."""
    usual = SPELLING.set(_as_flags)
    try:
        shots = read_shots(
            options.file,
            iq=options.iq,
            prepared=options.prepared,
            levels=options.level,
            axes=options.axes,
            select={axis: _name(index) for axis, index in options.select},  # type: ignore[misc]
            where={name: _values(text) for name, text in options.where},
            decimal=options.decimal,
            polar=options.polar,
            units={_name(name): unit for name, unit in options.units},
            drop_missing=options.drop_missing,
        )
    finally:
        SPELLING.reset(usual)
    if shots.prepared is None:
        raise ValueError(
            f"{options.file} does not say which level was prepared for each shot. Name the labels "
            "with --prepared, or each level's signal with --level."
        )
    _evaluate(shots.iq, shots.prepared, shots.dropped, options)


def _evaluate(
    iq: SignalArray, prepared: IntArray, dropped: int, options: argparse.Namespace
) -> None:
    with held_warnings() as messages:
        evaluation = cross_validate(iq, prepared)
        discriminator = Discriminator.fit(iq, prepared)
    for message in dict.fromkeys(messages):
        warn_accuracy(message)

    picks = [f"{name}_{value}" for name, value in (*options.select, *options.where)]
    picks += [str(name) for name in options.iq or ()]
    stem = "-".join([options.file.stem, *(re.sub(r"[^\w.]", "_", pick) for pick in picks)])
    plot, saved = (options.out / f"{stem}-{end}" for end in ("assignment.png", "discriminator.nc"))
    # The files come first, so that output which is cut short, as by `head`, does not lose them.
    try:
        options.out.mkdir(parents=True, exist_ok=True)
        evaluation.plot().savefig(plot, dpi=150)
        discriminator.save(saved)
    finally:
        if options.drop_missing:
            print(f"Dropped {dropped:,} shots with missing values")
        title = f"{len(iq):,} shots, each held out of its fit"
        print(summary(title, evaluation.summary_rows()))
    print(f"Wrote {plot} and {saved}")


def _as_flags(options: Mapping[str, Any]) -> str:
    """A reader's keywords as they are typed in a shell."""
    words = []
    for key, value in options.items():
        flag = "--level" if key == "levels" else f"--{key.replace('_', '-')}"
        if isinstance(value, bool):
            words.append(flag if value else f"--no-{key}")
        elif isinstance(value, Mapping):
            for name, entry in value.items():
                entries = map(str, entry if isinstance(entry, list) else [entry])
                quoted = (f'"{text}"' if "," in text else text for text in entries)
                words += [flag, f"{name}={','.join(quoted)}"]
        else:
            for names in value if key == "levels" else [value]:
                words += [flag, *map(str, names if isinstance(names, tuple) else [names])]
    return as_typed(words)


def _values(text: str) -> str | list[str]:
    """One value or several. Double quotes keep a comma within one."""
    return next(csv.reader([text])) if "," in text else text


def _name(text: str) -> str | int:
    return int(text) if re.fullmatch(r"-?[0-9]+", text) else text


def _pair(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form NAME=VALUE")
    return name, value
