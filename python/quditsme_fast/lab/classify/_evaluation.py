"""How well labelled shots were assigned."""

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from ... import _checks
from ..._format import summary
from ..._typing import IntArray, RealArray
from ...results._result import Layout, Result, variable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Evaluation(Result):
    """A discriminator's assignment of labelled shots.

    Attributes:
        levels: The level of each row and column.
        counts: The number of shots ``[prepared, assigned]``.
        overlap_error: The error that the fitted clusters would give through their noise alone.
    """

    levels: IntArray = variable("prepared", name="prepared")
    counts: IntArray = variable("prepared", "assigned")
    overlap_error: float = variable()
    # Some of the shots, for the plot, in one or two coordinates.
    _points: RealArray = variable("point", "plane")
    _point_levels: IntArray = variable("point")
    _center_points: RealArray = variable("prepared", "plane")
    _plane_names: tuple[str, str]

    derived: ClassVar[Mapping[str, Layout]] = {
        "assignment": Layout(("prepared", "assigned")),
        "fidelity": Layout(()),
        "fidelity_error": Layout(()),
    }

    @property
    def assignment(self) -> RealArray:
        """``[prepared, assigned]``. Each row adds up to 1."""
        return np.asarray(self.counts / self.counts.sum(axis=1, keepdims=True))

    @property
    def fidelity(self) -> float:
        """The mean of the assignment matrix's diagonal."""
        return float(self.assignment.diagonal().mean())

    @property
    def fidelity_error(self) -> float:
        """The standard error of the fidelity. It is above 0 even if no shot was misread."""
        shots = self.counts.sum(axis=1)
        right = (self.counts.diagonal() + 0.5) / (shots + 1)
        return float(np.sqrt((right * (1 - right) / shots).sum()) / len(shots))

    @property
    def error_budget(self) -> dict[str, float]:
        """The parts of ``1 - fidelity``: ``overlap``, and the rest, ``preparation_and_decay``."""
        overlap = min(self.overlap_error, 1 - self.fidelity)
        return {"overlap": overlap, "preparation_and_decay": 1 - self.fidelity - overlap}

    def intervals(self, confidence: float = 0.95) -> tuple[RealArray, RealArray]:
        """The lower and the upper end of Wilson's interval for each entry of ``assignment``."""
        from scipy.special import ndtri

        if not 0 < (confidence := _checks.real("confidence", confidence)) < 1:
            raise ValueError(f"confidence={confidence:g} must be between 0 and 1, such as 0.95.")
        share = self.assignment
        slack = ndtri((1 + confidence) / 2) ** 2 / self.counts.sum(axis=1, keepdims=True)
        middle = (share + slack / 2) / (1 + slack)
        reach = np.sqrt(slack * share * (1 - share) + slack**2 / 4) / (1 + slack)
        return np.clip(middle - reach, 0, share), np.clip(middle + reach, share, 1)

    def plot(self) -> "Figure":
        """Draw the shots, the assignment matrix and the error budget."""
        from ...plots._lab_shots import plot_evaluation

        return plot_evaluation(self)

    def summary_rows(self) -> dict[str, str]:
        """The lines of the printed summary, by name."""
        budget = self.error_budget
        rows = {
            "fidelity": f"{self.fidelity:.4f} ± {self.fidelity_error:.4f}",
            "error from overlap": f"{budget['overlap']:.2g}",
            "from preparation and decay": f"{budget['preparation_and_decay']:.2g}",
            "assigned to (95 % interval)": "".join(
                f"{level:<26}" for level in self.levels
            ).rstrip(),
        }
        for level, *entries in zip(self.levels, self.assignment, *self.intervals(), strict=True):
            cells = zip(*entries, strict=True)
            rows[f"prepared in {level}"] = "  ".join(
                f"{x:.4f} ({a:.4f} - {b:.4f})" for x, a, b in cells
            )
        return rows

    def __repr__(self) -> str:
        return summary(f"Evaluation: {self.counts.sum():,} shots", self.summary_rows())
