"""The result of ``smooth_records``."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._format import numbers, si, summary
from .._typing import Figure, RealArray
from ..experiment import Line
from ._result import Result, variable


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SmoothedLevels(Result):
    """What whole records say of the level at each time.

    Attributes:
        times: ``[t]``, in seconds.
        populations: Each level's probability, ``[n, t, j]``. A line's levels are its joint ones.
        model: The model that ran.
    """

    times: RealArray = variable("time", units="s", name="time")
    populations: RealArray = variable("trajectory", "time", "level")
    model: str

    @property
    def levels(self) -> NDArray[np.int16]:
        """The likeliest level ``[n, t]``, or on a line that of each qudit, ``[n, t, qudit]``."""
        device = self.inputs["device"]
        if not isinstance(device, Line):
            return np.asarray(self.populations.argmax(axis=-1), np.int16)
        joint = self.populations.reshape(
            *self.populations.shape[:2], *(each.levels for each in device.devices)
        )
        axes = set(range(2, joint.ndim))
        each = [joint.sum(axis=tuple(axes - {axis})).argmax(axis=-1) for axis in sorted(axes)]
        return np.stack(each, axis=-1).astype(np.int16)

    def plot(
        self,
        axes: Any = None,
        *,
        members: int | Iterable[int] | None = None,
        records: ArrayLike | None = None,
    ) -> Figure:
        """Draw the probabilities along some records, in a column for each.

        Args:
            axes: Matplotlib axes to draw in: one for each member, or two rows of them to hold the
                records too.
            members: Which to draw. By default the first three, or as many as there are axes for.
            records: All that were smoothed, to draw each below its probabilities.
        """
        from .plots import plot_smoothed_levels

        return plot_smoothed_levels(self, axes, members, records)

    def __repr__(self) -> str:
        count, times, _ = self.populations.shape
        return summary(
            f"SmoothedLevels: {count:,} records, at {times:,} times up to "
            f"{si(self.times[-1], 's')}",
            {
                "model": self.model,
                "mean populations": numbers(self.populations.mean(axis=(0, 1))),
                "expected error": f"{1 - self.populations.max(axis=-1).mean():.3g}",
            },
        )
