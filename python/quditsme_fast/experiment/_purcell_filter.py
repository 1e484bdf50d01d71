"""A second mode, between a resonator and the line."""

from __future__ import annotations

import dataclasses

import numpy as np

from .. import _checks
from .._checks import MAX_FREQUENCY
from .._format import si
from .._frozen import Frozen


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class PurcellFilter(Frozen):
    """A band-pass filter between the resonator and the line. Frequencies are in Hz.

    A readout's amplitude and ``eta`` then belong to the filter, which is what touches the line.

    Args:
        coupling: To the resonator. A line's shared filter has one for each device.
        kappa: The filter's full linewidth.
        detuning: Its frequency less the resonator's, or less the mean of a line's resonators.
        kappa_ext: The part of ``kappa`` that is coupling to the line. ``None`` means all of it.
        drive: ``"line"`` if the pulse comes through the filter, and ``"resonator"`` if the
            resonator has a weak input port of its own.
    """

    coupling: float | tuple[float, ...]
    kappa: float
    _: dataclasses.KW_ONLY
    detuning: float = 0.0
    kappa_ext: float | None = None
    drive: str = "line"

    def __post_init__(self) -> None:
        shape = _checks.numeric_array("coupling", self.coupling).shape
        if len(shape) > 1 or shape == (0,):
            raise ValueError(f"coupling has shape {shape}, but must be a number or a list of them.")
        couplings = _checks.real_array("coupling", self.coupling, limit=MAX_FREQUENCY)
        if np.abs(couplings).min() < 1 / MAX_FREQUENCY:
            raise ValueError("A coupling of 0 would leave the resonator unseen from the line.")
        kappa, kappa_ext = checked_linewidths(self.kappa, self.kappa_ext)
        self._set(
            coupling=tuple(couplings.tolist()) if shape else float(couplings),
            kappa=kappa,
            detuning=_checks.real("detuning", self.detuning, limit=MAX_FREQUENCY),
            kappa_ext=kappa_ext,
            drive=_checks.choice("drive", self.drive, ("line", "resonator")),
        )

    def __repr__(self) -> str:
        couplings = ", ".join(si(value, "Hz") for value in np.atleast_1d(self.coupling))
        text = f"[{couplings}]" if isinstance(self.coupling, tuple) else couplings
        given = {"kappa": self.kappa, "detuning": self.detuning, "kappa_ext": self.kappa_ext}
        others = "".join(f", {name}={si(value, 'Hz')}" for name, value in given.items() if value)
        drive = ", drive='resonator'" if self.drive == "resonator" else ""
        return f"PurcellFilter(coupling={text}{others}{drive})"


def checked_linewidths(kappa: object, kappa_ext: object) -> tuple[float, float | None]:
    """Those of a mode that touches the line."""
    kappa = _checks.positive("kappa", kappa, limit=MAX_FREQUENCY)
    if kappa < 1 / MAX_FREQUENCY:
        raise ValueError(f"kappa={kappa:g} is too small to compute with. It is in Hz.")
    if kappa_ext is None:
        return kappa, None
    kappa_ext = _checks.positive("kappa_ext", kappa_ext)
    if not 1e-9 * kappa <= kappa_ext <= kappa:
        raise ValueError(
            f"kappa_ext={kappa_ext:g} must be a part of the full linewidth, "
            f"kappa={kappa:g}: at most all of it, and at least a billionth."
        )
    return kappa, kappa_ext
