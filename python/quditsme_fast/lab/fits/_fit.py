"""What every fit tells about how far it can be trusted."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ... import _checks
from ..._errors import warn_accuracy
from ..._format import si, summary
from ..._typing import RealArray
from ...experiment import Device, Line
from ...results import Result

# A parameter whose standard error is above this share of its scale counts as undetermined.
LOOSE = 0.25


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Result):
    """The base of the fits' results.

    Attributes:
        uncertainties: The standard error of each parameter, by name, in the parameter's units.
        undetermined: The parameters that the data leave open.
        misfits: The ways in which the data depart from the model, as sentences.
    """

    uncertainties: Mapping[str, Any]
    undetermined: tuple[str, ...]
    misfits: tuple[str, ...]

    @property
    def fits(self) -> bool:
        """Whether the model describes the data."""
        return not self.misfits

    def _warned(self, remedy: str) -> Self:
        """Itself, after a warning for each doubt. ``remedy`` is for undetermined parameters."""
        for misfit in self.misfits:
            warn_accuracy(misfit)
        if self.undetermined:
            warn_accuracy(f"The data cannot determine {', '.join(self.undetermined)}. {remedy}")
        return self

    def _fill_in(self, **defaults: Any) -> None:
        """Set the fields that are ``None``, as those are that an older file lacks."""
        for name, value in defaults.items():
            if getattr(self, name) is None:
                object.__setattr__(self, name, value)

    def _value(self, name: str, value: Any, unit: str = "") -> str:
        """A parameter with its error, to the digits that the error leaves."""
        pairs = zip(np.ravel(value), np.ravel(self.uncertainties[name]), strict=True)
        return ", ".join(with_error(number, error, unit) for number, error in pairs)

    def _summary(self, rows: dict[str, str]) -> str:
        if self.undetermined:
            rows["undetermined"] = ", ".join(self.undetermined)
        rows["model fits"] = "yes" if self.fits else "no. " + " ".join(self.misfits)
        return summary(type(self).__name__, rows)


def with_error(value: Any, error: float, unit: str) -> str:
    if not error:
        return si(value, unit) if unit else f"{value:.5g}"
    digits = int(np.clip(2 + math.log10(max(abs(value) / error, 1)), 2, 10))
    if unit:
        return f"{si(value, unit, digits + 1)} ± {si(float(f'{error:.2g}'), unit)}"
    return f"{value:.{digits}g} ± {error:.2g}"


def set_aside_row(mask: NDArray[np.bool_]) -> dict[str, str]:
    """The printout's row about the points that a fit left out, if there are any."""
    return {"set aside": f"{mask.sum():,} of {mask.size:,} points"} if mask.any() else {}


def warn_set_aside(mask: NDArray[np.bool_]) -> None:
    """Warn of the points that a fit left out, if there are any."""
    for count in set_aside_row(mask).values():
        warn_accuracy(
            f"The fit set aside {count} as glitches or dropped points. The result's set_aside and "
            "plot() show which."
        )


def require_one_device(device: object, what: str) -> None:
    """Refuse anything but a ``Device``, and tell the owner of a ``Line`` what to pass."""
    if isinstance(device, Line):
        raise TypeError(
            f"{what} takes one Device, not a Line. Pass line.alone(index) with that qudit's data, "
            "which leaves out its neighbours."
        )
    _checks.instance("device", device, Device)


def loose_resonator(device: Device, errors: Mapping[str, Any]) -> list[str]:
    """Which of a device's ``kappa``, ``chi`` and ``kappa_ext`` these errors leave open."""
    scales: dict[str, RealArray | float] = {
        "kappa": device.linewidth,
        "chi": np.maximum(np.abs(device.chi - device.chi[0]), device.linewidth / 4),
        "kappa_ext": device.kappa_ext or device.kappa,
    }
    return [name for name, size in scales.items() if np.any(errors.get(name, 0) > LOOSE * size)]


def bounded_loss(loss: float, linewidth: float, error: float, misfits: list[str]) -> float:
    """The fitted own loss of a resonator behind a filter, which cannot be negative."""
    if -loss > max(4 * error, 0.02 * linewidth):
        misfits.append(
            f"The fit needs a negative loss of the resonator, kappa={si(loss, 'Hz', 3)}. Check the "
            "filter's drive and coupling, and the geometry."
        )
    return max(float(loss), 0.0)


def bounded_coupling(kappa_ext: float, kappa: float, error: float, misfits: list[str]) -> float:
    """A fitted ``kappa_ext``, brought within what a ``Device`` allows."""
    bounded = float(np.clip(kappa_ext, 1e-6 * kappa, kappa))
    if abs(kappa_ext - bounded) > max(4 * error, 0.02 * kappa):
        misfits.append(
            f"The fit needs kappa_ext={si(kappa_ext, 'Hz', 3)}, which is no part of "
            f"kappa={si(kappa, 'Hz', 3)}. Check the geometry."
        )
    return bounded
