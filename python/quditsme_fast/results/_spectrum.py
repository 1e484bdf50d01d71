"""The result of ``spectrum``."""

from __future__ import annotations

import dataclasses
from typing import ClassVar

import numpy as np

from .._format import si, summary
from .._typing import ComplexArray, Figure, RealArray
from ._result import Result, variable


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LineSpectrum(Result):
    """The share of a weak wave that a device or a line passes on, or reflects.

    Attributes:
        frequencies: ``[f]``, in Hz. They are detunings for a device that has no
            ``resonator_frequency``.
        response: ``[f, level]``, with every qudit in that level, or in its highest.
    """

    frequencies: RealArray = variable("frequency", units="Hz", name="frequency")
    response: ComplexArray = variable("frequency", "level")

    _format_version: ClassVar[int] = 2

    def plot(self) -> Figure:
        """Draw the size and the phase of each level's response."""
        from .plots import plot_line_spectrum

        return plot_line_spectrum(self)

    def __repr__(self) -> str:
        low, high = (si(value, "Hz", 7) for value in self.frequencies[[0, -1]])
        sizes = np.abs(self.response)
        return summary(
            f"LineSpectrum: {len(self.frequencies):,} frequencies from {low} to {high}",
            {
                "geometry": self.inputs["geometry"],
                "size": f"{sizes.min():.4g} to {sizes.max():.4g}",
            },
        )
