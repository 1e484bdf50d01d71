"""The assignment of integrated shots to levels."""

import dataclasses
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks
from ..._errors import warn_accuracy
from ..._format import numbers, summary
from ..._typing import IntArray, RealArray, SignalArray
from ...results._result import Result, variable
from . import _shots
from ._cluster_fit import fit_clusters
from ._clusters import Clusters, count_assignments
from ._evaluation import Evaluation

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# More than this many shots of a level move its centre by under 1 % of the noise.
_FITTED_PER_LEVEL = 25_000
_PLOTTED = 9_000
_SHOTS_AT_ONCE = 2**14


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Discriminator(Result):
    """Assigns shots to levels. Make one with ``Discriminator.fit``.

    Each level is a Gaussian cluster, and all share one noise. Shots that were wrongly prepared lie
    in another level's cluster, and those that jumped lie between two, so neither moves a centre.

    Attributes:
        levels: The levels that were prepared, in rising order. Every level axis follows it.
        centers: ``[level]``, or ``[level, tone]``, in the shots' units.
        noise: The standard deviation of a quadrature about a centre, in the shots' units.
        training: The ``Evaluation`` of the shots that it was fitted to.
    """

    levels: IntArray = variable("level", name="level")
    centers: SignalArray = variable("level", "tone")
    noise: float = variable()
    training: Evaluation
    _origin: RealArray = variable("coordinate")
    _whitening: RealArray = variable("axis", "coordinate")
    _shares: RealArray = variable("row", "column")
    _tails: RealArray = variable("row", "column")
    _bows: RealArray = variable("row", "column", "axis")

    @classmethod
    def fit(cls, iq: ArrayLike, prepared: ArrayLike) -> "Discriminator":
        """Fit shots whose prepared level is known.

        Args:
            iq: ``[n]`` in any units: complex, or real for one quadrature. ``[n, tone]`` for several
                weights or tones.
            prepared: The level that was prepared for each shot, ``[n]``.
        """
        shots = _shots.checked_shots(iq)
        labels = _shots.checked_labels(prepared, len(shots))
        levels, groups = _shots.by_level(_shots.coordinates(shots), labels)
        found = fit_clusters([_shots.thinned(group, _FITTED_PER_LEVEL) for group in groups])
        colouring = np.linalg.pinv(found.whitening)
        centers = np.ascontiguousarray(found.origin + found.clusters.centers @ colouring.T)
        untrained = cls(
            inputs={},
            levels=levels,
            centers=centers.view(shots.dtype.str).reshape(len(levels), *shots.shape[1:]),
            noise=float(np.sqrt((colouring**2).sum() / len(found.whitening))),
            training=None,  # type: ignore[arg-type]
            _origin=found.origin,
            _whitening=found.whitening,
            _shares=found.clusters.shares,
            _tails=found.clusters.tails,
            _bows=found.clusters.bows,
        )
        return dataclasses.replace(untrained, training=untrained.evaluate(shots, labels))

    @property
    def snr(self) -> RealArray:
        """The distance ``[j, k]`` between two centres, over the noise along it."""
        centers = self._clusters.centers
        return np.asarray(np.linalg.norm(centers[:, None] - centers, axis=-1))

    def predict(self, iq: ArrayLike) -> IntArray:
        """The likeliest level of each shot, ``[n]``."""
        indices = [part.argmax(axis=0) for part in self._log_densities(iq)]
        return np.asarray(self.levels[np.concatenate(indices)])

    def predict_proba(self, iq: ArrayLike, prior: ArrayLike | None = None) -> RealArray:
        """The probability ``[n, level]`` that each level was prepared, as it was for the fit.

        Args:
            iq: Shots, laid out as for the fit.
            prior: How likely each level is beforehand. By default all are equally so.
        """
        return np.vstack([_shots.posterior(part.T, prior) for part in self._log_densities(iq)])

    def assignment(self, iq: ArrayLike, prepared: ArrayLike) -> RealArray:
        """The share ``[prepared, assigned]`` of these shots. ``evaluate`` tells more."""
        return self.evaluate(iq, prepared).assignment

    def evaluate(self, iq: ArrayLike, prepared: ArrayLike) -> Evaluation:
        """The assignment matrix of labelled shots, with its intervals and an error budget."""
        shots = self._checked(iq)
        return self._evaluation(
            shots, _shots.checked_labels(prepared, len(shots)), self.predict(shots)
        )

    def correct(self, measured: ArrayLike) -> RealArray:
        """The populations ``[level]`` that best explain counts or fractions of assigned levels.

        It undoes the assignment matrix of the fit's own shots, and so their errors of preparation
        too. The populations are never negative, and add up to 1.
        """
        from scipy.optimize import nnls

        shares = _shots.checked_shares("measured", measured, len(self.levels))
        matrix = self.training.assignment.T
        if (least := np.linalg.svd(matrix, compute_uv=False)[-1]) < 0.1:
            warn_accuracy(
                f"The levels are so hard to tell apart that the correction magnifies errors by "
                f"{1 / max(least, 1e-16):.2g}."
            )
        # A heavy extra row holds the sum at 1.
        populations = nnls(np.vstack([matrix, np.full(len(matrix), 1e4)]), [*shares, 1e4])[0]
        return np.asarray(populations / populations.sum())

    def populations(self, iq: ArrayLike) -> RealArray:
        """The corrected populations ``[level]`` of unlabelled shots."""
        assigned = np.searchsorted(self.levels, self.predict(iq))
        return self.correct(np.bincount(assigned, minlength=len(self.levels)))

    def fidelity_at(self, scale: float) -> float:
        """The fidelity to expect of a linear resonator at ``scale`` times the drive's amplitude.

        The centres move apart in proportion, while the noise, the preparation and the decay stay.
        """
        scale = _checks.non_negative("scale", scale, limit=1e4)
        scaled = self._clusters.transformed(scale * np.eye(len(self._whitening)))
        drawn = enumerate(scaled.draw(_SHOTS_AT_ONCE))
        return float(np.mean([scaled.log_densities(x).argmax(axis=0) == j for j, x in drawn]))

    def plot(self) -> "Figure":
        """Draw the fit's shots and centres, their assignment matrix and the error budget."""
        return self.training.plot()

    @property
    def _clusters(self) -> Clusters:
        return Clusters(self._whiten(self.centers), self._shares, self._tails, self._bows)

    def _whiten(self, shots: SignalArray) -> RealArray:
        return (_shots.coordinates(shots) - self._origin) @ self._whitening.T

    def _checked(self, iq: object) -> SignalArray:
        shots = _shots.checked_shots(iq)
        if shots.shape[1:] != self.centers.shape[1:] or shots.dtype != self.centers.dtype:
            wanted = ", ".join(["n", *map(str, self.centers.shape[1:])])
            raise ValueError(
                f"iq is {shots.dtype} of shape {shots.shape}, but this discriminator was fitted to "
                f"{self.centers.dtype} shots of shape [{wanted}]."
            )
        return shots

    def _log_densities(self, iq: object) -> Iterator[RealArray]:
        shots, clusters = self._checked(iq), self._clusters
        for start in range(0, max(len(shots), 1), _SHOTS_AT_ONCE):
            yield clusters.log_densities(self._whiten(shots[start : start + _SHOTS_AT_ONCE]))

    def _evaluation(self, shots: SignalArray, labels: IntArray, assigned: IntArray) -> Evaluation:
        present = np.flatnonzero(np.bincount(labels))
        if not np.array_equal(present, self.levels):
            raise ValueError(
                f"prepared holds the levels {present.tolist()}, but must hold those of the fit, "
                f"{self.levels.tolist()}."
            )
        rows, columns = (np.searchsorted(self.levels, x) for x in (labels, assigned))
        shown = _shots.thinned(np.arange(len(shots)), _PLOTTED)
        points, centers = _shots.coordinates(shots[shown]), _shots.coordinates(self.centers)
        names = ("I", "Q")
        if points.shape[1] > 2:
            centers = self._clusters.centers
            plane = np.linalg.svd(centers - centers.mean(axis=0))[2][:2].T
            points, centers = self._whiten(shots[shown]) @ plane, centers @ plane
            names = ("main axis, in units of the noise", "second axis")
        return Evaluation(
            inputs={},
            levels=self.levels,
            counts=count_assignments(rows, columns, len(self.levels)),
            overlap_error=self._clusters.overlap(),
            _points=points,
            _point_levels=labels[shown],
            _center_points=centers,
            _plane_names=names,
        )

    def __repr__(self) -> str:
        rows = {
            "SNR between neighbours": numbers(self.snr.diagonal(1), 3),
            **self.training.summary_rows(),
        }
        return summary(f"Discriminator: fitted to {self.training.counts.sum():,} shots", rows)


def cross_validate(iq: ArrayLike, prepared: ArrayLike) -> Evaluation:
    """Evaluate a ``Discriminator`` on shots that it was not fitted to.

    Each level's shots are dealt in turn into two halves, and each half is assigned by a fit to the
    other. The arguments are those of ``Discriminator.fit``.
    """
    shots = _shots.checked_shots(iq)
    labels = _shots.checked_labels(prepared, len(shots))
    is_even = np.zeros(len(shots), bool)
    for rows in _shots.by_level(np.arange(len(shots)), labels)[1]:
        is_even[rows[::2]] = True
    assigned = np.empty_like(labels)
    for half in (is_even, ~is_even):
        assigned[~half] = Discriminator.fit(shots[half], labels[half]).predict(shots[~half])
    return Discriminator.fit(shots, labels)._evaluation(shots, labels, assigned)
