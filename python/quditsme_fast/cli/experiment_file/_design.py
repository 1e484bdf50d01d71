"""The experiment file of ``quditsme design``, which may leave more unsaid."""

import dataclasses
import importlib.resources
from pathlib import Path

from ...experiment import each_device
from ._document import Table, parse_toml, read_text
from ._experiment import Experiment, experiment_of

_PULSE = {"amplitude": "1 MHz", "duration": "400 ns"}
_DURATIONS = ("20 ns", "2 us")


def chip_text() -> str:
    """An example."""
    return importlib.resources.files(__package__).joinpath("chip.toml").read_text("utf-8")


def read_design(path: Path) -> Experiment:
    """A call of ``optimize``. Every error names the file."""
    try:
        return _design(parse_toml(read_text(path)), path.parent)
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path}: {error}") from None


def _design(document: Table, folder: Path) -> Experiment:
    if "sweep" in document:
        raise ValueError("A design is of one chip. For a [sweep], use quditsme run.")
    run = document.setdefault("run", {})
    is_told = not isinstance(run, dict) or "vary" in run
    if isinstance(run, dict):
        if run.setdefault("solver", "optimize") != "optimize":
            raise ValueError(
                "A design's [run] has the arguments of optimize. Leave out its solver."
            )
        run.setdefault("vary", {"duration": list(_DURATIONS)})
    _fill_readouts(document)
    experiment = experiment_of(document, folder)
    if not is_told:
        devices = each_device(experiment.device)
        low = min(device.chi.min() - device.port.kappa for device in devices)
        high = max(device.chi.max() + device.port.kappa for device in devices)
        experiment.arguments["vary"] |= {"detuning": (low, high), "amplitude": (0, 1e9)}
    return dataclasses.replace(experiment, export={"instrument": "qblox"} | experiment.export)


def _fill_readouts(document: Table) -> None:
    """The search needs no pulse to start from, and a line only the first readout's detector."""
    devices, readouts = document.get("device"), document.get("readout")
    several = readouts if isinstance(readouts, list) else [readouts]
    if isinstance(devices, list) and len(several) == 1:
        several = document["readout"] = [*several, *({} for _ in devices[1:])]
    tables = [keys for keys in several if isinstance(keys, dict)]
    if not any("pulse" in keys for keys in tables[1:]):
        for keys in tables:
            keys.setdefault("pulse", tables[0].get("pulse", _PULSE))
            if "power" in tables[0] and "duration" in keys["pulse"]:
                keys.setdefault("power", tables[0]["power"])
                keys["pulse"] = {k: v for k, v in keys["pulse"].items() if k != "amplitude"}
