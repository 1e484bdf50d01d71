"""The assignment of a line's shots to the levels of its qudits."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import _checks
from ..._errors import warn_accuracy
from ..._format import numbers, summary
from ..._progress import Progress, progress_bar
from ..._typing import Figure, IntArray, RealArray, SignalArray
from ...experiment import MAX_LEVELS
from ...results import Layout, Result, variable
from . import _shots
from ._clusters import count_assignments
from ._crosstalk import Group, design_of, fit_groups, is_far, level_marks, reach_of

_MOST_QUDITS = 64
_MOST_WEIGHTS = 8
_MOST_FITTED = 50_000
_SHOTS_AT_ONCE = 2**11


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LineEvaluation(Result):
    """A ``LineDiscriminator``'s assignment of labelled shots.

    Attributes:
        counts: The number of shots ``[qudit, prepared, assigned]``.
        cross_fidelity: ``[a, b]``: how much more often qudit a is read above its lowest level when
            b is prepared in its second level than in its lowest.
        cross_fidelity_errors: Its standard errors.
    """

    counts: IntArray = variable("qudit", "prepared", "assigned")
    cross_fidelity: RealArray = variable("qudit", "other_qudit")
    cross_fidelity_errors: RealArray = variable("qudit", "other_qudit")

    derived: ClassVar[Mapping[str, Layout]] = {
        "assignment": Layout(("qudit", "prepared", "assigned")),
        "fidelities": Layout(("qudit",)),
        "fidelity_errors": Layout(("qudit",)),
    }

    _format_version: ClassVar[int] = 2

    @property
    def assignment(self) -> RealArray:
        """``[qudit, prepared, assigned]``. The row of a level that was not prepared is 0."""
        return np.asarray(self.counts / np.maximum(self.counts.sum(axis=2, keepdims=True), 1))

    @property
    def fidelities(self) -> RealArray:
        """The share of each qudit's shots that were read right, averaged over its levels."""
        levels = self.counts.any(axis=2).sum(axis=1)
        return np.asarray(np.einsum("qjj->q", self.assignment) / levels)

    @property
    def fidelity_errors(self) -> RealArray:
        """Their standard errors, which are above 0 even if no shot was misread."""
        shots = self.counts.sum(axis=2)
        right = (np.einsum("qjj->qj", self.counts) + 0.5) / (shots + 1)
        variances = (shots > 0) * right * (1 - right) / np.maximum(shots, 1)
        return np.asarray(np.sqrt(variances.sum(axis=1)) / (shots > 0).sum(axis=1))

    def plot(self) -> Figure:
        """Draw each qudit's error and the cross-fidelities."""
        from ._plots import plot_line_evaluation

        return plot_line_evaluation(self)

    def _summary(self, title: str) -> str:
        count = len(self.counts)
        rows = {"fidelities": numbers(self.fidelities, 4)}
        if count > 1:
            a, b = divmod(int((np.abs(self.cross_fidelity) - 9 * np.eye(count)).argmax()), count)
            size = f"{self.cross_fidelity[a, b]:.4f} ± {self.cross_fidelity_errors[a, b]:.4f}"
            rows["largest cross-fidelity"] = f"{size}, of qudit {a} with {b}"
        return summary(f"{title} {self.counts[0].sum():,} shots of {count} qudits", rows)

    def __repr__(self) -> str:
        return self._summary("LineEvaluation:")


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LineDiscriminator(Result):
    """Assigns the shots of qudits that are read together. Make one with ``LineDiscriminator.fit``.

    It reads each qudit from the shots of all, which undoes their crosstalk.

    Attributes:
        training: The ``LineEvaluation`` of the shots that it was fitted to.
        set_aside: How many of those the fit left out, as glitches or dropped shots.
    """

    training: LineEvaluation
    set_aside: int
    _origin: SignalArray = variable("qudit", "weight")
    _reach: RealArray | None = variable("coordinate", default=None)  # not in every saved file
    _is_prepared: NDArray[np.bool_] = variable("qudit", "prepared")
    _owners: IntArray = variable("cluster")
    _weights: RealArray = variable("cluster", "coordinate")
    _offsets: RealArray = variable("cluster")

    _format_version: ClassVar[int] = 2

    @classmethod
    def fit(
        cls, iq: ArrayLike, prepared: ArrayLike, *, progress: Progress = "auto"
    ) -> LineDiscriminator:
        """Fit shots whose prepared levels are known.

        Args:
            iq: ``[n, qudit]`` or ``[n, qudit, weight]``, complex or real, in any units.
            prepared: The levels ``[n, qudit]``. Draw each qudit's at random for each shot.
            progress: Whether to show a progress bar; ``"auto"`` shows one to a person who waits.
        """
        shots = _checked_shots(iq)
        rows, is_prepared = _checked_labels(prepared, shots)
        fitted = _shots.thinned(np.arange(len(shots)), _MOST_FITTED)
        origin: Any = np.median(shots[fitted].view(float), axis=0).view(shots.dtype)
        points = (shots[fitted] - origin).reshape(len(fitted), -1).view(float)
        with progress_bar(progress, "fit") as show:
            sizes, reach = is_prepared.sum(axis=1), reach_of(points, rows[fitted])
            report = show or (lambda _: None)
            groups, spoiled = fit_groups(points, reach, rows[fitted], sizes, report)
        if spoiled.any():
            warn_accuracy(
                f"Set aside {spoiled.sum():,} of {len(spoiled):,} shots as glitches or dropped. "
                "They do not move the clusters, but still count in every fidelity."
            )
        untrained = cls(
            inputs={},
            training=None,  # type: ignore[arg-type]
            set_aside=int(spoiled.sum()),
            _origin=origin,
            _reach=reach,
            _is_prepared=is_prepared,
            _owners=np.repeat(np.arange(len(groups)), [len(group.offsets) for group in groups]),
            _weights=np.vstack([group.weights for group in groups]),
            _offsets=np.concatenate([group.offsets for group in groups]),
        )
        return dataclasses.replace(untrained, training=untrained.evaluate(shots, prepared))

    def predict(self, iq: ArrayLike) -> IntArray:
        """The likeliest level of each qudit in each shot, ``[n, qudit]``."""
        shots, origin = _checked_shots(iq), self._origin
        if shots.shape[1:] != origin.shape or shots.dtype != origin.dtype:
            raise ValueError(
                f"iq is {shots.dtype} of shape {shots.shape}, but this discriminator was fitted to "
                f"{origin.dtype} shots of shape [n, {', '.join(map(str, origin.shape))}]."
            )
        points = (shots - origin).reshape(len(shots), origin.size).view(float)
        far = 0 if self._reach is None else np.count_nonzero(is_far(points / self._reach))
        if far > max(len(shots) / 2, _shots.LEAST_SHOTS):
            warn_accuracy(
                f"{far:,} of {len(shots):,} shots lie far from those that were fitted. Check their "
                "units, gain and offset, or fit again."
            )
        assigned = np.empty(shots.shape[:2], np.int64)
        for qudit, levels in enumerate(map(np.flatnonzero, self._is_prepared)):
            own = self._owners == qudit
            group = Group(self._weights[own], self._offsets[own])
            for start in range(0, len(shots), _SHOTS_AT_ONCE):
                part = slice(start, start + _SHOTS_AT_ONCE)
                assigned[part, qudit] = levels[group.scores(points[part], len(levels)).argmax(0)]
        return assigned

    def evaluate(self, iq: ArrayLike, prepared: ArrayLike) -> LineEvaluation:
        """Each qudit's assignment matrix for labelled shots, and the cross-fidelities."""
        assigned = self.predict(iq)
        rows, is_prepared = _checked_labels(prepared, assigned)
        if not np.array_equal(is_prepared, self._is_prepared):
            levels = [np.flatnonzero(own).tolist() for own in self._is_prepared]
            raise ValueError(
                f"prepared must hold, for each qudit, just the levels of the fit: {levels}. "
                "predict takes any shots."
            )
        sizes, size = is_prepared.sum(axis=1), is_prepared.shape[1]
        pairs = zip(np.asarray(prepared).astype(np.int64).T, assigned.T, strict=True)
        # A fit to all qudits' levels at once keeps a qudit's own from adding to the noise.
        design = design_of(level_marks(rows, sizes))
        excited = assigned != is_prepared.argmax(axis=1)
        inverse = np.linalg.inv(design.T @ design)
        effects, seconds = inverse @ (design.T @ excited), 1 + np.cumsum(sizes - 1) - (sizes - 1)
        # As for a fidelity, the error is above 0 even if no shot was misread.
        squares = (excited - design @ effects) ** 2 + 1 / len(rows)
        return LineEvaluation(
            inputs={},
            counts=np.array([count_assignments(*pair, size) for pair in pairs]),
            cross_fidelity=effects[seconds].T,
            cross_fidelity_errors=np.sqrt(squares.T @ (design @ inverse[:, seconds]) ** 2),
        )

    def plot(self) -> Figure:
        """Draw the errors and the cross-fidelities of the fit's own shots."""
        return self.training.plot()

    def __repr__(self) -> str:
        return self.training._summary("LineDiscriminator: fitted to")


def _checked_shots(iq: object) -> SignalArray:
    array = _checks.numeric_array("iq", iq)
    qudits, weights, *_ = *array.shape[1:], 1, 1
    if array.ndim not in (2, 3) or not (
        0 < qudits <= _MOST_QUDITS and 0 < weights <= _MOST_WEIGHTS
    ):
        raise ValueError(
            f"iq has shape {array.shape}, but must be [n, qudit] or [n, qudit, weight], for up to "
            f"{_MOST_QUDITS} qudits and {_MOST_WEIGHTS} weights."
        )
    return _shots.finite_shots(array)


def _checked_labels(
    prepared: object, shots: SignalArray | IntArray
) -> tuple[IntArray, NDArray[np.bool_]]:
    """Each level's place among its qudit's ``[n, qudit]``, and which ``[qudit, level]`` occur."""
    array = np.asarray(prepared)
    if array.shape != shots.shape[:2]:
        raise ValueError(
            f"prepared has shape {array.shape}, but must hold a level for each shot and qudit of "
            f"iq: {shots.shape[:2]}."
        )
    labels = _shots.checked_labels(array.ravel(), array.size).reshape(array.shape)
    if (top := labels.max(initial=0)) >= MAX_LEVELS:
        raise ValueError(f"prepared holds level {top}, but levels must be below {MAX_LEVELS}.")
    counts = np.array([np.bincount(own, minlength=top + 1) for own in labels.T])
    is_prepared = counts > 0
    if (few := (counts >= _shots.LEAST_SHOTS).sum(axis=1) < is_prepared.sum(axis=1).clip(2)).any():
        raise ValueError(
            f"prepared has {counts[few.argmax()].tolist()} shots of qudit {few.argmax()}'s levels, "
            f"but needs two levels or more, with {_shots.LEAST_SHOTS} shots each. Leave out the "
            "column of a qudit that is never excited."
        )
    rows = (is_prepared.cumsum(axis=1) - 1)[np.arange(len(counts)), labels]
    design = design_of(level_marks(rows, is_prepared.sum(axis=1)))
    if np.linalg.matrix_rank(design.T @ design) < design.shape[1]:
        raise ValueError(
            "prepared changes some qudits' levels only together, so the shots cannot show whose "
            "signal is whose. Draw each qudit's level at random for each shot."
        )
    return rows, is_prepared
