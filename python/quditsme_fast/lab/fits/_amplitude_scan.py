"""Whether shots at many amplitudes are those of a linear resonator."""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks
from ..._typing import RealArray
from ...results._result import variable
from ..classify import _shots
from ..classify._discriminator import Discriminator
from ._fit import Fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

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
    """

    amplitudes: RealArray = variable("amplitude", name="amplitude")
    reference: int
    fidelity: RealArray = variable("amplitude")
    predicted: RealArray = variable("amplitude")
    noise: RealArray = variable("amplitude")
    bend: float = variable()

    @property
    def residual(self) -> float:
        """The root mean square of ``fidelity - predicted``."""
        return float(np.sqrt(np.mean((self.fidelity - self.predicted) ** 2)))

    def plot(self) -> "Figure":
        """Draw the fidelity and the clusters' width, with the linear model and the residual."""
        from ...plots._lab_fits import plot_amplitude_scan

        return plot_amplitude_scan(self)

    def __repr__(self) -> str:
        best = self.fidelity.argmax()
        rows = {
            "best fidelity": f"{self.fidelity[best]:.3f} at amplitude {self.amplitudes[best]:.4g}",
            "predicted from": f"amplitude {self.amplitudes[self.reference]:.4g}",
            "residual": f"{self.residual:.3f} rms",
        }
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
    fits = [Discriminator.fit(*pair) for pair in zip(iq, labels, strict=True)]
    if len({(fit.centers.shape, *fit.levels) for fit in fits}) > 1:
        raise ValueError("Every amplitude must have shots of the same levels and tones.")
    fidelity = np.array([fit.training.fidelity for fit in fits])
    if reference is None:
        reference = int(np.where(drives > 0, fidelity, 0).argmax())
    reference = _checks.integer("reference", reference, least=0, most=len(drives) - 1)
    if not drives[reference]:
        raise ValueError(f"{reference=} picks an amplitude of 0, which predicts nothing.")
    predicted = np.array([fits[reference].fidelity_at(x) for x in drives / drives[reference]])
    noise = np.array([fit.noise for fit in fits])
    counts = np.array([fit.training.counts.sum() for fit in fits])
    errors = {
        "fidelity": np.array([fit.training.fidelity_error for fit in fits]),
        "noise": noise / np.sqrt(counts),
    }
    bend, chance = _bend(drives, iq, labels)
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
    )._warned("The reference's clusters overlap too much to show preparation and decay.")


def _bend(
    drives: RealArray, iq: Sequence[ArrayLike], labels: Sequence[object]
) -> tuple[float, float]:
    """The departure from proportion, and what noise alone would give.

    It uses plain means, which stay linear in the amplitude whatever the preparation and the decay.
    """
    means, variance = [], 0.0
    for shots, prepared in zip(iq, labels, strict=True):
        points = _shots.coordinates(_shots.checked_shots(shots))
        groups = _shots.by_level(points, _shots.checked_labels(prepared, len(points)))[1]
        centers = np.array([group.mean(axis=0) for group in groups])
        means.append((centers - centers.mean(axis=0)).ravel())
        variance += sum(group.var(axis=0).sum() / len(group) for group in groups)
    line = np.outer(drives, drives @ np.array(means)) / (drives @ drives)
    size = np.linalg.norm(means)
    return float(np.linalg.norm(means - line) / size), float(np.sqrt(variance) / size)
