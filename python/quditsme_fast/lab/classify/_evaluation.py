"""How well labelled shots were assigned."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from ... import _checks
from ..._errors import warn_accuracy
from ..._format import summary
from ..._typing import Figure, IntArray, RealArray
from ...results import Layout, Result, variable
from ._set_aside import Reason, describe, warn_set_aside


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Evaluation(Result):
    """A discriminator's assignment of labelled shots.

    Attributes:
        levels: The level of each row and column.
        counts: The number of shots ``[prepared, assigned]``.
        overlap_error: The error that the fitted clusters would give through their noise alone.
        preparation: The discriminator's share ``[prepared, level]`` of the shots that started in
            each level, or ``None`` where it is not known.
        ambiguities: The ways in which other clusters would fit as well, as sentences.
    """

    levels: IntArray = variable("prepared", name="prepared")
    counts: IntArray = variable("prepared", "assigned")
    overlap_error: float = variable()
    preparation: RealArray | None = variable("prepared", "assigned", default=None)
    ambiguities: tuple[str, ...] = ()
    # Why each shot was set aside, and the part of counts that belongs to no cluster.
    _reasons: NDArray[np.int8] = variable("shot", default=None)
    _lost_counts: IntArray = variable("prepared", "assigned", default=None)
    # Some of the shots, for the plot, in one or two coordinates.
    _points: RealArray = variable("point", "plane")
    _point_levels: IntArray = variable("point")
    _point_reasons: NDArray[np.int8] = variable("point", default=None)
    _center_points: RealArray = variable("prepared", "plane")
    _plane_names: tuple[str, str]

    derived: ClassVar[Mapping[str, Layout]] = {
        "assignment": Layout(("prepared", "assigned")),
        "fidelity": Layout(()),
        "fidelity_error": Layout(()),
    }

    _format_version: ClassVar[int] = 2

    def __post_init__(self) -> None:
        # A file of format 1 has set nothing aside.
        if self._reasons is None:
            object.__setattr__(self, "_reasons", np.zeros(np.sum(self.counts), np.int8))
            object.__setattr__(self, "_point_reasons", np.zeros(len(self._points), np.int8))
            object.__setattr__(self, "_lost_counts", np.zeros_like(self.counts))

    @property
    def set_aside(self) -> NDArray[np.bool_]:
        """Which shots ``[n]`` were glitches, dropped, clipped or in a stray cloud.

        They count in ``counts``, and so in the fidelity, like all the others.
        """
        return np.asarray(self._reasons != Reason.KEPT)

    @property
    def _lost(self) -> NDArray[np.bool_]:
        """Those of them that belong to no cluster, which clipped ones do."""
        return self._reasons >= Reason.DROPPED

    @property
    def _kept_counts(self) -> IntArray:
        return self.counts - self._lost_counts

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
        """The parts of ``1 - fidelity``: ``overlap``, and the rest, ``preparation_and_decay``.

        If some shots belong to no cluster, the errors among them are a third part, ``set_aside``.
        """
        misread = self._lost_counts.sum(axis=1) - self._lost_counts.diagonal()
        aside = float(np.mean(misread / self.counts.sum(axis=1)))
        rest = max(1 - self.fidelity - aside, 0.0)
        overlap = min(self.overlap_error, rest)
        budget = {"overlap": overlap, "preparation_and_decay": rest - overlap}
        return budget | ({"set_aside": aside} if self._lost_counts.any() else {})

    def _fidelity_with(self, fidelities: RealArray) -> float:
        """The fidelity if each level's kept shots had these, and the lost ones stayed."""
        shots, lost = self.counts.sum(axis=1), self._lost_counts
        return float(np.mean((fidelities * (shots - lost.sum(axis=1)) + lost.diagonal()) / shots))

    def _warned(self) -> Self:
        warn_set_aside(describe(self._reasons))
        for ambiguity in self.ambiguities:
            warn_accuracy(ambiguity)
        return self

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

    def plot(self) -> Figure:
        """Draw the shots, the assignment matrix and the error budget."""
        from ._plots import plot_evaluation

        return plot_evaluation(self)

    def summary_rows(self) -> dict[str, str]:
        """The lines of the printed summary, by name."""
        budget = self.error_budget
        rows = {
            "fidelity": f"{self.fidelity:.4f} ± {self.fidelity_error:.4f}",
            "error from overlap": f"{budget['overlap']:.2g}",
            "from preparation and decay": f"{budget['preparation_and_decay']:.2g}",
        }
        if "set_aside" in budget:
            rows["from shots set aside"] = f"{budget['set_aside']:.2g}"
        if described := describe(self._reasons):
            rows["set aside"] = described
        if self.preparation is not None:
            wrong = 1 - self.preparation.diagonal()
            rows["wrongly prepared"] = ", ".join(f"{max(share, 0):.1%}" for share in wrong)
        if self.ambiguities:
            rows["ambiguous"] = " ".join(self.ambiguities)
        rows["assigned to (95 % interval)"] = "".join(f"{j:<26}" for j in self.levels).rstrip()
        for level, *entries in zip(self.levels, self.assignment, *self.intervals(), strict=True):
            cells = zip(*entries, strict=True)
            rows[f"prepared in {level}"] = "  ".join(
                f"{x:.4f} ({a:.4f} - {b:.4f})" for x, a, b in cells
            )
        return rows

    def __repr__(self) -> str:
        return summary(f"Evaluation: {self.counts.sum():,} shots", self.summary_rows())
