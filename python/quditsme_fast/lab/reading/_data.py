"""What ``read_shots`` and ``read_spectra`` return."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._format import si, summary
from ..._typing import Figure, IntArray, RealArray, SignalArray
from ...results import Result, variable


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MeasuredShots(Result):
    """Integrated shots, in the file's units.

    Attributes:
        iq: ``[n]``, or ``[n, tone]``. It is real if the file has one quadrature.
        prepared: The level that was prepared for each shot, or ``None`` if the file does not say.
        selected: The coordinate's value along each axis that ``select`` or ``where`` picked from.
        dropped: How many shots ``drop_missing`` left out.
    """

    iq: SignalArray = variable("shot", "tone")
    prepared: IntArray | None = variable("shot", default=None)
    selected: Mapping[str, Any]
    dropped: int = variable(default=0)

    def plot(self) -> Figure:
        """Draw the shots, coloured by the prepared level."""
        from ._plots import plot_measured_shots

        return plot_measured_shots(self)

    def __repr__(self) -> str:
        counts = "not in the file"
        if self.prepared is not None:
            pairs = zip(*np.unique(self.prepared, return_counts=True), strict=True)
            counts = ", ".join(f"{count:,} of level {level}" for level, count in pairs)
        rows = {"prepared": counts, **{key: str(value) for key, value in self.selected.items()}}
        if self.dropped:
            rows["dropped"] = f"{self.dropped:,} with missing values"
        return summary(f"MeasuredShots: {len(self.iq):,}", rows)


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Spectra(Result):
    """The resonator's response for each level.

    Attributes:
        frequencies: ``[frequency]``, in Hz.
        response: ``[level, frequency]``, in the file's units, and never in dB.
        dropped: How many of the file's points ``drop_missing`` left out, over all levels.
    """

    frequencies: RealArray = variable("frequency", units="Hz", name="frequency")
    response: SignalArray = variable("level", "frequency")
    dropped: int = variable(default=0)

    def plot(self) -> Figure:
        """Draw the size of the response, and its path in the IQ plane."""
        from ._plots import plot_spectra

        return plot_spectra(self)

    def __repr__(self) -> str:
        low, high = (si(end, "Hz", 8) for end in (self.frequencies.min(), self.frequencies.max()))
        levels, count = self.response.shape
        dropped = f"; {self.dropped:,} points dropped" if self.dropped else ""
        return f"Spectra: {levels} levels at {count:,} frequencies from {low} to {high}{dropped}"
