"""The result of ``assess``."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from .._format import numbers, summary
from .._typing import Figure, RealArray
from ..results import variable
from ._counting import Counted
from ._criterion import Criterion
from ._preparation import preparation_matrix
from ._sample_shots import sample_shots

_SHOTS_IN_A_PLOT = 15_000
_MOST_ROWS_PRINTED = 8
_REMEDIES = {
    "overlap": "overlap: use more photons, a longer pulse or a higher eta",
    "jumps": "jumps: use a shorter pulse with more photons, or a longer T1",
    "transitions": "transitions: use fewer photons, or move the resonator",
    "preparation": "preparation: the readout itself errs less",
}


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Assessment(Counted):
    """How well a readout tells the levels apart.

    Attributes:
        assignment: ``[prepared, assigned]``, over levels or over groups. Each row adds up to 1.
        fidelity: The mean of its diagonal.
        fidelity_error: The standard error of that, and at least one shot's worth.
        snr: The distance between two jump-free centres over the noise of one quadrature,
            ``[j, k]``. Thermal noise counts as its mean over the levels.
        overlap_error: The error that the same shots make without jumps.
        jump_error: What jumps add to that.
        preparation_error: What wrong preparation adds to both.
        peak_photons: The most that the drive puts into any level's pointer state at any time.
        residual_photons: The most that it leaves in any at the pulse's end, without jumps.
        seed: The seed that was given or drawn.
        transition_error: In the semiclassical model: what shots that jump at a crossing add to the
            error. ``jump_error`` is then that of T1 alone.
        leakage: In that model: ``[level]``, the chance of ending two or more levels higher. It is
            integrated, so it has no sampling noise.
    """

    assignment: RealArray = variable("prepared", "assigned")
    fidelity: float = variable()
    fidelity_error: float = variable()
    snr: RealArray = variable("row", "column")
    overlap_error: float = variable()
    jump_error: float = variable()
    preparation_error: float = variable()
    peak_photons: float = variable()
    residual_photons: float = variable()
    seed: int
    transition_error: float | None = variable(default=None)
    leakage: RealArray | None = variable("level", default=None)

    @property
    def error_budget(self) -> dict[str, float]:
        """The parts of ``1 - fidelity``: overlap, jumps, and any transitions and preparation."""
        budget = {"overlap": self.overlap_error, "jumps": self.jump_error}
        if self.transition_error is not None:
            budget["transitions"] = self.transition_error
        if self.inputs["preparation_error"] is not None:
            budget["preparation"] = self.preparation_error
        return budget

    def plot(self) -> Figure:
        """Draw the clusters, their histograms and the assignment matrix."""
        from ._plots import plot_assessment

        return plot_assessment(self, *self._whitened_shots())

    def _whitened_shots(self) -> tuple[RealArray, RealArray]:
        """Shots ``[prepared, n, axis]`` and the centres ``[level, axis]``, in units of the noise.

        They are drawn anew, so that a sweep of many assessments need not carry any.
        """
        device, readout, weights, dt = (
            self.inputs[name] for name in ("device", "readout", "weights", "dt")
        )
        model = self.inputs.get("model", "linear")
        found = self._clusters[0]
        count = min(self.inputs["shots"], _SHOTS_IN_A_PLOT // device.levels)
        options = {"shots": count, "weights": weights, "dt": dt, "seed": self.seed, "model": model}
        prepared = preparation_matrix(self.inputs["preparation_error"], device.levels)
        prepared = Criterion.of(self.inputs).shares(device.levels) @ prepared
        points = np.array(
            [
                sample_shots(device, readout, np.diag(row), first_shot=level * count, **options).iq
                for level, row in enumerate(prepared)
            ]
        )
        coordinates = points.reshape(len(prepared), count, -1).view(float)
        return coordinates @ found["whitening"].T, found["centers"] @ found["whitening"].T

    def summary_rows(self) -> dict[str, str]:
        """The lines of the printed summary, by name."""
        digits = max(2, 1 - math.floor(math.log10(self.fidelity_error)))
        budget = self.error_budget
        criterion = Criterion.of(self.inputs)
        j, k = criterion.closest_pair(self.snr, len(self.snr))
        rows = {
            "fidelity": f"{self.fidelity:.{digits}f} ± {self.fidelity_error:.{digits}f}",
            "errors": ", ".join(f"{name} {part:.2g}" for name, part in budget.items()),
            "limited by": _REMEDIES[max(budget, key=budget.__getitem__)]
            if self.fidelity < 1
            else "nothing that so few shots can show",
            "least SNR": f"{self.snr[j, k]:.3g}, between levels {j} and {k}",
            "photons": f"{self.peak_photons:.3g} at the peak, {self.residual_photons:.3g} left",
        }
        if self.inputs["device"].purcell_filter is not None:
            rows["photons"] += " in the resonator and its filter"
        rows |= self._left_with_jumps(self.residual_photons)
        if self.leakage is not None:
            rows["leakage"] = ", ".join(f"{chance:.2g}" for chance in self.leakage)
        if criterion.is_best:
            rows["boundaries"] = "best"
        rows |= self._advice(self.jump_error, 1 - self.fidelity)
        if len(self.assignment) > _MOST_ROWS_PRINTED:
            return rows | {"assigned rightly": numbers(self.assignment.diagonal())}
        for name, row in zip(
            criterion.groups or range(len(self.snr)), self.assignment, strict=True
        ):
            rows[f"{name} is read as"] = "  ".join(f"{share:.{digits}f}" for share in row)
        return rows

    def __repr__(self) -> str:
        prepared = sum(map(len, Criterion.of(self.inputs).members(len(self.snr))))
        title = f"Assessment: {self.inputs['shots']:,} shots of each of {prepared} levels"
        return summary(title, self.summary_rows() | {"seed": str(self.seed)})
