"""The tables of an experiment file, as the library's own inputs."""

import dataclasses
import importlib.resources
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ... import _checks, design, solvers, transitions
from ...experiment import (
    DERIVED,
    LAB_KEYS,
    OF_ONE_TONE,
    Device,
    Drive,
    Line,
    Readout,
    changed_readout,
    checked_readouts,
    device_keys,
    field_of,
    readout_keys,
)
from ...instruments import export_weights
from ...results import load
from ...sweeps import NEED_NO_READOUT, taking_a_readout
from ._document import Table, parse_toml, read_text, table
from ._quantities import shown
from ._values import build, parameters, read, reader_of, series, undotted, whole, within

FORMAT_VERSION = 1
_LONGEST_NAME = 200

_SOLVERS = (
    "solve_sme",
    "solve_sse",
    "solve_me",
    "filter_records",
    "pointer_states",
    "sample_shots",
    "assess",
    "optimize",
    "spectrum",
    "leakage",
    "branches",
    "transition_map",
)
_NOT_SWEPT = ("devices", "records", "threads", "progress")
_DEVICE_SOURCES = ("transmon", "measured", "couplings")


@dataclasses.dataclass(frozen=True)
class Experiment:
    """A call that is ready to be made: ``solver(device, readout, **arguments)``.

    If ``over`` has any keys, it is to be swept over them, keeping the variables in ``select``.
    The last fields are for a design's report: the qudits' names, the readouts' values in a lab's
    units, the arguments of ``export_weights``, and the file's own text.
    """

    solver: Callable[..., Any]
    device: Any  # a Device and a Readout, or a Line and its readouts
    readout: Any
    arguments: Table
    over: Table
    select: object
    names: list[str | None]
    lab_values: Table
    export: Table
    text: str = ""

    @property
    def kappa_in(self) -> list[float | None]:
        """Each qudit's input coupling, where the file gives it."""
        given = self.lab_values
        return [given.get(f"kappa_in[{q}]", given.get("kappa_in")) for q in range(len(self.names))]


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
    return experiment_of(parse_toml(text), folder, swept)


def experiment_of(document: Table, folder: Path, swept: Table | None = None) -> Experiment:
    """The same, from the text's tables."""
    version = whole("format_version", document.get("format_version", FORMAT_VERSION))
    if version != FORMAT_VERSION:
        raise ValueError(
            f"It has format_version = {version}, and this release reads {FORMAT_VERSION}. "
            "A later version needs a later quditsme_fast."
        )
    known = ("device", "readout", "line", "drives", "run", "sweep", "export", "format_version")
    if _solver(document.get("run")) in NEED_NO_READOUT:
        document.setdefault("readout", {"pulse": {"amplitude": 0, "duration": "1 ns"}})
    table("The file", document, known, ("device", "readout", "run"))
    names = _take_names(document["device"])
    device, readout, lab_values = _device_and_readout(document)
    solver = _solver(document["run"])
    options = [*device_keys(device), *readout_keys(device), *parameters(solver)[0][2:], "select"]
    options = [name for name in dict.fromkeys(options) if name not in _NOT_SWEPT]
    sweep = table("sweep", undotted(document.get("sweep", {})), options)
    sweep |= table("--sweep", swept or {}, options)
    select = sweep.pop("select", None)
    if not sweep and ("sweep" in document or select):
        raise ValueError("sweep names no parameter. Add one, such as eta = [0.1, 0.2].")
    over = {
        key: series(_drives if key == "drives" else reader_of(key), f"sweep.{key}", values)
        for key, values in sweep.items()
    }
    over |= _held(lab_values, over, device)
    arguments = _arguments(document, solver, over, folder)
    export = read(
        "export", table("export", document.get("export", {}), parameters(export_weights)[0][2:])
    )
    return Experiment(solver, device, readout, arguments, over, select, names, lab_values, export)


def _take_names(devices: object) -> list[str | None]:
    """Removes each device's name from its table."""
    several = devices if isinstance(devices, list) else [devices]
    names = [keys.pop("name", None) if isinstance(keys, dict) else None for keys in several]
    for name in names:
        if name is not None and not (isinstance(name, str) and len(name) <= _LONGEST_NAME):
            raise ValueError(
                f'name = {shown(name)} must be text like "Q1", of up to {_LONGEST_NAME} characters.'
            )
    return names


def _held(lab_values: Table, over: Table, device: Device | Line) -> Table:
    """The values in a lab's units that each point of a sweep must convert for its own device."""
    if over.keys().isdisjoint([*device_keys(device), "geometry"]):
        # A swept power still needs the file's input port, and a swept port its power.
        if not any(field_of(key) in ("power", "kappa_in") for key in over):
            return {}
        if not any(field_of(key) == "kappa_in" for key in (*over, *lab_values)):
            return {}
    held = {}
    for key, value in lab_values.items():
        name, _, index = key.partition("[")
        rivals = [name, *{"power": ["amplitude", "pulse"], "added_photons": ["eta"]}.get(name, [])]
        if over.keys().isdisjoint([*rivals, *(f"{rival}[{index}" for rival in rivals)]):
            # A line has one detector.
            held[name if name == "added_photons" else key] = [value]
    return held


def _device_and_readout(document: Table) -> tuple[Any, Any, Table]:
    devices, readouts = document["device"], document["readout"]
    if not isinstance(devices, list):
        if "line" in document:
            raise ValueError(
                "A [line] needs a [[device]] and a [[readout]] for each of its qudits."
            )
        device = _device("device", devices)
        readout, lab_values = _readout("readout", readouts)
        with within("readout"):
            return device, changed_readout(device, readout, lab_values), lab_values
    members = [_device(f"device[{index}]", keys) for index, keys in enumerate(devices)]
    keys = read("line", table("line", document.get("line", {}), parameters(Line)[0][1:]))
    with within("line"):
        line = Line(members, **keys)
    several = readouts if isinstance(readouts, list) else [readouts]
    # A line has one detector, so the first readout describes it for all.
    first = several[0] if several and isinstance(several[0], dict) else {}
    common = {key: value for key, value in first.items() if key not in OF_ONE_TONE}
    made: list[Readout] = []
    changes: Table = {}
    for index, keys in enumerate(several):
        readout, lab_values = _readout(
            f"readout[{index}]", common | keys if isinstance(keys, dict) else keys
        )
        made.append(readout)
        changes |= {f"{key}[{index}]": value for key, value in lab_values.items()}
    with within("readout"):
        converted = changed_readout(line, checked_readouts(line, made), changes)
        return line, checked_readouts(line, converted), changes


def _device(name: str, value: object) -> Any:
    if not isinstance(value, dict) or "from" not in value:
        return build(Device, name, value, "from")
    keys = dict(value)
    source = _checks.choice(f"{name}.from", keys.pop("from"), _DEVICE_SOURCES)
    others = (field for field in parameters(Device)[0] if field not in DERIVED)
    return build(getattr(Device, f"from_{source}"), name, keys, *others)


def _readout(name: str, value: object) -> tuple[Readout, Table]:
    """The readout, and the values in a lab's units that are still to be applied to it."""
    keys = dict(table(name, value, [*parameters(Readout)[0], *LAB_KEYS]))
    lab_values = read(name, {key: keys.pop(key) for key in LAB_KEYS if key in keys})
    if "added_photons" in lab_values and "eta" in keys:
        raise ValueError(f"{name} has added_photons, which sets eta. Give only one of the two.")
    shape = keys.get("pulse")
    if "power" in lab_values and isinstance(shape, dict) and "duration" in shape:
        if "amplitude" in shape:
            raise ValueError(f"{name} has a power, so leave out its pulse's amplitude.")
        keys["pulse"] = shape | {"amplitude": "1 MHz"}
    return build(Readout, name, keys), lab_values


def _drives(name: str, value: object) -> list[Drive]:
    several = value if isinstance(value, list) else [value]
    return [build(Drive, f"{name}[{index}]", keys) for index, keys in enumerate(several)]


def _solver(keys: object) -> Any:
    name = keys.get("solver", _SOLVERS[0]) if isinstance(keys, dict) else _SOLVERS[0]
    name = _checks.choice("run.solver", name, _SOLVERS)
    home = next(module for module in (solvers, design, transitions) if name in module.__all__)
    return taking_a_readout(getattr(home, name))


def _arguments(document: Table, solver: Callable[..., Any], over: Table, folder: Path) -> Table:
    """The solver's arguments, apart from those that are swept."""
    name, keys = solver.__name__, document["run"]
    known, required = (names[2:] for names in parameters(solver))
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
