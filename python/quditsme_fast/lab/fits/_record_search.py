"""The least-squares problem of a calibration, and the search for where to start it."""

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._typing import ComplexArray, RealArray, SignalArray
from ...experiment import Amplifier
from ._least_squares import Solution, solve
from ._record_model import RecordModel

# Detunings in linewidths, finest where the line changes fastest.
_DETUNINGS = np.sinh(np.linspace(-4, 4, 64)) * 0.6
_EARLIEST, _LATEST = -1 / 8, 1 / 2  # delays, as shares of the record
_DELAYS = 40
_MOST_REFITS = 4
_NEUTRAL_COUPLING = 1.5


def ladder(leaving: RealArray) -> RealArray:
    """The jumps ``[from, to]`` if level 0 leaves for level 1, and each other for the one below."""
    rates = np.diag(leaving[1:], -1)
    rates[0, 1] = leaving[0]
    return rates


@dataclasses.dataclass(frozen=True)
class RecordProblem:
    """A model of the mean records, with the choice of what is fitted.

    The parameters are each level's detuning from the drive in linewidths, the logarithm of kappa in
    units of the record's inverse length, and the delay in bins. Then come kappa over ``kappa_ext``,
    if it is free, each excited level's decays for each record, if they are, and last level 0's
    jumps up for each record, if they are.

    Attributes:
        model: The mean records.
        weights: The square root of each level's number of records, ``[level, 1]``.
        preparation: The share ``[intended, actual]``.
        kappa_ext: Its known value, or ``None`` for all of kappa.
        rates: The known jumps ``[from, to]`` in 1/s.
    """

    model: RecordModel
    weights: RealArray
    preparation: RealArray
    kappa_ext: float | None
    rates: RealArray
    free_coupling: bool = False
    free_decay: bool = False
    free_excitation: bool = False

    def physical(self, parameters: RealArray) -> dict[str, Any]:
        """The parameters in SI units, by name."""
        levels, model = len(self.weights), self.model
        kappa = math.exp(parameters[levels]) / (2 * math.pi * model.duration)
        found = {
            "chi": model.readout.detuning + kappa * parameters[:levels],
            "kappa": kappa,
            "delay": parameters[levels + 1] * model.width,
        }
        if self.free_coupling:
            found["kappa_ext"] = kappa / parameters[levels + 2]
        if self.free_decay:
            jumps = np.append(parameters[levels + 2 + self.free_coupling :], 0)[:levels]
            found["decay_rates"] = np.roll(jumps, 1) / model.duration
        return found

    def conjugated(self) -> "RecordProblem":
        """That of the records' complex conjugate, in which an amplifier's band is mirrored."""
        if (amplifier := self.model.readout.amplifier) is None:
            return self
        return self.with_amplifier(dataclasses.replace(amplifier, detuning=-amplifier.detuning))

    def with_amplifier(self, amplifier: Amplifier) -> "RecordProblem":
        """The problem behind another amplifier."""
        return dataclasses.replace(self, model=self.model.with_amplifier(amplifier))

    def jump_rates(self, found: dict[str, Any]) -> RealArray:
        """The fitted or the known jumps ``[from, to]`` in 1/s."""
        return ladder(found["decay_rates"]) if self.free_decay else self.rates

    def records(self, fit: Solution, fields: ComplexArray) -> SignalArray:
        """The resonator's ``fields[..., bin]`` as the fitted detection shows them."""
        curves = self.model.curves(fields + self.bypass(self.physical(fit.parameters)))
        return np.asarray(np.tensordot(fit.coefficients, curves, 1))

    def jump_free_records(self, fit: Solution) -> SignalArray:
        """The fitted record ``[level, bin]`` of a qudit that starts and stays in each level."""
        found = self.physical(fit.parameters)
        return self.records(fit, self.model.fields(found["chi"], found["kappa"], found["delay"]))

    def baseline(self, fit: Solution) -> SignalArray:
        """What the fitted baseline adds to the offset, ``[bin]``."""
        curves = self.model.curves(np.zeros(self.model.bins, complex))
        first = 4 if self.model.readout.heterodyne else 3
        return np.asarray(fit.coefficients[first:] @ curves[first:])

    def basis(self, parameters: RealArray) -> NDArray[Any]:
        """The weighted curves ``[coefficient, level, bin]``."""
        found = self.physical(parameters)
        chi, kappa, delay = found["chi"], found["kappa"], found["delay"]
        rates = self.jump_rates(found)
        fields = self.model.fields(chi, kappa, delay) + self.model.decay(chi, kappa, delay, rates)
        records = self.preparation @ fields + self.bypass(found)
        return np.asarray(self.model.curves(records) * self.weights)

    def fit(self, means: SignalArray, start: RealArray, tolerance: float = 1e-6) -> Solution:
        """The best fit to ``means[level, bin]``. Parameters that ``start`` lacks start neutral."""
        levels, bins = means.shape
        limits = [(0.0, -1e3, 1e3)] * levels + [(0, math.log(0.01), math.log(50 * bins))]
        limits += [(0, 2 * _EARLIEST * bins, 0.9 * bins)]
        limits += [(_NEUTRAL_COUPLING, 0.05, 1e4)] * self.free_coupling
        limits += [(0.01, -2, 30)] * ((levels - 1) * self.free_decay + self.free_excitation)
        neutral, low, high = np.transpose(limits)
        neutral[: len(start)] = start[: len(neutral)]
        return solve(self.basis, means * self.weights, neutral, (low, high), tolerance=tolerance)

    def search(self, means: SignalArray) -> Solution:
        """The best fit, from starts of its own."""
        starts = [self._with_one_gain(means, start) for start in _starts(self.model, means)]
        fits = [self.fit(means, start, 1e-4) for start in starts]
        best = min(fits, key=lambda fit: fit.cost)
        levels = len(means)

        def retried(place: int | slice, value: Any) -> Solution:
            start = best.parameters.copy()
            start[place] = value
            return min(best, self.fit(means, start, 1e-4), key=lambda fit: fit.cost)

        if self.model.readout.geometry != "transmission":
            # The cost has a kink wherever the bypass's edge passes from one bin to the next.
            for delay in np.rint(best.parameters[levels + 1]) + np.array([-0.5, 0.5]):
                best = retried(levels + 1, delay)
        if not self.model.readout.heterodyne:
            best = self.best_sides(means, best)[0]
        return retried(slice(levels), self._best_detunings(means, best))

    def best_sides(self, means: SignalArray, fit: Solution) -> tuple[Solution, dict[int, Solution]]:
        """The best fit, and for each level the fit with it on the other side of the drive.

        One quadrature hardly tells the two sides apart.
        """
        levels = len(means)
        for _ in range(_MOST_REFITS):
            starts = fit.parameters * (1 - 2 * np.eye(levels, len(fit.parameters)))
            rivals = dict(enumerate(Solution.at(self.basis, fit.data, start) for start in starts))
            # Many levels pin what they share, so that only the closest rivals need a new fit.
            for level in sorted(rivals, key=lambda level: rivals[level].cost)[:_MOST_REFITS]:
                rivals[level] = self.fit(means, starts[level], 1e-4)
            best = min(rivals.values(), key=lambda rival: rival.cost)
            if best.cost > fit.cost * (1 - 1 / fit.data.size):
                break
            fit, rivals = best, {min(rivals, key=lambda level: rivals[level].cost): fit}
        return fit, rivals

    def bypass_varies(self, fit: Solution) -> bool:
        """Whether the records see the drive change. If not, its bypass looks like an offset."""
        found, place = self.physical(fit.parameters), len(self.weights) + 1
        is_late = fit.parameters[place] > 4 * math.sqrt(
            fit.covariance()[place, place] * self.model.redundancy
        )
        bypass = self.model.bypass(found["kappa"], found["delay"] if is_late else 0)
        return bool(np.abs(bypass - bypass[-1]).max() > 0.1 * np.abs(bypass).max())

    def bypass(self, found: dict[str, Any]) -> ComplexArray:
        """What the geometry adds to every level's record, ``[bin]``."""
        kappa = found["kappa"]
        coupling = found.get("kappa_ext", self.kappa_ext or kappa)
        return np.asarray(self.model.bypass(kappa, found["delay"]) * (kappa / coupling))

    def _with_one_gain(self, means: SignalArray, start: RealArray) -> RealArray:
        """The start, or a better one whose detunings all go with the gain of one strong level.

        With a gain of its own, a level in one quadrature fits on either side of the drive, and a
        faint one anywhere. A fit from there can end far from the best.
        """
        levels = len(means)
        starts = [np.append(start, [_NEUTRAL_COUPLING] * self.free_coupling)]
        for level in np.argsort(-means.std(axis=1))[:3]:
            alone = dataclasses.replace(self, weights=np.eye(levels)[:, [level]])
            fit = Solution.at(alone.basis, means * alone.weights, starts[0])
            starts.append(np.append(self._best_detunings(means, fit), starts[0][levels:]))
        return min(starts, key=lambda x: Solution.at(self.basis, means * self.weights, x).cost)

    def _best_detunings(self, means: SignalArray, fit: Solution) -> RealArray:
        """Each level's best detuning, given the gain and all else that the levels share."""
        found = self.physical(fit.parameters)
        detunings = np.append(_DETUNINGS, fit.parameters[: len(means)])
        chi = self.model.readout.detuning + found["kappa"] * detunings
        records = self.records(fit, self.model.fields(chi, found["kappa"], found["delay"]))
        best = [np.linalg.norm(records - mean, axis=1).argmin() for mean in means]
        return np.asarray(detunings[best])


def _starts(model: RecordModel, means: SignalArray) -> list[RealArray]:
    """Match each level against ring-ups of all linewidths and detunings, at all delays."""
    bins, heterodyne = model.bins, model.readout.heterodyne
    early, late = math.ceil(-_EARLIEST * bins), math.ceil(_LATEST * bins)
    # One long record, of which each delay sees a part.
    long = dataclasses.replace(model, bins=late + bins + early)
    widths = np.arange(0, math.log(2 * bins), 0.6)
    if model.purcell_filter:  # It sets the least linewidth, and the likeliest.
        widths = math.log(2 * math.pi * model.duration * model.through_filter) + np.arange(4) * 0.6
    kappas = np.exp(widths) / (2 * math.pi * model.duration)
    start = late * model.width
    shapes = np.vstack(
        [long.fields(model.readout.detuning + k * _DETUNINGS, k, start) for k in kappas]
    )
    bypass = long.bypass(kappas[0], start)
    # The bypass has sharp edges, which a coarse step would miss.
    stride = 1 if bypass.any() else max((early + late) // _DELAYS, 1)
    delays = np.arange(-(early // stride) * stride, late, stride)
    scores = np.empty((len(delays), len(means), len(shapes)))
    for row, delay in enumerate(delays):
        seen = slice(late - delay, late - delay + bins)
        known = [
            np.ones(bins),
            *([bypass[seen]] if heterodyne else [bypass[seen].real, bypass[seen].imag]),
        ]
        scores[row] = _explained(means, shapes[:, seen], np.array(known))
    by_width = scores.reshape(len(delays), len(means), len(widths), -1)
    totals = by_width.max(axis=3).sum(axis=1)
    best = [(totals[:, width].argmax(), width) for width in np.argsort(-totals.max(axis=0))[:3]]
    return [
        np.array([*_DETUNINGS[by_width[row, :, width].argmax(axis=1)], widths[width], delays[row]])
        for row, width in best
    ]


def _explained(means: SignalArray, shapes: ComplexArray, known: NDArray[Any]) -> RealArray:
    """Minus the cost ``[level, shape]`` of the best sum of one shape and the ``known`` curves."""
    sizes = np.linalg.norm(known, axis=1, keepdims=True)
    _, strengths, rows = np.linalg.svd(known / np.maximum(sizes, 1e-300), full_matrices=False)
    rows = rows[strengths > 1e-6]
    rest = means - means @ rows.conj().T @ rows
    shared = shapes @ rows.conj().T
    whole = np.vecdot(shapes, shapes).real
    size = whole - np.vecdot(shared, shared).real + 1e-9 * whole + 1e-100
    match = rest @ shapes.conj().T
    if np.iscomplexobj(means):
        gained = np.abs(match) ** 2 / size
    else:  # The real part of a complex gain times the shape has two real curves.
        skew = np.vecdot(shapes.conj(), shapes) - (shared**2).sum(axis=1)
        gained = (
            2 * (size * np.abs(match) ** 2 - (skew * match**2).real) / (size**2 - np.abs(skew) ** 2)
        )
    return np.asarray(gained - np.vecdot(rest, rest).real[:, None])
