"""Print the assignment matrix and the error budget of a file of shots, and plot them."""

import argparse
import re
from pathlib import Path
from typing import Any

from ..._format import summary
from ...lab import Discriminator, cross_validate, read_shots

# The readers' messages speak of keywords, which are flags here.
_AS_FLAGS = {
    r"\b(where|select)=\{'([^']*)': ([^}]*)\}": r"--\1 '\2'=\3",
    r"\biq=\('I', 'Q'\)": "--iq I Q",
    r"\blevels=\[\.\.\.\]": "--level",
    r"\b(iq|prepared|axes|decimal)=('[^']*')": r"--\1 \2",
}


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
    layout.add_argument("--axes", metavar="NAMES", help="each axis in order, such as level,shot,iq")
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


def execute(options: argparse.Namespace) -> None:
    """Read, evaluate on held-out shots, print, and write the plot and the discriminator."""
    try:
        shots = read_shots(
            options.file,
            iq=options.iq,
            prepared=options.prepared,
            levels=options.level,
            axes=options.axes,
            select={axis: _name(index) for axis, index in options.select},  # type: ignore[misc]
            where={name: v.split(",") if "," in v else v for name, v in options.where},
            decimal=options.decimal,
        )
    except ValueError as error:
        message = str(error)
        for keyword, flag in _AS_FLAGS.items():
            message = re.sub(keyword, flag, message)
        raise ValueError(message) from error
    if shots.prepared is None:
        raise ValueError(
            f"{options.file} does not say which level was prepared for each shot. Name the labels "
            "with --prepared, or each level's signal with --level."
        )
    evaluation = cross_validate(shots.iq, shots.prepared)
    print(summary(f"{len(shots.iq):,} shots, each held out of its fit", evaluation.summary_rows()))

    picks = [f"{name}_{value}" for name, value in (*options.select, *options.where)]
    picks += [str(name) for name in options.iq or ()]
    stem = "-".join([options.file.stem, *(re.sub(r"[^\w.]", "_", pick) for pick in picks)])
    plot, saved = (options.out / f"{stem}-{end}" for end in ("assignment.png", "discriminator.nc"))
    options.out.mkdir(parents=True, exist_ok=True)
    evaluation.plot().savefig(plot, dpi=150)
    Discriminator.fit(shots.iq, shots.prepared).save(saved)
    print(f"Wrote {plot} and {saved}")


def _name(text: str) -> str | int:
    return int(text) if re.fullmatch(r"-?[0-9]+", text) else text


def _pair(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form NAME=VALUE")
    return name, value
