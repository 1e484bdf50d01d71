"""Whether shots at many amplitudes are those of a linear resonator."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks
from ..._errors import warn_accuracy
from ..._typing import Figure, IntArray, RealArray
from ...results import variable
from ..classify import (
    Discriminator,
    by_level,
    checked_labels,
    checked_shots,
    coordinates,
    describe,
    warn_set_aside,
)
from ._fit import Fit

# Preparation and gain drift over a real scan by less than these.
_TOLERATED_WIDENING = 0.15
_TOLERATED_BEND = 0.1
_TOLERATED_FIDELITY = 0.025


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AmplitudeScan(Fit):
    """The result of ``fit_amplitude_scan``. ``uncertainties`` holds ``fidelity`` and ``noise``.

    Attributes:
        amplitudes: ``[amplitude]``, in the units that were given.
        reference: The index of the amplitude whose shots predict the others.
        fidelity: The measured one at each amplitude.
        predicted: That of a linear resonator.
        noise: The clusters' width at each amplitude, in the shots' units.
        bend: The share by which the levels' mean separations depart from a straight line.
        set_aside: How many shots were set aside at each amplitude. They count in both fidelities.
            A ``Discriminator`` of that amplitude tells which.
    """

    amplitudes: RealArray = variable("amplitude", name="amplitude")
    reference: int
    fidelity: RealArray = variable("amplitude")
    predicted: RealArray = variable("amplitude")
    noise: RealArray = variable("amplitude")
    bend: float = variable()
    set_aside: IntArray = variable("amplitude", default=None)

    _format_version: ClassVar[int] = 2

    def __post_init__(self) -> None:
        self._fill_in(set_aside=np.zeros(len(self.amplitudes), np.int64))

    @property
    def residual(self) -> float:
        """The root mean square of ``fidelity - predicted``."""
        return float(np.sqrt(np.mean((self.fidelity - self.predicted) ** 2)))

    def plot(self) -> Figure:
        """Draw the fidelity and the clusters' width, with the linear model and the residual."""
        from ._plots import mark_set_aside, plot_amplitude_scan

        return mark_set_aside(plot_amplitude_scan(self), self)

    def __repr__(self) -> str:
        best = self.fidelity.argmax()
        rows = {
            "best fidelity": f"{self.fidelity[best]:.3f} at amplitude {self.amplitudes[best]:.4g}",
            "predicted from": f"amplitude {self.amplitudes[self.reference]:.4g}",
            "residual": f"{self.residual:.3f} rms",
        }
        if self.set_aside.any():
            spoiled = np.count_nonzero(self.set_aside)
            rows["set aside"] = f"{self.set_aside.sum():,} shots, at {spoiled} amplitude(s)"
        return self._summary(rows)


def fit_amplitude_scan(
    amplitudes: ArrayLike,
    iq: Sequence[ArrayLike],
    prepared: ArrayLike | Sequence[ArrayLike],
    *,
    reference: int | None = None,
) -> AmplitudeScan:
    """Predict the fidelity at every amplitude from the shots at one, and test the linear model.

    In a linear resonator the centres move apart in proportion to the amplitude, and nothing else
    changes. It warns, and ``fits`` is false, if the shots say otherwise.

    Args:
        amplitudes: The drive's, in any units.
        iq: The shots at each amplitude, as for ``Discriminator.fit``.
        prepared: Their labels: ``[n]`` for all amplitudes alike, or one array for each.
        reference: The index of the amplitude to predict from; by default that of the best fidelity.
    """
    drives = _checks.real_array("amplitudes", amplitudes, ndim=1)
    if len(drives) < 3 or drives.min() < 0 or not drives.any():
        raise ValueError("amplitudes must list at least 3 values, none negative and not all zero.")
    each = list(prepared) if isinstance(prepared, list | tuple | np.ndarray) else []
    labels: list[Any] = each if each and np.ndim(each[0]) else [prepared] * len(drives)
    if not hasattr(iq, "__len__") or not len(iq) == len(labels) == len(drives):
        raise ValueError(
            f"iq and prepared must hold the shots of each of {len(drives)} amplitudes."
        )
    fits = [Discriminator._fit_quietly(*pair) for pair in zip(iq, labels, strict=True)]
    if len({(fit.centers.shape, *fit.levels) for fit in fits}) > 1:
        raise ValueError("Every amplitude must have shots of the same levels and tones.")
    fidelity = np.array([fit.training.fidelity for fit in fits])
    if reference is None:
        reference = int(np.where(drives > 0, fidelity, 0).argmax())
    reference = _checks.integer("reference", reference, least=0, most=len(drives) - 1)
    if not drives[reference]:
        raise ValueError(f"{reference=} picks an amplitude of 0, which predicts nothing.")
    # Each amplitude keeps its own lost shots, which say nothing of the resonator.
    predicted = np.array(
        [
            fit.training._fidelity_with(fits[reference]._fidelities_at(scale))
            for fit, scale in zip(fits, drives / drives[reference], strict=True)
        ]
    )
    noise = np.array([fit.noise for fit in fits])
    counts = np.array([np.count_nonzero(~fit.training._lost) for fit in fits])
    errors = {
        "fidelity": np.array([fit.training.fidelity_error for fit in fits]),
        "noise": np.array([fit._noise_error for fit in fits]),
    }
    bend, chance = _bend(drives, iq, labels, fits)
    widening = noise.max() / noise.min() - 1
    miss = np.sqrt(np.mean((fidelity - predicted) ** 2))
    signs = {
        f"the clusters' width changes by {widening:.0%}": widening
        > _TOLERATED_WIDENING + 4 / np.sqrt(counts.min()),
        f"the centres depart from a straight line by {bend:.0%}": bend
        > _TOLERATED_BEND + 2 * chance,
        f"the fidelity misses its prediction by {miss:.3f} rms": miss
        > _TOLERATED_FIDELITY + 2 * errors["fidelity"].mean(),
    }
    seen = " and ".join(sign for sign, shows in signs.items() if shows)
    warn_set_aside(describe(np.concatenate([fit.training._reasons for fit in fits])))
    # At low amplitudes the levels are bound to merge, so only the reference must be clear.
    for ambiguity in fits[reference].training.ambiguities:
        warn_accuracy(f"At the reference amplitude: {ambiguity}")
    return AmplitudeScan(
        inputs={"reference": reference},
        uncertainties=errors,
        undetermined=("predicted",) * bool(fits[reference].snr.diagonal(1).min() < 2),
        misfits=(f"The shots do not fit a linear model: {seen}.",) * bool(seen),
        amplitudes=drives,
        reference=reference,
        fidelity=fidelity,
        predicted=predicted,
        noise=noise,
        bend=bend,
        set_aside=np.array([fit.set_aside.sum() for fit in fits]),
    )._warned("The reference's clusters overlap too much to show preparation and decay.")


def _bend(
    drives: RealArray, iq: Sequence[ArrayLike], labels: Sequence[object], fits: list[Discriminator]
) -> tuple[float, float]:
    """The departure from proportion, and what noise alone would give.

    It uses the plain means of the shots that are not lost, which stay linear in the amplitude
    whatever the preparation and the decay.
    """
    means, variance = [], 0.0
    for shots, prepared, fit in zip(iq, labels, fits, strict=True):
        points = coordinates(checked_shots(shots))
        rows = by_level(np.arange(len(points)), checked_labels(prepared, len(points)))
        kept = ~fit.training._lost
        groups = [points[each[kept[each]] if kept[each].any() else each] for each in rows[1]]
        centers = np.array([group.mean(axis=0) for group in groups])
        means.append((centers - centers.mean(axis=0)).ravel())
        variance += sum(group.var(axis=0).sum() / len(group) for group in groups)
    line = np.outer(drives, drives @ np.array(means)) / (drives @ drives)
    size = np.linalg.norm(means)
    return float(np.linalg.norm(means - line) / size), float(np.sqrt(variance) / size)
