"""The choice between a calibration and its mirror image.

Reversing Q looks the same as reflecting every shift about the drive's frequency, unless the pulse's
phase changes. In homodyne detection the reflection alone changes nothing, and at some phases
neither does that of a single level. A known Purcell filter beside the drive tells the two apart.
"""

import dataclasses

import numpy as np

from ..._typing import SignalArray
from ._least_squares import Solution
from ._record_search import RecordProblem

# A fit that is worse than the best by this many variances of a datum is ruled out.
_DECISIVE = 25


@dataclasses.dataclass(frozen=True)
class Image:
    """A fit to the mean records, or to their complex conjugate."""

    conjugated: bool
    fit: Solution


def best_image(
    problem: RecordProblem,
    means: SignalArray,
    first: Solution,
    conjugated: bool | None,
    shift_sign: int | None,
) -> tuple[Image, bool]:
    """The image to believe, and whether anything decided for it. ``first`` fits ``means``."""
    readout = problem.model.readout
    amplitudes = readout.pulse.amplitudes
    across = (amplitudes * amplitudes[np.abs(amplitudes).argmax()].conj()).imag
    is_symmetric = np.abs(across).max() <= 1e-9 * readout.pulse.peak**2
    mode = problem.model.purcell_filter
    is_symmetric &= mode is None or mode.detuning == readout.detuning
    if is_symmetric or not readout.heterodyne:
        start = first.parameters.copy()
        start[: len(means)] *= -1
        second = problem.conjugated().fit(means.conj(), start, 1e-4)
    else:
        second = problem.conjugated().search(means.conj())
    images = [Image(False, first), Image(readout.heterodyne, second)]

    def shifts(image: Image) -> SignalArray:
        return np.asarray(problem.physical(image.fit.parameters)["chi"])

    if conjugated is not None:
        images = [image for image in images if image.conjugated == conjugated]
    if shift_sign is not None:
        images = [image for image in images if shift_sign * np.diff(shifts(image))[0] >= 0]
    if not images:
        raise ValueError(f"The records contradict {conjugated=} with {shift_sign=}. Give only one.")
    if not is_symmetric:
        least = min(image.fit.cost for image in images)
        slack = _DECISIVE * problem.model.redundancy * least / first.data.view(float).size
        images = [image for image in images if image.fit.cost <= least + slack]
    if len(images) == 1:
        return images[0], True
    # The detuning is usually measured from level 0's resonance, which one image then puts at 0.
    near, far = sorted(images, key=lambda image: abs(shifts(image)[0]))
    kappa = problem.physical(near.fit.parameters)["kappa"]
    error = kappa * np.sqrt(near.fit.covariance()[0, 0] * problem.model.redundancy)
    if abs(shifts(far)[0]) > max(5 * abs(shifts(near)[0]), 8 * error):
        return near, True
    if readout.heterodyne:
        return images[0], False
    return max(images, key=lambda image: np.diff(shifts(image))[0]), False


def open_sides(problem: RecordProblem, fit: Solution, rivals: dict[int, Solution]) -> list[int]:
    """The levels whose rival, with them on the other side of the drive, fits as well."""
    levels, redundancy = len(problem.weights), problem.model.redundancy
    slack = _DECISIVE * redundancy * fit.cost / fit.data.size
    detunings = fit.parameters[:levels]
    errors = np.sqrt(redundancy * fit.covariance().diagonal()[:levels])

    def is_new(rival: Solution) -> bool:
        moves = (np.abs(sign * rival.parameters[:levels] - detunings) for sign in (1, -1))
        return all((move > 2 * errors).any() for move in moves)

    return [j for j, rival in rivals.items() if rival.cost < fit.cost + slack and is_new(rival)]
