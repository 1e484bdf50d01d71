"""The result of ``export_weights``."""

from __future__ import annotations

import dataclasses
import json
import os
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks
from .._format import numbers, si, summary
from .._typing import ComplexArray, Figure, IntArray, RealArray
from ..results import Result, variable
from ..storage.atomic import replacing
from ._instruments import INSTRUMENTS, level_pairs, vote
from ._measured_thresholds import fit_to_shots

_JSON_VERSION = 1


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class InstrumentWeights(Result):
    """Weights and thresholds for an instrument, and what they should achieve on it.

    Each pair of levels has one integral. Above its threshold it votes for the upper level, and else
    for the lower; the level with most votes is assigned. Every SNR is between jump-free centres,
    over the amplifier's noise alone.

    Attributes:
        instrument: Its name, as given.
        sample_rate: Of the weights, in Hz.
        weights: ``[pair, sample]``, rounded, scaled and conjugated as the instrument needs them.
        thresholds: ``[pair]``, in the units of its results.
        snr: ``[pair]``, with these weights.
        resampled_snr: The same before they were rounded.
        ideal_snr: The same before they were put on the instrument's grid.
        assignment: ``[prepared, assigned]``, from exact shots with jumps and thermal photons.
        fidelity: The mean of its diagonal.
        fidelity_error: The standard error of that, and at least one shot's worth.
        seed: The seed that was given or drawn.
        measured_snr: ``[pair]``, of the shots given to ``fit_thresholds``, or ``None`` without it.
        measured_assignment: ``[prepared, assigned]``, of the same shots, or ``None``.
    """

    instrument: str
    sample_rate: float = variable(units="Hz")
    weights: ComplexArray = variable("pair", "sample")
    thresholds: RealArray = variable("pair")
    snr: RealArray = variable("pair")
    resampled_snr: RealArray = variable("pair")
    ideal_snr: RealArray = variable("pair")
    assignment: RealArray = variable("prepared", "assigned")
    fidelity: float = variable()
    fidelity_error: float = variable()
    seed: int
    measured_snr: RealArray | None = variable("pair", default=None)
    measured_assignment: RealArray | None = variable("prepared", "assigned", default=None)
    # With the best boundaries: where each threshold lies between its levels, and the complex
    # distance between their results, whose angle is the weights' tilt.
    _shares: RealArray | None = variable("pair", default=None)
    _distances: ComplexArray | None = variable("pair", default=None)

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """The lower and the upper level of each pair."""
        return level_pairs(len(self.assignment))

    @property
    def snr_loss(self) -> dict[str, float]:
        """The shares of the SNR lost to ``"resampling"`` and ``"rounding"``, for the worst pair."""
        return {
            "resampling": max(0.0, float(np.max(1 - self.resampled_snr / self.ideal_snr))),
            "rounding": max(0.0, float(np.max(1 - self.snr / self.resampled_snr))),
        }

    @property
    def measured_fidelity(self) -> float | None:
        """The mean of the diagonal of ``measured_assignment``, or ``None`` without it."""
        matrix = self.measured_assignment
        return None if matrix is None else float(matrix.diagonal().mean())

    @property
    def settings(self) -> dict[str, Any]:
        """The weights and thresholds under the names, and in the types, that the driver takes."""
        describe = INSTRUMENTS[self.instrument].settings
        return describe(self.weights, self.thresholds, len(self.assignment))

    def assign(self, results: ArrayLike) -> IntArray:
        """The levels for the instrument's real results, ``[..., pair]``."""
        array = _checks.real_array("results", results)
        if array.shape[-1:] != self.thresholds.shape:
            raise ValueError(
                f"results has shape {array.shape}, but its last axis must have one result for each "
                f"of the pairs {self.pairs}."
            )
        return vote(array > self.thresholds, len(self.assignment))

    def fit_thresholds(self, results: ArrayLike, prepared: ArrayLike) -> Self:
        """A new export, fitted to shots that the instrument integrated with these weights.

        Each threshold lies halfway between its two levels' medians, or with the best boundaries as
        far along as the model put it. Complex results also fit the rotation, which goes into the
        weights. Load both the new weights and the new thresholds.

        Args:
            results: ``[shot, pair]``, or ``[shot]`` for a qubit, in the units of the instrument's
                thresholds. For Quantum Machines and Zurich Instruments, the pairs with level 0 are
                enough. For Qblox, a result must be ``path0 + 1j * path1``. A shot with NaN or a
                masked result is left out, with a warning.
            prepared: ``[shot]``, the level that was prepared. Each level needs 50 shots or more.
        """
        return dataclasses.replace(self, **fit_to_shots(self, results, prepared))

    def write_json(self, path: str | os.PathLike[str]) -> None:
        """Write ``settings`` for a computer without this package. A complex number is [I, Q]."""
        content = {
            "format": "quditsme_fast instrument weights",
            "version": _JSON_VERSION,
            "instrument": self.instrument,
            "sample_rate": self.sample_rate,
            "pairs": self.pairs,
            "settings": self.settings,
        }
        with replacing(path) as file:
            file.write(json.dumps(content, default=_as_lists).encode() + b"\n")

    def plot(self) -> Figure:
        """Draw each pair's weights, and the assignment matrix: measured, or else predicted."""
        from ._plots import plot_instrument_weights

        return plot_instrument_weights(self)

    def __repr__(self) -> str:
        samples = self.weights.shape[1]
        units = (
            "" if self.inputs["calibration"] else ", for records in 1/sqrt(s): pass a calibration"
        )
        measured = {}
        if self.measured_snr is not None:
            units = ", from measured shots"
            measured = {
                "measured SNR": numbers(self.measured_snr),
                "measured fidelity": f"{self.measured_fidelity:.5f}",
            }
        rows = {
            "weights": f"{samples:,} for each pair, over {si(samples / self.sample_rate, 's')}",
            "pairs": ", ".join(map(str, self.pairs)),
            "thresholds": numbers(self.thresholds) + units,
            "SNR": numbers(self.snr),
            "SNR lost": ", ".join(f"{loss:.2g} to {why}" for why, loss in self.snr_loss.items()),
            "fidelity": f"{self.fidelity:.5f} ± {self.fidelity_error:.1g}",
            **measured,
            "seed": str(self.seed),
        }
        title = INSTRUMENTS[self.instrument].title
        return summary(f"Weights for a {title} (not tried on hardware)", rows)


def _as_lists(array: NDArray[Any]) -> Any:
    return (np.stack([array.real, array.imag], -1) if array.dtype.kind == "c" else array).tolist()
