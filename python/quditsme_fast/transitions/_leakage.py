"""The chance that a pulse drives each level out."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _core
from .._errors import warn_accuracy
from .._progress import Progress, part_of, progress_bar
from .._typing import RealArray
from ..experiment import Device, NonlinearDevice, Readout, branches_of, transmon_of
from ..solvers import check_duration, check_experiment
from ._domain import Doubt, doubts_of, dressed_doubts, raise_or_warn, surveys_of
from ._leakage_result import Leakage

# The spectrum is even in the offset charge, with a period of 1.
_FIRST_CHARGES = np.linspace(0, 0.5, 51)
_MOST_ADDED_CHARGES = 60
_MOST_CHARGES = 1000
_SLOW_PHOTONS = 100


def leakage(
    device: Device,
    readout: Readout,
    *,
    model: str = "auto",
    offset_charge: ArrayLike | None = None,
    threads: int | None = None,
    progress: Progress = "auto",
) -> Leakage:
    """The chance that each level ends the pulse two or more levels higher.

    A resonator that rings down passes its crossings again, so end the pulse with a wait to count
    that. Nothing here has been compared with an experiment.

    Args:
        device: Made with ``from_transmon`` or ``from_measured``, with no thermal photons.
        readout: The pulse and its detuning. The detection does not matter.
        model: ``"semiclassical"`` takes milliseconds, and holds for weak crossings. ``"dressed"``
            solves a master equation, holds for strong ones too, and takes no filter or ``kerr``.
            ``"auto"`` uses the first inside its domain, and the second outside.
        offset_charge: In Cooper pairs; by default the device's. ``"any"`` averages over all, as a
            drifting charge does, and a list over its entries. Both give the worst as well.
        threads: How many the dressed model uses; by default all. No result depends on it.
        progress: Whether to show a progress bar; ``"auto"`` shows one to a person who waits.
    """
    transmon = transmon_of(_checks.instance("device", device, Device), "leakage")
    check_experiment(device, readout, dispersive=False)
    check_duration(device, readout.pulse.duration, "")
    model = _checks.choice("model", model, ("auto", "semiclassical", "dressed"))
    team = _checks.threads(threads)
    listed = _checked_charges(offset_charge, transmon.offset_charge)
    drifts = isinstance(offset_charge, str)
    done: dict[float, _AtOneCharge] = {}
    with progress_bar(progress, "leakage") as report:
        wanted = listed.tolist()
        for index, charge in enumerate(wanted):
            moved = branches_of(dataclasses.replace(transmon, offset_charge=charge), device.levels)
            part = part_of(report, index, len(listed) + drifts * _MOST_ADDED_CHARGES)
            done[charge] = _at_one_charge(
                NonlinearDevice(device, moved), readout, model, team, part
            )
            if drifts and len(done) == len(wanted) < len(listed) + _MOST_ADDED_CHARGES:
                wanted += _least_resolved(done)
    charges = np.sort(wanted) if drifts else listed
    found = [done[charge] for charge in charges]
    raise_or_warn([doubt for each in found for doubt in each.doubts])
    by_charge = np.array([each.probability for each in found])
    is_dressed = np.array([each.is_dressed for each in found])
    has_exits = len(found) == 1 and not is_dressed.any()
    is_list = not isinstance(offset_charge, str | None)
    return Leakage(
        inputs={
            "device": device,
            "readout": readout,
            "model": model,
            "offset_charge": charges if is_list else offset_charge,
        },
        probability=2 * np.trapezoid(by_charge, charges, axis=0) if drifts else by_charge.mean(0),
        model="dressed" if is_dressed.any() else "semiclassical",
        peak_photons=np.max([each.peak_photons for each in found], axis=0),
        offset_charges=charges,
        by_offset_charge=by_charge,
        is_dressed=is_dressed,
        _exits=found[0].exits if has_exits else None,
    )


class _AtOneCharge(NamedTuple):
    probability: list[float]
    is_dressed: bool
    peak_photons: list[float]
    exits: list[list[Any]]
    doubts: list[Doubt]


def _at_one_charge(
    nonlinear: NonlinearDevice,
    readout: Readout,
    model: str,
    threads: int,
    report: Callable[[float], None] | None,
) -> _AtOneCharge:
    device = nonlinear.device
    surveys = surveys_of(nonlinear, readout, range(device.levels))
    doubts = doubts_of(surveys)
    can_be_dressed = not (device.purcell_filter or device.kerr)
    is_dressed = model == "dressed" or (model == "auto" and bool(doubts) and can_be_dressed)
    peaks = [survey["peak_photons"] for survey in surveys.values()]
    if is_dressed:
        if model == "auto" and max(peaks) > _SLOW_PHOTONS:
            warn_accuracy(
                f"At {max(peaks):.0f} photons this pulse needs the dressed model, which may take "
                f"many minutes. Pass model='dressed' to accept that. {doubts[0].message}"
            )
        probability, lost = _core.transitions.dressed_leakage(nonlinear, readout, threads, report)
        doubts = dressed_doubts(probability, lost)
    else:
        raise_or_warn([doubt for doubt in doubts if doubt.is_fatal])
        probability = _core.transitions.rate_leakage(nonlinear, readout)
    if report:
        report(1)
    exits = [[*values, chance] for s in surveys.values() for values, chance, _ in s["exits"]]
    return _AtOneCharge(probability, is_dressed, peaks, exits, doubts)


def _least_resolved(done: dict[float, _AtOneCharge]) -> list[float]:
    """The next charge to try, if any. A crossing can sweep through within a hundredth of one."""
    charges = np.sort(list(done))
    chances = np.array([done[charge].probability for charge in charges])
    whole = np.maximum(np.trapezoid(chances, charges, axis=0), 1e-7)
    doubts = np.diff(charges) * np.max(np.abs(np.diff(chances, axis=0)) / whole, axis=1)
    worst = doubts.argmax()
    return [float(charges[worst : worst + 2].mean())] if doubts[worst] > 0.02 else []


def _checked_charges(given: object, own: float) -> RealArray:
    if isinstance(given, str):
        _checks.choice("offset_charge", given, ("any",))
        return _FIRST_CHARGES
    charges = np.atleast_1d(_checks.real_array("offset_charge", own if given is None else given))
    if charges.ndim != 1 or not 1 <= len(charges) <= _MOST_CHARGES:
        raise ValueError(
            f"offset_charge has shape {charges.shape}, but must be 'any', a number, or a list of 1 "
            f"to {_MOST_CHARGES:,} numbers."
        )
    return charges.copy()
