"""What the single records of each level hold: other prepared levels, and stray ones."""

import dataclasses
import math

import numpy as np

from ..._typing import ComplexArray, IntArray, RealArray
from ._least_squares import Solution
from ._mixture import Mixture
from ._record_search import RecordProblem, ladder
from ._record_statistics import RecordStatistics

# What is assumed of a share where the records cannot tell: its standard deviation.
_LIKELY_SHARE = 0.05
_LIKELY_JUMPS = 0.3
_PATHS = 256
# Distances are in standard deviations of the noise, for a whole record.
_NEAREST_STRAY = 2.0
_STRAY_SPACING = 0.8
_MOST_STRAYS = 60
# Strays are believed if they raise the log-likelihood by this much, and are not too few.
_EVIDENCE = 15
_LEAST_STRAYS = 5
# Standard errors above 0 at which level 0's jumps are believed.
_CLEAR = 3


@dataclasses.dataclass(frozen=True)
class Census:
    """The outcome of looking at single records.

    Attributes:
        statistics: Without the strays, and with the scatter that the fitted shares add or explain.
        preparation: The share ``[intended, actual]`` of the records that are not strays.
        errors: The standard errors of ``preparation``.
        strays: The share of strays, ``[level]``.
        jumps_up: Whether records of level 0 clearly jump during the pulse.
    """

    statistics: RecordStatistics
    preparation: RealArray
    errors: RealArray
    strays: RealArray
    jumps_up: bool


def take_census(
    statistics: RecordStatistics,
    problem: RecordProblem,
    fit: Solution,
    noise: float,
    *,
    free_preparation: bool,
) -> Census:
    """Fit each level's records as a mixture of the levels, of jumps and of other shifts.

    Args:
        statistics: Of the records, in the units and with the sign of Q of ``fit``.
        problem: The model of the means.
        fit: Its best fit so far, which gives the shapes to look for.
        noise: The standard deviation of a bin's quadrature, before any amplifier.
        free_preparation: Whether the shares of the levels will be used, and so add their errors.
    """
    found, model = problem.physical(fit.parameters), problem.model
    resonator = found["kappa"], found["delay"]
    levels = len(found["chi"])

    def seen(fields: ComplexArray) -> RealArray:
        return np.ascontiguousarray(problem.records(fit, fields)).view(float)

    fields = model.fields(found["chi"], *resonator)
    pure = seen(fields)
    # Even steps in the phase of the steady field, which go round the whole resonance.
    shifts = model.readout.detuning + found["kappa"] / 2 * np.tan(np.linspace(-1.565, 1.565, 384))
    strays = seen(model.fields(shifts, *resonator))
    strays = strays[_apart(model.whitened(strays), model.whitened(pure), noise)]
    # Jumps are looked for even where none are expected, so that they pass for nothing else.
    fitted_jumps = found.get("decay_rates", np.zeros(levels)) * model.duration
    sought = np.clip(fitted_jumps, [0.002] + [0.02] * (levels - 1), 2) / model.duration
    rates = np.maximum(problem.rates, ladder(sought))
    expected_jumps = -np.expm1(-problem.rates.sum(axis=1) * model.duration)

    means, covariances = statistics.means.copy(), np.empty_like(statistics.covariances)
    preparation, errors = np.zeros((2, levels, levels))
    stray_shares, spectrum = np.zeros(levels), statistics.spectrum
    roughness = statistics.roughness()
    for level, sample in enumerate(statistics.samples):
        others = np.delete(np.arange(levels), level)
        paths = seen(model.jump_paths(found["chi"], *resonator, rates, level, _PATHS)) - pure[level]
        places = np.vstack([pure[others], strays]) - pure[level]
        points = sample - pure[level]
        width = noise * math.sqrt(np.clip(roughness[level] / (roughness[0] or 1), 0.25, 16))
        drifts = _drifts(problem, fit, fields[level])
        mixture = Mixture(*(model.whitened(x) / width for x in (points, paths, places, drifts)))
        expected, widths = np.zeros(1 + len(places)), np.full(1 + len(places), _LIKELY_SHARE)
        expected[0] = expected_jumps[level]
        if problem.free_decay if level else problem.free_excitation:
            widths[0] = _LIKELY_JUMPS
        widths[levels:] = _LIKELY_JUMPS
        shares, wider = (
            mixture.fit(expected[:levels], widths[:levels]),
            mixture.fit(expected, widths),
        )
        # The paths hold few records with several jumps, and the others may resemble strays.
        least = max(_LEAST_STRAYS / len(sample), wider.values[0] ** 2 / 4)
        is_evident = wider.log_likelihood > shares.log_likelihood + _EVIDENCE
        if is_evident and wider.values[levels:].sum() > least:
            shares = wider
        places = places[: len(shares.values) - 1]
        values, sound = shares.values[1:], 1 - shares.values[levels:].sum()
        stray_shares[level] = 1 - sound
        preparation[level, others] = values[: levels - 1] / sound
        preparation[level, level] = 1 - preparation[level].sum()
        errors[level, others] = shares.errors[1:levels] / sound
        errors[level, level] = np.linalg.norm(errors[level])
        if level == 0:
            spectrum = statistics.spectrum_without(places.view(means.dtype), values)
            jumps_up = bool(shares.values[0] > _CLEAR * shares.errors[0])
        own, mean = pure[level], means[level].view(float)
        mean[:] = own + (mean - own - values[levels - 1 :] @ places[levels - 1 :]) / sound
        # How the mean that the model must match answers to each share.
        places[: levels - 1] *= free_preparation
        count, fitted = statistics.counts[level], shares.pulls[:, 1:] @ places
        covariances[level] = (
            np.cov(sample - fitted, rowvar=False)
            + np.cov(fitted, rowvar=False) * (count / len(sample) - 1)
            + count * places.T @ shares.doubt[1:, 1:] @ places
        ) / sound**2
    corrected = dataclasses.replace(
        statistics, means=means, covariances=covariances, spectrum=spectrum
    )
    return Census(corrected, preparation, errors, stray_shares, jumps_up)


def _drifts(problem: RecordProblem, fit: Solution, field: ComplexArray) -> RealArray:
    """How a record changes with the offset, the gain, the phase and the trigger's time."""
    whole = field + problem.bypass(problem.physical(fit.parameters))
    steady = dataclasses.replace(problem.model, baseline=())
    curves = [*steady.curves(whole), np.gradient(problem.records(fit, field))]
    return np.array(curves).view(float)


def _apart(curve: RealArray, levels: RealArray, noise: float) -> IntArray:
    """Which evenly spaced points of a curve ``[point, coordinate]`` stand clear of the levels."""
    along = np.append(0, np.linalg.norm(np.diff(curve, axis=0), axis=1).cumsum())
    spacing = max(_STRAY_SPACING * noise, along[-1] / _MOST_STRAYS)
    rows = np.unique(along // spacing, return_index=True)[1]
    distances = np.linalg.norm(curve[rows, None] - levels, axis=2).min(axis=1)
    return np.asarray(rows[distances > _NEAREST_STRAY * noise])
