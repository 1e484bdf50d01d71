"""The search for a tilt, a bow or a ripple that the records of all levels share."""

import dataclasses

import numpy as np

from ..._typing import RealArray
from ._least_squares import Solution
from ._record_search import RecordProblem
from ._record_statistics import RecordStatistics

# The chance that noise alone passes for a tilt, for a bow, or for a ripple of any frequency.
_CHANCE = 1e-3
_MOST_TERMS = 4
# Frequencies are in cycles for each record.
_FREQUENCY_STEP = 1 / 8
# Slower ripples can stand in for a wrong pulse or preparation, and so must not explain a misfit.
_SLOWEST_IN_A_MISFIT = 2.5


def with_baseline(
    problem: RecordProblem, fit: Solution, statistics: RecordStatistics
) -> tuple[RecordProblem, Solution]:
    """The problem and its fit, with as many terms of a baseline as the mean records call for."""
    fits = statistics.misfit(fit.residuals / problem.weights) == 1
    slowest = 1 if fits else _SLOWEST_IN_A_MISFIT
    for _ in range(_MOST_TERMS):
        if not (shapes := _clearest_term(problem, fit, statistics, slowest)):
            break
        model = dataclasses.replace(problem.model, baseline=(*problem.model.baseline, *shapes))
        problem = dataclasses.replace(problem, model=model)
        fit = problem.fit(statistics.means, fit.parameters)
    return problem, fit


def _clearest_term(
    problem: RecordProblem, fit: Solution, statistics: RecordStatistics, slowest: float
) -> list[RealArray]:
    """The shapes of the term that best explains the residual, if noise cannot explain that much."""
    from scipy.special import chdtri

    levels, bins = statistics.means.shape
    times = (np.arange(bins) + 0.5) / bins - 0.5
    cycles = np.arange(slowest, bins / 2 + _FREQUENCY_STEP / 2, _FREQUENCY_STEP)
    turns = 2 * np.pi * cycles[:, None] * times
    ripples = np.stack([np.cos(turns), np.sin(turns)], axis=1)
    slow = np.array([[times], [times**2]])

    # A term is tested by the sum of the weighted residuals over the levels, ``[real number]``.
    size = len(statistics.covariances[0])
    weights = problem.weights[:, 0]
    total = weights @ fit.residuals.view(float)
    # The fitted parameters take up part of the noise and of any term. These are their directions.
    taken = np.linalg.qr(fit.influence().T)[0].reshape(levels, size, -1).mT
    summed = np.tensordot(weights, taken, 1)
    across = taken @ statistics.covariances
    cross = summed.T @ np.tensordot(weights, across, 1)
    within = summed.T @ (across @ taken.swapaxes(1, 2)).sum(axis=0) @ summed
    covariance = np.tensordot(weights**2, statistics.covariances, 1) - cross - cross.T + within

    best, clearest = 0.0, []
    for terms, tries in ((slow, 1), (ripples, 2 * bins)):
        probes = np.kron(terms, np.eye(size // bins))
        scatter = (probes.reshape(-1, size) @ covariance).reshape(probes.shape) @ probes.mT
        # The floor silences a term that the model already holds.
        floor = 1e-9 * np.trace(covariance) * np.eye(probes.shape[1])
        seen = probes @ total
        scores = np.vecdot(seen, np.linalg.solve(scatter + floor, seen[..., None])[..., 0])
        if (lead := scores.max() - chdtri(probes.shape[1], _CHANCE / tries)) > best:
            best, clearest = lead, list(terms[scores.argmax()])
            if terms is ripples:  # These let the fit adjust the frequency, and count its error.
                clearest += [times * shape for shape in clearest]
    return clearest
