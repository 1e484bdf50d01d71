"""The physics of one run, checked, and the choice of a model for it."""

import dataclasses
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from .. import _checks, _core
from .._errors import warn_accuracy
from .._format import si
from .._typing import ComplexArray
from ..experiment import Device, Drive, Readout, density_matrix
from ._slips import warn_of_drive_slips, warn_of_slips

MODELS = ("auto", "effective", "composite", "paper")

# Beyond this, rounding swamps the phases that the field gives to the qudit.
MAX_PHOTONS = 1e9

_WORRYING_JUMP_ERROR = 0.01


@dataclasses.dataclass(frozen=True)
class Problem:
    """What the core needs to know of the physics."""

    device: Device
    readout: Readout
    state: ComplexArray
    model: str
    drives: tuple[Drive, ...]
    fock: int | None
    fock_size: int  # 0 while it is left to the solver

    def inputs(self, **others: object) -> dict[str, Any]:
        """The arguments that would run it again."""
        given = {name: value for name, value in vars(self).items() if name != "fock_size"}
        return {**given, **others}


def check_experiment(device: object, readout: object) -> None:
    """Refuse a device and readout that do not belong together, and warn of doubtful ones."""
    device = _checks.instance("device", device, Device)
    readout = _checks.instance("readout", readout, Readout)
    duration = readout.pulse.duration
    warn_of_slips(device, readout)
    most_photons = (readout.pulse.peak * min(2 / device.kappa, 2 * math.pi * duration)) ** 2
    n_crit = math.inf if device.n_crit is None else device.n_crit
    if most_photons + device.n_thermal <= min(MAX_PHOTONS, n_crit / 2):
        return
    photons = _core.peak_photons(device, readout) + device.n_thermal
    if photons > MAX_PHOTONS:
        raise ValueError(
            f"A pulse of amplitude {si(readout.pulse.peak, 'Hz')} at kappa={si(device.kappa, 'Hz')}"
            f" gives {photons:.2g} photons, above the limit of {MAX_PHOTONS:.0e}. Both are in Hz."
        )
    if photons > n_crit / 2:
        warn_accuracy(
            f"The resonator reaches {photons:.3g} photons, above half of n_crit={n_crit:.3g}, "
            "where the dispersive model starts to fail. Lower the pulse's amplitude."
        )


def make_problem(
    device: Device,
    readout: Readout,
    state: object,
    model: str = "auto",
    drives: Iterable[Drive] | Drive = (),
    fock: int | None = None,
) -> Problem:
    """Check the arguments that all solvers share."""
    check_experiment(device, readout)
    matrix = density_matrix(state, device.levels)
    drives = _checked_drives(drives, device)
    model = _checks.choice("model", model, MODELS)
    beyond_effective = [
        name if name == "drives" else f"{name}={getattr(device, name):g}"
        for name in _core.needs_composite(device, bool(drives))
    ]
    if model == "auto":
        model = "composite" if beyond_effective else "effective"
    if fock is not None:
        fock = _checks.integer("fock", fock, least=2, most=2**31)
        beyond_effective.append(f"fock={fock}")
    if model != "composite" and beyond_effective:
        raise ValueError(
            f"model={model!r} cannot honour {' and '.join(beyond_effective)}. "
            "Use model='composite'."
        )
    return Problem(device, readout, matrix, model, drives, fock, fock or 0)


def _checked_drives(drives: object, device: Device) -> tuple[Drive, ...]:
    several = (drives,) if isinstance(drives, Drive) else drives
    if not isinstance(several, Iterable):
        raise _checks.wrong_type("drives", drives, "a list of Drive")
    checked = tuple(_checks.instance("Each of drives", drive, Drive) for drive in several)
    for drive in checked:
        if drive.transition[1] >= device.levels:
            raise ValueError(
                f"drives has the transition {drive.transition}, but the device's levels are 0 to "
                f"{device.levels - 1}."
            )
        warn_of_drive_slips(device, drive)
    return checked


def warn_if_jumps_are_frequent(problem: Problem, dt: float, solver: str) -> None:
    """The effective model moves the field at once after a jump, and jumps only between samples."""
    device = problem.device
    lag = max(1 / (2 * math.pi * device.kappa), dt)
    # The sum of all rates bounds any level's, which spares most calls the search below.
    if problem.model == "composite" or device.transition_rates.sum() * lag <= _WORRYING_JUMP_ERROR:
        return
    occupied = problem.state.diagonal().real > 0
    for _ in range(device.levels - 1):
        occupied |= occupied @ (device.transition_rates > 0)
    fastest = np.max(device.transition_rates.sum(axis=1)[occupied])
    if (error := fastest * lag) > _WORRYING_JUMP_ERROR:
        or_shots = "" if solver == "filter_records" else ", nor has sample_shots"
        warn_accuracy(
            f"A level's t1 of {si(1 / fastest, 's', 3)} is not long against the resonator's "
            f"lifetime or dt, so records and conditioned states err by about {error:.2g}; the mean "
            f"state stays exact. {solver} with model='composite' has no such error{or_shots}."
        )
