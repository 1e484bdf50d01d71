"""The result of ``assess`` for a line."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from .._format import numbers, summary
from .._typing import Figure, RealArray
from ..experiment import each_device
from ..results import variable
from ._counting import Counted
from ._criterion import Criterion


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LineAssessment(Counted):
    """How well a line's readouts tell each qudit's levels apart, and how they disturb each other.

    Each qudit is assigned from its own points, while the others are in all their levels equally
    often. Where a qudit has fewer levels than another, its spare rows and columns are 0. With
    ``groups``, the matrices run over those, and to read 0 is to read the group of level 0.

    Attributes:
        fidelities: Each qudit's, ``[qudit]``.
        fidelity_errors: Their standard errors.
        fidelity: Their mean.
        fidelity_error: The standard error of that.
        assignments: Each qudit's matrix, ``[qudit, prepared, assigned]``.
        cross_fidelity: ``[a, b]``: the chance that a does not read 0 if b starts in level 1, less
            that chance if b starts in level 0. It leaves out errors of preparation.
        cross_fidelity_error: Its standard error.
        dephasing: ``[qudit, tone]``: the share of the coherence of levels 0 and 1 that the tone
            alone has taken when the pulse ends, with the other qudits in level 0.
        snr: ``[qudit, j, k]``, as in ``Assessment``. The neighbours' levels do not count as noise.
        overlap_error: ``[qudit]``: the error that the same shots make without jumps.
        jump_error: What jumps add to that.
        preparation_error: What wrong preparation adds to both.
        peak_photons: ``[qudit]``: the most that all tones put into its resonator, in any of its
            levels and with all others in any one level together.
        residual_photons: The most that they leave in its resonator and filter.
        expansion_error: As in ``LineShots``.
        seed: The seed that was given or drawn.
    """

    fidelities: RealArray = variable("qudit")
    fidelity_errors: RealArray = variable("qudit")
    fidelity: float = variable()
    fidelity_error: float = variable()
    assignments: RealArray = variable("qudit", "prepared", "assigned")
    cross_fidelity: RealArray = variable("qudit", "other")
    cross_fidelity_error: RealArray = variable("qudit", "other")
    dephasing: RealArray = variable("qudit", "tone")
    snr: RealArray = variable("qudit", "row", "column")
    overlap_error: RealArray = variable("qudit")
    jump_error: RealArray = variable("qudit")
    preparation_error: RealArray = variable("qudit")
    peak_photons: RealArray = variable("qudit")
    residual_photons: RealArray = variable("qudit")
    expansion_error: float = variable()
    seed: int
    _assignment: RealArray | None = variable("joint_prepared", "joint_assigned", default=None)

    @property
    def assignment(self) -> RealArray:
        """``[prepared, assigned]`` over the joint levels, if those are at most 256."""
        if self._assignment is None:
            raise AttributeError(
                f"The line has {self.inputs['device'].levels:,} joint levels, but their assignment "
                "is counted only for up to 256. Use assignments and cross_fidelity."
            )
        return self._assignment

    @property
    def error_budget(self) -> dict[str, float]:
        """The parts of ``1 - fidelity``: overlap, jumps and, if it was given, preparation."""
        return self._budget_of(range(len(self.fidelities)))

    def _budget_of(self, qudits: Sequence[int]) -> dict[str, float]:
        budget = {"overlap": self.overlap_error, "jumps": self.jump_error}
        if self.inputs["preparation_error"] is not None:
            budget["preparation"] = self.preparation_error
        return {name: float(parts[list(qudits)].mean()) for name, parts in budget.items()}

    def plot(self) -> Figure:
        """Draw each qudit's errors, the cross-fidelities and the dephasing."""
        from ._plots import plot_line_assessment

        return plot_line_assessment(self)

    def summary_rows(self, read: Sequence[int] = ()) -> dict[str, str]:
        """The lines of the printed summary, by name. Means are over the qudits ``read``, or all."""
        everyone = range(len(self.fidelities))
        read = list(read or everyone)
        fidelity, noise, whose = self.fidelity, self.fidelity_error, ""
        if len(read) < len(everyone):
            fidelity, whose = float(self.fidelities[read].mean()), ", without the spectators"
            noise = float(np.linalg.norm(self.fidelity_errors[read])) / len(read)
        digits, budget = max(2, 1 - math.floor(math.log10(noise))), self._budget_of(read)
        criterion = Criterion.of(self.inputs)
        least = [
            snr[criterion.closest_pair(snr, device.levels)]
            for snr, device in zip(self.snr, each_device(self.inputs["device"]), strict=True)
        ]
        rows = {
            "mean fidelity": f"{fidelity:.{digits}f} ± {noise:.{digits}f}{whose}",
            "fidelities": numbers(self.fidelities),
            "errors": ", ".join(f"{name} {part:.2g}" for name, part in budget.items()),
            "least SNRs": numbers(least, 3),
            "peak photons": numbers(self.peak_photons, 3),
            "photons left": numbers(self.residual_photons, 3),
            **self._left_with_jumps(float(self.residual_photons.max())),
        }
        if len(self.fidelities) > 1:
            a, b = _largest_off_diagonal(self.cross_fidelity, read)
            rows["most crosstalk"] = f"{self.cross_fidelity[a, b]:.2g}, on qudit {a} from {b}"
            a, b = _largest_off_diagonal(self.dephasing, everyone)
            rows["most dephasing"] = f"{self.dephasing[a, b]:.2g}, of qudit {a} by tone {b}"
        rows |= {name: str(value) for name, value in criterion.given().items()}
        return rows | self._advice(budget["jumps"], 1 - fidelity, read)

    def __repr__(self) -> str:
        title = (
            f"LineAssessment: {len(self.fidelities)} qudits, {self.inputs['shots']:,} shots of "
            "each level"
        )
        return summary(title, self.summary_rows() | {"seed": str(self.seed)})


def _largest_off_diagonal(matrix: RealArray, rows: Sequence[int]) -> tuple[int, int]:
    places = ((a, b) for a in rows for b in range(len(matrix)) if a != b)
    return max(places, key=lambda place: abs(matrix[place]))
