"""Where to start the fit of a resonator behind a filter.

Each level's spectrum is a ratio of polynomials with two poles, which also holds where they merge.
The stronger pole is found first, and the other in what that one leaves.
"""

from typing import Any

import numpy as np

from ..._typing import ComplexArray, RealArray
from ._line_shape import LineShape, cable, trial_lines

# In reflection the two modes turn the phase twice, which a first guess takes for a delay.
_TURNS = np.linspace(-2.5, 2.5, 21)
_ROUNDS = 5


def filter_starts(
    shape: LineShape, offsets: RealArray, versions: ComplexArray, delay: float
) -> list[tuple[int, RealArray]]:
    """Versions, each with a start. ``versions[version, level, frequency]`` lack ``delay``."""
    widths, places, lines = zip(*trial_lines(offsets, None), strict=True)
    poles = np.concatenate([at - 0.5j * width for width, at in zip(widths, places, strict=True)])
    shapes = np.vstack(lines).astype(np.complex64)
    background = np.linalg.qr(np.vander(offsets, 2))[0].astype(np.float32)
    shapes -= shapes @ background @ background.T
    shapes = (shapes / (np.linalg.norm(shapes, axis=1, keepdims=True) + 1e-30)).conj().T
    # A ripple can outweigh a narrow line, so the narrow ones are also tried by themselves.
    choices = (poles.imag < 0, poles.imag >= -widths[len(widths) // 2] / 2)

    def strongest(rest: ComplexArray, among: Any = ...) -> ComplexArray:
        matches = np.abs(rest.astype(np.complex64) @ shapes[:, among])
        return np.asarray(poles[among][matches.argmax(axis=-1, keepdims=True)])

    found: list[tuple[int, ComplexArray, float]] = []
    for version, data in enumerate(versions):
        trials = data * cable(offsets, -_TURNS)[:, None]  # [delay, level, frequency]
        first, rest = _settled(offsets, trials, strongest(trials), widths[-1])
        least = np.inf
        for among in choices:
            both = np.concatenate([first, strongest(rest, among)], axis=-1)
            both, left = _settled(offsets, trials, both, widths[-1])
            costs = (np.abs(left) ** 2).sum(axis=(1, 2))
            turn = costs.argmin()
            best, least = np.sort(both[turn]), min(least, costs[turn])
            is_new = all((abs(best - known) > -best.imag / 2).any() for _, known, _ in found)
            if is_new and costs[turn] < 2 * least:
                found.append((version, best, delay + _TURNS[turn]))
    return [(version, _start(shape, best, turn)) for version, best, turn in found]


def _settled(
    offsets: RealArray, data: ComplexArray, poles: ComplexArray, least: float
) -> tuple[ComplexArray, ComplexArray]:
    """Better ``poles[..., pole]`` for ``data[..., frequency]``, and the residual with them.

    This is Sanathanan and Koerner's iteration: with the last denominator as a weight, the fit of
    the numerator and of the next denominator is linear.
    """
    count = poles.shape[-1]
    powers = np.vander(offsets, count + 2, increasing=True).T

    def fitted(columns: ComplexArray) -> ComplexArray:
        products = columns.conj() @ columns.mT
        products *= 1 + 1e-12 * np.eye(products.shape[-1])
        return np.asarray(np.linalg.solve(products, columns.conj() @ data[..., None]).mT)

    def numerators() -> ComplexArray:
        return np.asarray(powers / np.prod(offsets - poles[..., None], axis=-2, keepdims=True))

    for _ in range(_ROUNDS):
        above = numerators()
        below = -above[..., :count, :] * data[..., None, :]
        change = fitted(np.concatenate([below, above], axis=-2))[..., 0, :count]
        if count == 1:
            poles = poles - change
        else:
            mean = (poles.sum(axis=-1) - change[..., 1]) / 2
            gap = np.sqrt(mean**2 - poles.prod(axis=-1) - change[..., 0])
            poles = np.stack([mean + gap, mean - gap], axis=-1)
        poles = poles.real.clip(-2, 2) - 1j * np.abs(poles.imag).clip(least / 4, 4)
    above = numerators()
    return poles, data - (fitted(above) @ above)[..., 0, :]


def _start(shape: LineShape, poles: ComplexArray, delay: float) -> RealArray:
    """The resonator without loss, and the filter, that have these ``poles[level, 2]``."""
    (first, second), (one, other) = poles.real.T, -poles.imag.T
    half = one + other
    resonances = (first * other + second * one) / half
    couplings = np.sqrt(one * other * (1 + ((first - second) / half) ** 2))
    place, coupling, kappa = np.median([first + second - resonances, couplings, 2 * half], axis=1)
    return shape.start(resonances, kappa, delay, place, np.log(coupling), 0)
