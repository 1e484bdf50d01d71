"""The first amplifier, where its bandwidth matters."""

from __future__ import annotations

import dataclasses

from .. import _checks
from .._checks import MAX_FREQUENCY
from .._format import si
from .._frozen import Frozen


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Amplifier(Frozen):
    """An amplifier with a Lorentzian band, which filters the signal and its noise alike.

    Args:
        bandwidth: Its full width at half of the power gain, in Hz.
        detuning: Its centre less the tone, or less a line's oscillator, in Hz.
        later_noise: The white noise that later stages add, as a share of the amplified noise at
            the centre of the band. It is not counted in ``eta``.
    """

    bandwidth: float
    _: dataclasses.KW_ONLY
    detuning: float = 0.0
    later_noise: float = 0.0

    def __post_init__(self) -> None:
        self._set(
            bandwidth=_checks.positive("bandwidth", self.bandwidth, limit=MAX_FREQUENCY),
            detuning=_checks.real("detuning", self.detuning, limit=MAX_FREQUENCY),
            later_noise=_checks.non_negative("later_noise", self.later_noise, limit=1e6),
        )

    def __repr__(self) -> str:
        return (
            f"Amplifier(bandwidth={si(self.bandwidth, 'Hz')}, detuning={si(self.detuning, 'Hz')}, "
            f"later_noise={self.later_noise:.4g})"
        )
