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
from ..experiment import (
    MAX_LEVELS,
    Device,
    Drive,
    Line,
    Readout,
    Readouts,
    checked_readouts,
    density_matrix,
    each_device,
    each_readout,
    own_states,
)
from ._slips import warn_of_drive_slips, warn_of_line_slips, warn_of_slips
from ._tones import stray_field

MODELS = ("auto", "effective", "composite", "paper")

# Beyond this, rounding swamps the phases that the field gives to the qudit.
MAX_PHOTONS = 1e9


@dataclasses.dataclass(frozen=True)
class Problem:
    """What the core needs to know of the physics."""

    device: Any  # a Device and its Readout, or a Line and its readouts
    readout: Any
    state: ComplexArray
    model: str
    drives: tuple[Drive, ...]
    fock: int | None
    fock_size: int  # 0 while it is left to the solver

    @property
    def detector(self) -> Readout:
        """The readout that gives the detection and the duration."""
        return each_readout(self.readout)[0]

    def inputs(self, **others: object) -> dict[str, Any]:
        """The arguments that would run it again."""
        given = {name: value for name, value in vars(self).items() if name != "fock_size"}
        return {**given, **others}


def check_experiment(
    device: object, readout: object, *, dispersive: bool = True, stray: float = 0
) -> None:
    """Refuse a device and readout that do not belong together, and warn of doubtful ones.

    A model that is not ``dispersive`` holds beyond the critical photon number. ``stray`` is the
    size of the field that other tones add.
    """
    device = _checks.instance("device", device, Device)
    readout = _checks.instance("readout", readout, Readout)
    duration = readout.pulse.duration
    warn_of_slips(device, readout)
    filling = math.inf if device.purcell_filter else 2 / device.kappa
    most_photons = (readout.pulse.peak * min(filling, 2 * math.pi * duration) + stray) ** 2
    n_crit = math.inf if device.n_crit is None or not dispersive else device.n_crit
    if most_photons + device.n_thermal <= min(MAX_PHOTONS, n_crit / 2):
        return
    photons = (math.sqrt(_core.peak_photons(device, readout)) + stray) ** 2 + device.n_thermal
    if photons > MAX_PHOTONS:
        raise ValueError(
            f"A pulse of amplitude {si(readout.pulse.peak, 'Hz')} at "
            f"kappa={si(device.port.kappa, 'Hz')} gives {photons:.2g} photons, above the limit of "
            f"{MAX_PHOTONS:.0e}. Both are in Hz."
        )
    if photons > n_crit / 2:
        warn_accuracy(
            f"The resonator reaches {'about ' * bool(stray)}{photons:.3g} photons, "
            f"above half of n_crit={n_crit:.3g}, "
            "where the dispersive model starts to fail. Lower the pulse's amplitude."
        )


def checked_readout(device: Device | Line, readout: object, *, dispersive: bool = True) -> Readouts:
    """``check_experiment`` for a device or a line. A line's readouts come back as a tuple."""
    if not isinstance(device, Line):
        check_experiment(device, readout, dispersive=dispersive)
        assert isinstance(readout, Readout)
        return readout
    readouts = checked_readouts(device, readout)
    warn_of_line_slips(device)
    for index, (member, own) in enumerate(zip(each_device(device), readouts, strict=True)):
        stray = stray_field(device, readouts, index) if member.n_crit else 0
        check_experiment(member, own, stray=stray)
    return readouts


def require_few_levels(device: Device | Line) -> None:
    """Refuse a line whose joint levels are too many to list."""
    if device.levels > MAX_LEVELS:
        raise ValueError(
            f"The line has {device.levels:,} joint levels, but states and each level's fields are "
            f"limited to {MAX_LEVELS}. Keep fewer devices or levels, or use sample_shots or "
            "assess, which take up to 32 qudits."
        )


def _initial_state(device: Device | Line, state: object) -> ComplexArray:
    require_few_levels(device)
    if isinstance(device, Line) and (each := own_states(state, device)) is not None:
        joint: Any = each[0]
        for own in each[1:]:
            joint = np.kron(joint, own)
        return np.asarray(joint)
    return density_matrix(state, device.levels)


def make_problem(
    device: Device | Line,
    readout: Readouts,
    state: object,
    model: str = "auto",
    drives: Iterable[Drive] | Drive = (),
    fock: int | None = None,
) -> Problem:
    """Check the arguments that all solvers share."""
    readout = checked_readout(device, readout)
    matrix = _initial_state(device, state)
    drives = checked_drives(drives, each_device(device)[0])
    model = _checks.choice("model", model, MODELS)
    if fock is not None:
        fock = _checks.integer("fock", fock, least=2, most=2**31)
    if isinstance(device, Line) or device.purcell_filter:
        _require_effective(device, model, bool(drives), fock)
        return Problem(device, readout, matrix, "effective", drives, None, 0)
    beyond_effective = [
        name if name == "drives" else f"{name}={getattr(device, name):g}"
        for name in _core.needs_composite(device, bool(drives))
    ]
    if model == "auto":
        model = "composite" if beyond_effective else "effective"
    if fock is not None:
        beyond_effective.append(f"fock={fock}")
    if model != "composite" and beyond_effective:
        raise ValueError(
            f"model={model!r} cannot honour {' and '.join(beyond_effective)}. "
            "Use model='composite'."
        )
    return Problem(device, readout, matrix, model, drives, fock, fock or 0)


def _require_effective(device: Device | Line, model: str, driven: bool, fock: int | None) -> None:
    """The other models have one mode."""
    asked = {
        f"model={model!r}": model not in ("auto", "effective"),
        "drives": driven,
        "kerr": any(member.kerr for member in each_device(device)),
        f"fock={fock}": fock is not None,
    }
    if unmet := [name for name, is_asked in asked.items() if is_asked]:
        what = "a Line" if isinstance(device, Line) else "a purcell_filter"
        raise ValueError(
            f"Only the effective model can honour {what}, and it has no {' and no '.join(unmet)}. "
            "The composite model holds one mode. Leave out one of the two, or solve the model of "
            "one device with to_qutip."
        )


def checked_drives(drives: object, device: Device) -> tuple[Drive, ...]:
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
