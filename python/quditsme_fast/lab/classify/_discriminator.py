"""The assignment of integrated shots to levels."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import _checks
from ..._errors import warn_accuracy
from ..._format import numbers, summary
from ..._typing import Figure, IntArray, RealArray, SignalArray
from ...results import Result, variable
from . import _shots
from ._ambiguity import ambiguities
from ._clipping import Faults
from ._cluster_choice import fit_clusters
from ._clusters import Clusters, count_assignments
from ._evaluation import Evaluation
from ._set_aside import Reason, describe, find_reasons

# More than this many shots of a level move its centre by under 1 % of the noise.
_FITTED_PER_LEVEL = 25_000
_PLOTTED = 9_000
_SHOTS_AT_ONCE = 2**14
# Below this SNR, wrong preparation that the fit did not find may still be there.
_SNR_THAT_SHOWS_PREPARATION = 3


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Discriminator(Result):
    """Assigns shots to levels. Make one with ``Discriminator.fit``.

    Each level is a Gaussian cluster. Shots that were wrongly prepared lie in another level's
    cluster, and those that jumped lie between two, so neither moves a centre. Glitches, dropped
    shots and stray clouds are set aside.

    Attributes:
        levels: The levels that were prepared, in rising order. Every level axis follows it.
        centers: ``[level]``, or ``[level, tone]``, in the shots' units.
        noise: The standard deviation of a quadrature about a centre, in the shots' units. It is
            pooled over the levels, whose own ``widths`` may differ.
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
    _shapes: RealArray | None = variable("spot", "axis", "other_axis", default=None)
    _cloud_centers: RealArray | None = variable("cloud", "axis", default=None)
    _cloud_shares: RealArray | None = variable("row", "cloud", default=None)

    _format_version: ClassVar[int] = 2

    @classmethod
    def fit(cls, iq: ArrayLike, prepared: ArrayLike) -> Discriminator:
        """Fit shots whose prepared level is known.

        Args:
            iq: ``[n]`` in any units: complex, or real for one quadrature. ``[n, tone]`` for several
                weights or tones.
            prepared: The level that was prepared for each shot, ``[n]``.
        """
        fitted = cls._fit_quietly(iq, prepared)
        fitted.training._warned()
        return fitted

    @classmethod
    def _fit_quietly(cls, iq: ArrayLike, prepared: ArrayLike) -> Discriminator:
        shots = _shots.checked_shots(iq)
        labels = _shots.checked_labels(prepared, len(shots))
        faults = Faults.of(_shots.coordinates(shots))
        untrained = cls._untrained(shots, labels, faults)
        training = untrained._evaluation(shots, labels, untrained.predict(shots), faults)
        return dataclasses.replace(untrained, training=training)

    @classmethod
    def _untrained(cls, shots: SignalArray, labels: IntArray, faults: Faults) -> Discriminator:
        """The fitted clusters, which can predict but lack ``training``."""
        levels, rows = _shots.by_level(np.arange(len(shots)), labels)
        points = _shots.coordinates(shots)
        found = fit_clusters(
            [_shots.thinned(faults.mended(points, each), _FITTED_PER_LEVEL) for each in rows]
        )
        clusters, size = found.clusters, len(levels)
        colouring = np.linalg.pinv(found.whitening)
        centers = np.ascontiguousarray(found.origin + clusters.centers[:size] @ colouring.T)
        has_clouds = len(clusters.centers) > size
        return cls(
            inputs={},
            levels=levels,
            centers=centers.view(shots.dtype.str).reshape(size, *shots.shape[1:]),
            noise=float(np.sqrt((colouring**2).sum() / len(found.whitening))),
            training=None,  # type: ignore[arg-type]
            _origin=found.origin,
            _whitening=found.whitening,
            _shares=clusters.shares[:, :size],
            _tails=clusters.tails,
            _bows=clusters.bows,
            _shapes=clusters.shapes,
            _cloud_centers=clusters.centers[size:] if has_clouds else None,
            _cloud_shares=clusters.shares[:, size:] if has_clouds else None,
        )

    @property
    def widths(self) -> RealArray:
        """Each level's own ``noise``, ``[level]``. All are equal unless the shots differ."""
        colouring = np.linalg.pinv(self._whitening)
        shapes = self._level_clusters.covariances
        variances = np.einsum("ab,lab->l", colouring.T @ colouring, shapes) / len(self._whitening)
        return np.asarray(np.sqrt(variances))

    @property
    def snr(self) -> RealArray:
        """The distance ``[j, k]`` between two centres, over the mean of their noises along it."""
        clusters = self._level_clusters
        steps = clusters.centers[:, None] - clusters.centers
        squares = (steps**2).sum(axis=-1)
        spans = np.sqrt(np.einsum("jka,jab,jkb->jk", steps, clusters.covariances, steps))
        return np.asarray(2 * squares / np.maximum(spans + spans.T, 1e-300))

    @property
    def preparation(self) -> RealArray | None:
        """The share ``[prepared, level]`` of the shots that started in each level.

        A jump at the very start looks like wrong preparation, and counts as such. It is ``None``
        where the clusters overlap too much to show any.
        """
        own = np.eye(len(self.levels), dtype=bool)
        if not self._tails.any() and self.snr[~own].min() < _SNR_THAT_SHOWS_PREPARATION:
            return None
        clusters = self._level_clusters
        return np.asarray(clusters.shares + np.diag(clusters.tails.sum(axis=1)))

    @property
    def set_aside(self) -> NDArray[np.bool_]:
        """Which of the fit's shots ``[n]`` were glitches, dropped, clipped or in a stray cloud."""
        return self.training.set_aside

    def predict(self, iq: ArrayLike) -> IntArray:
        """The likeliest level of each shot, ``[n]``."""
        parts = self._log_densities(iq, self._clusters.telling())
        indices = [part.argmax(axis=0) for part in parts]
        return np.asarray(self.levels[np.concatenate(indices)])

    def predict_proba(self, iq: ArrayLike, prior: ArrayLike | None = None) -> RealArray:
        """The probability ``[n, level]`` that each level was prepared, as it was for the fit.

        Args:
            iq: Shots, laid out as for the fit.
            prior: How likely each level is beforehand. By default all are equally so.
        """
        parts = self._log_densities(iq, self._clusters)
        return np.vstack([_shots.posterior(part.T, prior) for part in parts])

    def assignment(self, iq: ArrayLike, prepared: ArrayLike) -> RealArray:
        """The share ``[prepared, assigned]`` of these shots. ``evaluate`` tells more."""
        return self.evaluate(iq, prepared).assignment

    def evaluate(self, iq: ArrayLike, prepared: ArrayLike) -> Evaluation:
        """The assignment matrix of labelled shots, with its intervals and an error budget."""
        shots = self._checked(iq)
        labels = _shots.checked_labels(prepared, len(shots))
        faults = Faults.of(_shots.coordinates(shots))
        return self._evaluation(shots, labels, self.predict(shots), faults)._warned()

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
        shots = self._checked(iq)
        reasons = self._reasons(shots, None, Faults.of(_shots.coordinates(shots)))
        lost, usual = (reasons >= Reason.DROPPED).sum(), self.training._lost.mean() * len(shots)
        if lost > 2 * usual + 0.002 * len(shots) + 3:
            warn_accuracy(
                f"{describe(reasons)} belong to no level's cluster, far more than in the fit. Each "
                "counts as the level that it is assigned to. Fit again to shots of the same run."
            )
        assigned = np.searchsorted(self.levels, self.predict(shots))
        return self.correct(np.bincount(assigned, minlength=len(self.levels)))

    def fidelity_at(self, scale: float) -> float:
        """The fidelity to expect of a linear resonator at ``scale`` times the drive's amplitude.

        The centres move apart in proportion, while the noise, the preparation and the decay stay.
        So do the shots that belong to no cluster, and the levels that they are assigned to.
        """
        scale = _checks.non_negative("scale", scale, limit=1e4)
        return self.training._fidelity_with(self._fidelities_at(scale))

    def _fidelities_at(self, scale: float) -> RealArray:
        """Each level's, for the shots in the clusters and their tails."""
        scaled = self._level_clusters.transformed(scale * np.eye(len(self._whitening)))
        drawn = enumerate(scaled.draw(_SHOTS_AT_ONCE))
        return np.array([np.mean(scaled.log_densities(x).argmax(axis=0) == j) for j, x in drawn])

    def plot(self) -> Figure:
        """Draw the fit's shots and centres, their assignment matrix and the error budget."""
        return self.training.plot()

    @property
    def _noise_error(self) -> float:
        """The standard error of ``noise``."""
        shots = min(self.training._kept_counts.sum(), _FITTED_PER_LEVEL * len(self.levels))
        return self.noise * self._blur / math.sqrt(2 * len(self._whitening) * max(shots, 1))

    @property
    def _center_errors(self) -> RealArray:
        """The standard error of a quadrature of each centre, ``[level]``."""
        shots = np.minimum(self.training._kept_counts.sum(axis=1), _FITTED_PER_LEVEL)
        in_clusters = np.maximum(shots @ self._level_clusters.shares, 1)
        return np.asarray(self.widths * self._blur / np.sqrt(in_clusters))

    @property
    def _blur(self) -> float:
        """How much less sure clusters are when tails must be told from them.

        It is a rule of thumb, which ``bench/test_classifiers.py`` holds to the scatter over seeds.
        """
        least = np.sort(self.snr, axis=1)[:, 1].mean()
        return float(1 + 4 / max(least, 1) ** 2) if self._tails.any() else 1.0

    @property
    def _clusters(self) -> Clusters:
        centers, shares = self._whiten(self.centers), self._shares
        if self._cloud_centers is not None and self._cloud_shares is not None:
            centers = np.vstack([centers, self._cloud_centers])
            shares = np.hstack([shares, self._cloud_shares])
        return Clusters(centers, shares, self._tails, self._bows, self._shapes)

    @property
    def _level_clusters(self) -> Clusters:
        """Without the stray clouds."""
        clusters = self._clusters
        return clusters if self._shapes is None else clusters.with_spots(range(len(self.levels)))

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

    def _log_densities(self, iq: object, clusters: Clusters) -> Iterator[RealArray]:
        shots = self._checked(iq)
        for start in range(0, max(len(shots), 1), _SHOTS_AT_ONCE):
            yield clusters.log_densities(self._whiten(shots[start : start + _SHOTS_AT_ONCE]))

    def _reasons(
        self, shots: SignalArray, rows: IntArray | None, faults: Faults
    ) -> NDArray[np.int8]:
        fitted = len(shots) if self.training is None else self.training.counts.sum()
        return find_reasons(self._whiten(shots), rows, faults, self._clusters, fitted)

    def _evaluation(
        self, shots: SignalArray, labels: IntArray, assigned: IntArray, faults: Faults
    ) -> Evaluation:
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
            centers = self._whiten(self.centers)
            plane = np.linalg.svd(centers - centers.mean(axis=0))[2][:2].T
            points, centers = self._whiten(shots[shown]) @ plane, centers @ plane
            names = ("main axis, in units of the noise", "second axis")
        reasons, size = self._reasons(shots, rows, faults), len(self.levels)
        lost = reasons >= Reason.DROPPED
        counts = count_assignments(rows, columns, size)
        lost_counts = count_assignments(rows[lost], columns[lost], size)
        in_clusters = 1 - lost_counts.sum(axis=1) / counts.sum(axis=1)
        # They belong to the fit, so only its own shots tell of them.
        is_training = self.training is None
        return Evaluation(
            inputs={},
            levels=self.levels,
            counts=counts,
            overlap_error=float(np.mean(self._level_clusters.overlap() * in_clusters)),
            preparation=self.preparation,
            ambiguities=(
                ambiguities(self._clusters, self.levels, counts.sum(axis=1)) if is_training else ()
            ),
            _reasons=reasons,
            _lost_counts=lost_counts,
            _point_reasons=reasons[shown],
            _points=points,
            _point_levels=labels[shown],
            _center_points=centers,
            _plane_names=names,
        )

    def __repr__(self) -> str:
        rows = {
            "SNR between neighbours": numbers(self.snr.diagonal(1), 3),
        }
        if np.ptp(self.widths):
            rows["widths over the noise"] = numbers(self.widths / self.noise, 3)
        rows |= self.training.summary_rows()
        return summary(f"Discriminator: fitted to {self.training.counts.sum():,} shots", rows)


def cross_validate(iq: ArrayLike, prepared: ArrayLike) -> Evaluation:
    """Evaluate a ``Discriminator`` on shots that it was not fitted to.

    Each level's shots are dealt in turn into two halves, and each half is assigned by a fit to the
    other. The arguments are those of ``Discriminator.fit``.
    """
    shots = _shots.checked_shots(iq)
    labels = _shots.checked_labels(prepared, len(shots))
    is_even = np.zeros(len(shots), bool)
    for rows in _shots.by_level(np.arange(len(shots)), labels, 2 * _shots.LEAST_SHOTS)[1]:
        is_even[rows[::2]] = True
    assigned = np.empty_like(labels)
    faults = Faults.of(_shots.coordinates(shots))
    for half in (is_even, ~is_even):
        fitted = Discriminator._untrained(shots[half], labels[half], faults.among(half))
        assigned[~half] = fitted.predict(shots[~half])
    fitted = Discriminator._untrained(shots, labels, faults)
    return fitted._evaluation(shots, labels, assigned, faults)._warned()
