"""The result of ``pointer_states``."""

from __future__ import annotations

import dataclasses

import numpy as np

from .._format import numbers, si, summary
from .._typing import ComplexArray, Figure, RealArray
from ._result import Result, variable


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PointerStates(Result):
    """The coherent state that each level gives the resonator.

    Attributes:
        times: ``[t]``, in seconds.
        alpha: The resonator's field ``[t, j]``. Its square is the photon number. On a line it is
            ``[t, j, device]``, and levels are joint ones.
        dephasing_rate: ``[t, j, k]``, in 1/s. It can be negative while the resonator rings down.
        measurement_rate: ``[t, j, k]``, in 1/s. For one mode it is ``κ|α_j - α_k|²``.
        stark_shift: How fast the phase of each coherence turns, ``[t, j, k]``, in Hz.
    """

    times: RealArray = variable("time", units="s", name="time")
    alpha: ComplexArray = variable("time", "level", "device")
    dephasing_rate: RealArray = variable("time", "row", "column", units="1/s")
    measurement_rate: RealArray = variable("time", "row", "column", units="1/s")
    stark_shift: RealArray = variable("time", "row", "column", units="Hz")
    _modes: ComplexArray | None = variable("time", "level", "mode", default=None)

    @property
    def modes(self) -> ComplexArray:
        """The fields ``[t, j, mode]``: of the resonators, and then of the filters."""
        return self.alpha.reshape(*self.alpha.shape[:2], -1) if self._modes is None else self._modes

    def plot(self) -> Figure:
        """Draw the paths in phase space, the photon numbers and the rates."""
        from .plots import plot_pointer_states

        return plot_pointer_states(self)

    def __repr__(self) -> str:
        return summary(
            f"PointerStates: {len(self.times):,} times up to {si(self.times[-1], 's')}",
            {"last photon numbers": numbers(np.abs(self.alpha[-1].ravel()) ** 2)},
        )
