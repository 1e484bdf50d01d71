"""The result of ``sample_shots``."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._errors import NotKeptError
from .._format import numbers, summary
from .._typing import Figure, RealArray, SignalArray
from ..experiment import each_readout
from ..results import SIGNAL_UNITS, Result, kept, variable
from ..solvers import increasing_times
from ._jumps import Jumps, levels_along


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Shots(Result):
    """Simulated single shots.

    Attributes:
        iq: ``[n]``, or ``[n, w]`` for several weights, in 1/√s. It is real in homodyne detection.
        initial_level: The qudit's true level when the pulse starts, ``[n]``.
        final_level: Its true level when the pulse ends, ``[n]``. In the semiclassical model it may
            lie above the device's levels.
        seed: The seed that was given or drawn.
    """

    iq: SignalArray = variable("shot", "weight", units=SIGNAL_UNITS)
    initial_level: NDArray[np.int16] = variable("shot")
    final_level: NDArray[np.int16] = variable("shot")
    seed: int
    _records: SignalArray | None = variable("shot", "sample", units=SIGNAL_UNITS, default=None)
    _jump_times: RealArray | None = variable("shot", "jump", units="s", default=None)
    _jump_levels: NDArray[np.int16] | None = variable("shot", "jump", default=None)

    @property
    def records(self) -> SignalArray:
        """``[n, sample]``, in 1/√s. Needs ``keep="records"``."""
        return kept(self._records, "records", "records")

    @property
    def jumps(self) -> Jumps:
        """The true jumps' ``times`` and the ``levels`` after them. Needs ``keep="records"``."""
        if self.inputs.get("model") == "composite":
            raise NotKeptError(
                "The composite model has no definite levels, and so no jumps. smooth_records gives "
                "the levels' probabilities along a record."
            )
        if self._jump_times is None or self._jump_levels is None:
            raise NotKeptError("jumps was not kept. Run again with keep='records'.")
        return Jumps(self._jump_times, self._jump_levels)

    def levels_at(self, times: ArrayLike) -> NDArray[np.int16]:
        """The true levels ``[n, t]``, or a line's ``[n, t, qudit]``. Needs ``keep="records"``.

        Args:
            times: Increasing, in seconds from the pulse's start.
        """
        duration = each_readout(self.inputs["readout"])[0].pulse.duration
        return levels_along(self.jumps, self.initial_level, increasing_times(times, duration))

    def plot(self) -> Figure:
        """Draw the clusters and their histograms, by initial level."""
        from ._plots import plot_shots

        return plot_shots(self)

    def __repr__(self) -> str:
        def shares(levels: NDArray[np.int16]) -> str:
            counts = np.bincount(levels, minlength=self.inputs["device"].levels)
            return numbers(counts / max(len(levels), 1))

        several = f", with {self.iq.shape[1]} weights" if self.iq.ndim == 2 else ""
        return summary(
            f"Shots: {len(self.iq):,}{several}",
            {
                "seed": str(self.seed),
                "kept": "nothing more" if self._records is None else "records",
                "initial levels": shares(self.initial_level),
                "final levels": shares(self.final_level),
            },
        )


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LineShots(Shots):
    """Simulated single shots of a line. Its ``records`` are the one wideband record.

    Attributes:
        iq: ``[n, qudit]``, or ``[n, qudit, w]`` for several weights, in 1/√s.
        initial_level: Each qudit's true level when the pulse starts, ``[n, qudit]``.
        final_level: Its true level when the pulse ends, ``[n, qudit]``.
        expansion_error: The largest error of a shot that checks against exact integration found,
            in standard deviations of the noise.
    """

    iq: SignalArray = variable("shot", "qudit", "weight", units=SIGNAL_UNITS)
    initial_level: NDArray[np.int16] = variable("shot", "qudit")
    final_level: NDArray[np.int16] = variable("shot", "qudit")
    expansion_error: float = variable()
    _jump_times: RealArray | None = variable("shot", "qudit", "jump", units="s", default=None)
    _jump_levels: NDArray[np.int16] | None = variable("shot", "qudit", "jump", default=None)

    def plot(self) -> Figure:
        """Draw each qudit's clusters, by its initial level."""
        from ._plots import plot_line_shots

        return plot_line_shots(self)

    def __repr__(self) -> str:
        count = max(len(self.iq), 1)
        several = f", with {self.iq.shape[2]} weights" if self.iq.ndim == 3 else ""
        return summary(
            f"LineShots: {len(self.iq):,} of {self.iq.shape[1]} qudits{several}",
            {
                "seed": str(self.seed),
                "kept": "nothing more" if self._records is None else "records",
                "mean initial levels": numbers(self.initial_level.sum(axis=0) / count, 3),
                "mean final levels": numbers(self.final_level.sum(axis=0) / count, 3),
            },
        )


def shot_fields(arrays: dict[str, Any]) -> dict[str, Any]:
    """The arrays that the core has filled or added, by the names of the fields of ``Shots``."""
    hidden = ("records", "jump_times", "jump_levels")
    return {"_" * (name in hidden) + name: array for name, array in arrays.items()}
