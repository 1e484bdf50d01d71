"""The result of ``leakage``."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from .._errors import NotKeptError
from .._format import summary
from .._typing import Figure, RealArray
from ..results import Layout, Result, variable
from ._branches import Crossing


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Leakage(Result):
    """The chance that a pulse drives each level out.

    Attributes:
        probability: ``[level]``: of ending two or more levels higher, averaged over the offset
            charges. Below 1e-5 it shows only the order of magnitude.
        model: ``"dressed"`` if that model ran at any charge, and else ``"semiclassical"``.
        peak_photons: ``[level]``: the most that its classical field holds.
        offset_charges: ``[charge]``.
        by_offset_charge: The probability ``[charge, level]``.
        is_dressed: ``[charge]``: where the dressed model ran.
    """

    probability: RealArray = variable("level")
    model: str
    peak_photons: RealArray = variable("level")
    offset_charges: RealArray = variable("charge")
    by_offset_charge: RealArray = variable("charge", "level")
    is_dressed: NDArray[np.bool_] = variable("charge")
    _exits: list[list[Any]] | None = None

    derived: ClassVar[Mapping[str, Layout]] = {"worst": Layout(("level",))}
    _format_version: ClassVar[int] = 2

    @property
    def worst(self) -> RealArray:
        """``[level]``: the highest probability at any of the offset charges."""
        return np.asarray(self.by_offset_charge.max(axis=0))

    @property
    def worst_offset_charge(self) -> RealArray:
        """``[level]``: where that is."""
        return np.asarray(self.offset_charges[self.by_offset_charge.argmax(axis=0)])

    @property
    def by_crossing(self) -> dict[Crossing, float]:
        """For each crossing within reach, the chance that its level's first jump is there.

        Some of those jumps return, so they add up to a little more than ``probability``.
        """
        if self._exits is None:
            raise NotKeptError(
                "by_crossing needs model='semiclassical' and one offset charge. The dressed model "
                "has no jumps at crossings."
            )
        return {Crossing(*values[:-1]): values[-1] for values in self._exits}

    def plot(self) -> Figure:
        """Draw the probability against the offset charge, or for each level and crossing."""
        from ._plots import plot_leakage

        return plot_leakage(self)

    def __repr__(self) -> str:
        rows = {}
        for level, chance in enumerate(self.probability):
            text = f"{chance:.3g}, with up to {self.peak_photons[level]:.3g} photons"
            if len(self.offset_charges) > 1:
                where = self.worst_offset_charge[level]
                text += f"; at worst {self.worst[level]:.3g}, at an offset charge of {where:g}"
            rows[f"level {level}"] = text
        if (
            self._exits
            and (likeliest := max(self._exits, key=lambda values: values[-1]))[-1] > 1e-7
        ):
            rows["mostly"] = str(Crossing(*likeliest[:-1]))
        if self.is_dressed.any() and not self.is_dressed.all():
            rows["dressed"] = f"at {self.is_dressed.sum()} of {len(self.is_dressed)} charges"
            return summary("Leakage, by both models", rows)
        return summary(f"Leakage, by the {self.model} model", rows)
