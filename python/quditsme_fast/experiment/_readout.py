"""How the resonator is driven and its output detected."""

from __future__ import annotations

import dataclasses

from .. import _checks
from .._format import si
from .._frozen import Frozen
from ._amplifier import Amplifier
from ._pulse import Pulse

DETECTIONS = ("heterodyne", "homodyne")
GEOMETRIES = ("transmission", "reflection", "notch")


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Readout(Frozen):
    """A readout pulse and its detection.

    Args:
        pulse: The drive of the resonator.
        detuning: The drive's frequency less the resonator's, in Hz. Level j is on resonance at
            ``detuning == chi[j]``.
        eta: The efficiency: at most 0.5 in heterodyne detection, and 1 in homodyne.
        phase: The local oscillator's phase in radians. The record follows the field times
            ``exp(-1j * phase)``.
        detection: ``"heterodyne"`` or ``"homodyne"``.
        geometry: ``"transmission"``, ``"reflection"`` or ``"notch"``. The last two add a share of
            the drive itself to the record.
        amplifier: The first amplifier, if its bandwidth matters. ``None`` is one of endless width.
    """

    pulse: Pulse
    _: dataclasses.KW_ONLY
    detuning: float = 0.0
    eta: float = 0.5
    phase: float = 0.0
    detection: str = "heterodyne"
    geometry: str = "transmission"
    amplifier: Amplifier | None = None

    _later_fields = ("amplifier",)

    def __post_init__(self) -> None:
        if self.amplifier is not None:
            _checks.instance("amplifier", self.amplifier, Amplifier)
        self._set(
            pulse=_checks.instance("pulse", self.pulse, Pulse),
            detuning=_checks.real("detuning", self.detuning, limit=_checks.MAX_FREQUENCY),
            eta=_checks.non_negative("eta", self.eta),
            phase=_checks.real("phase", self.phase),
            detection=_checks.choice("detection", self.detection, DETECTIONS),
            geometry=_checks.choice("geometry", self.geometry, GEOMETRIES),
        )
        bound = 0.5 if self.heterodyne else 1.0
        if self.eta > bound:
            remedy = (
                f"If your convention calls an ideal amplifier 1, pass eta={self.eta / 2:g}."
                if self.eta <= 1
                else "Give it as a fraction, not a percentage."
            )
            raise ValueError(
                f"eta={self.eta:g} is above {bound:g}, the most that {self.detection} detection "
                f"allows. {remedy}"
            )

    @property
    def heterodyne(self) -> bool:
        """Whether both quadratures are recorded, which makes records complex."""
        return self.detection == "heterodyne"

    def __repr__(self) -> str:
        amplifier = f", {self.amplifier!r}" if self.amplifier else ""
        return (
            f"Readout({self.pulse!r}, detuning={si(self.detuning, 'Hz')}, eta={self.eta:.4g}, "
            f"phase={self.phase:.4g}, {self.detection}, {self.geometry}{amplifier})"
        )
