"""The tables of an experiment file, as the library's own inputs."""

import dataclasses
import importlib.resources
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ... import _checks, design, solvers
from ...experiment import DERIVED, Device, Drive, Readout
from ...results import load
from ...sweeps import DEVICE_FIELDS, FIELDS
from ._document import Table, parse_toml, read_text, table
from ._values import read, reader_of, series, whole, within

FORMAT_VERSION = 1

_SOLVERS = (
    "solve_sme",
    "solve_sse",
    "solve_me",
    "filter_records",
    "pointer_states",
    "sample_shots",
    "assess",
    "optimize",
)
_NOT_SWEPT = ("records", "threads", "progress")
_DEVICE_SOURCES = ("transmon", "measured", "couplings")


@dataclasses.dataclass(frozen=True)
class Experiment:
    """A call that is ready to be made: ``solver(device, readout, **arguments)``.

    If ``over`` has any keys, it is to be swept over them, keeping the variables in ``select``.
    """

    solver: Callable[..., Any]
    device: Device
    readout: Readout
    arguments: Table
    over: Table
    select: object


def paper_text() -> str:
    """The paper's experiment, as a file."""
    return importlib.resources.files(__package__).joinpath("paper.toml").read_text("utf-8")


def read_experiment(path: Path, swept: Table | None = None) -> Experiment:
    """The experiment in a file. Every error names the file."""
    try:
        return parse_experiment(read_text(path), path.parent, swept)
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path}: {error}") from None


def parse_experiment(text: str, folder: Path, swept: Table | None = None) -> Experiment:
    """The experiment in a text, with paths from ``folder``, and ``swept`` added to its sweep."""
    document = parse_toml(text)
    version = whole("format_version", document.get("format_version", FORMAT_VERSION))
    if version != FORMAT_VERSION:
        raise ValueError(
            f"It has format_version = {version}, and this release reads {FORMAT_VERSION}. "
            "A later version needs a later quditsme_fast."
        )
    known = ("device", "readout", "drives", "run", "sweep", "format_version")
    table("The file", document, known, ("device", "readout", "run"))
    device = _device(document["device"])
    readout = _build(Readout, "readout", document["readout"])
    solver = _solver(document["run"])
    circuit = device.origin.arguments if device.origin else ()
    options = [*FIELDS, *circuit, *_parameters(solver)[0][2:], "select"]
    options = [name for name in dict.fromkeys(options) if name not in _NOT_SWEPT]
    sweep = table("sweep", document.get("sweep", {}), options)
    sweep |= table("--sweep", swept or {}, options)
    select = sweep.pop("select", None)
    if not sweep and ("sweep" in document or select):
        raise ValueError("sweep names no parameter. Add one, such as eta = [0.1, 0.2].")
    over = {
        key: series(_drives if key == "drives" else reader_of(key), f"sweep.{key}", values)
        for key, values in sweep.items()
    }
    return Experiment(
        solver, device, readout, _arguments(document, solver, over, folder), over, select
    )


def _parameters(function: Callable[..., Any]) -> tuple[list[str], list[str]]:
    """The names that a function takes, and those of them that it requires."""
    named = [p for p in inspect.signature(function).parameters.values() if p.kind != p.VAR_KEYWORD]
    named = [p for p in named if not p.name.startswith("_")]
    return [p.name for p in named], [p.name for p in named if p.default is p.empty]


def _build(make: Callable[..., Any], name: str, value: object, *more: str) -> Any:
    known, required = _parameters(make)
    keys = read(name, table(name, value, dict.fromkeys([*known, *more]), required))
    with within(name):
        return make(**keys)


def _device(value: object) -> Any:
    if not isinstance(value, dict) or "from" not in value:
        return _build(Device, "device", value, "from")
    keys = dict(value)
    source = _checks.choice("device.from", keys.pop("from"), _DEVICE_SOURCES)
    others = (name for name in DEVICE_FIELDS if name not in DERIVED)
    return _build(getattr(Device, f"from_{source}"), "device", keys, *others)


def _drives(name: str, value: object) -> list[Drive]:
    several = value if isinstance(value, list) else [value]
    return [_build(Drive, f"{name}[{index}]", keys) for index, keys in enumerate(several)]


def _solver(keys: object) -> Any:
    name = keys.get("solver", _SOLVERS[0]) if isinstance(keys, dict) else _SOLVERS[0]
    name = _checks.choice("run.solver", name, _SOLVERS)
    return getattr(solvers, name, None) or getattr(design, name)


def _arguments(document: Table, solver: Callable[..., Any], over: Table, folder: Path) -> Table:
    """The solver's arguments, apart from those that are swept."""
    name, keys = solver.__name__, document["run"]
    known, required = (names[2:] for names in _parameters(solver))
    required = [option for option in required if option not in over]
    options = ["solver", *(option for option in known if option != "drives")]
    arguments = read("run", table(f"run, for {name},", keys, options, required))
    arguments.pop("solver", None)
    if "drives" in document:
        if "drives" not in known:
            raise ValueError(f"{name} cannot honour drives. Use solve_sme or solve_me.")
        arguments["drives"] = _drives("drives", document["drives"])
    if "records" in arguments:
        arguments["records"] = _records(folder, arguments["records"])
    return {key: value for key, value in arguments.items() if key not in over}


def _records(folder: Path, value: object) -> Any:
    """The records in a NumPy file or a saved result."""
    path = folder / Path(_checks.instance("run.records", value, str)).expanduser()
    with within("run.records"):
        try:
            if path.suffix.lower() == ".npy":
                return np.lib.format.open_memmap(path, mode="r")
            return load(path).records
        except (OSError, AttributeError) as error:
            raise ValueError(f"{path} gives no records: {error}") from None
