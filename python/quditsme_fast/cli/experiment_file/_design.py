"""The experiment file of ``quditsme design``, which may leave more unsaid."""

import copy
import dataclasses
import importlib.resources
from pathlib import Path

from ...experiment import each_device
from ._document import Table, parse_toml, read_text
from ._experiment import Experiment, experiment_of

_AMPLITUDE, _DURATION = "1 MHz", "400 ns"
_DURATIONS = ("20 ns", "2 us")


def chip_text() -> str:
    """An example."""
    return importlib.resources.files(__package__).joinpath("chip.toml").read_text("utf-8")


def read_design(path: Path) -> Experiment:
    """A call of ``optimize``. Every error names the file."""
    try:
        text = read_text(path)
        return dataclasses.replace(_design(parse_toml(text), path.parent), text=text)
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
    """The search needs no pulse to start from, and one readout can stand for all of a line."""
    devices, readouts = document.get("device"), document.get("readout")
    several = readouts if isinstance(readouts, list) else [readouts]
    if isinstance(devices, list) and len(several) == 1:
        several = document["readout"] = [copy.deepcopy(several[0]) for _ in devices]
    tables = [keys for keys in several if isinstance(keys, dict)]
    pulses = [keys["pulse"] for keys in tables if isinstance(keys.get("pulse"), dict)]
    duration = next((pulse["duration"] for pulse in pulses if "duration" in pulse), _DURATION)
    for keys in tables:
        strength = {} if "power" in keys else {"amplitude": _AMPLITUDE}
        keys.setdefault("pulse", {"duration": duration} | strength)
