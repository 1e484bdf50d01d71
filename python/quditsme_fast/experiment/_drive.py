"""A drive on one of the qudit's transitions."""

from __future__ import annotations

import dataclasses

from .. import _checks
from .._format import si
from .._frozen import Frozen
from ._device import MAX_LEVELS
from ._lifetimes import level_pair
from ._pulse import Pulse


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Drive(Frozen):
    """A drive on the qudit during the readout.

    Args:
        transition: The levels ``(j, k)``, with j < k.
        pulse: Its amplitude is the Rabi frequency in Hz. After its end the drive is off.
        detuning: The drive's frequency less the transition's, in Hz.
    """

    transition: tuple[int, int]
    pulse: Pulse
    _: dataclasses.KW_ONLY
    detuning: float = 0.0

    def __post_init__(self) -> None:
        j, k = level_pair("transition", self.transition, MAX_LEVELS)
        if j > k:
            raise ValueError(f"transition=({j}, {k}) must name the lower level first: ({k}, {j}).")
        self._set(
            transition=(j, k),
            pulse=_checks.instance("pulse", self.pulse, Pulse),
            detuning=_checks.real("detuning", self.detuning, limit=_checks.MAX_FREQUENCY),
        )

    def __repr__(self) -> str:
        return f"Drive({self.transition}, {self.pulse!r}, detuning={si(self.detuning, 'Hz')})"
