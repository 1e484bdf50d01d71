"""The response of a resonator against frequency, and the search for its best fit.

Every geometry has the form ``exp(2πi·f·delay) (a + b·u_j(f))``, where ``u_j`` is level j's field,
scaled to 1 on resonance. They differ only in what ``a`` and ``b`` mean.
"""

import dataclasses

import numpy as np

from ... import _core
from ..._typing import ComplexArray, RealArray
from ._least_squares import Solution, block_means, solve

_SEARCHED_POINTS = 512
_TURNS = np.linspace(-1.5, 1.5, 25)


@dataclasses.dataclass(frozen=True)
class LineShape:
    """The model. Frequencies and rates are in spans of the sweep, and times in their inverse.

    Its parameters are each level's resonance, the logarithm of kappa, and the delay.

    Attributes:
        offsets: The frequencies less the middle of the sweep, rising from -0.5 to 0.5.
        window: When the integration starts and stops, or ``None`` for the steady state.
    """

    offsets: RealArray
    window: tuple[float, float] | None

    def fields(self, resonances: RealArray, kappa: float) -> ComplexArray:
        """``u[resonance, frequency]``."""
        steady = _core.steady_field(-1j, self.offsets, resonances[:, None], kappa)  # 2π/λ
        if self.window is None:
            return steady * (kappa / 2)
        start, stop = (2 * np.pi * time / steady for time in self.window)
        return np.asarray(
            steady * (kappa / 2) * (1 - (np.exp(-start) - np.exp(-stop)) / (stop - start))
        )

    def basis(self, parameters: RealArray) -> ComplexArray:
        """The curves that the real and imaginary parts of ``a`` and ``b`` multiply."""
        fields = self.fields(parameters[:-2], np.exp(parameters[-2]))
        cable = np.broadcast_to(self.cable(parameters[-1]), fields.shape)
        return np.array([cable, 1j * cable, cable * fields, 1j * cable * fields])

    def cable(self, delay: float | RealArray) -> ComplexArray:
        """The phase that a delay gives."""
        return np.exp(2j * np.pi * np.multiply.outer(delay, self.offsets))

    def fit(self, response: ComplexArray) -> Solution:
        """The best fit to ``[level, frequency]``, from starts of its own."""
        levels = len(response)
        low = [*[-5] * levels, np.log(0.02 / len(self.offsets)), -np.inf]
        high = [*[5] * levels, np.log(50), np.inf]
        fits = [solve(self.basis, response, start, (low, high)) for start in self._starts(response)]
        return min(fits, key=lambda fit: fit.cost)

    def _starts(self, response: ComplexArray) -> list[RealArray]:
        """Match every level against lines of all places and widths, at all likely delays."""
        rough = self._rough_delay(response)
        run = -(-len(self.offsets) // _SEARCHED_POINTS)
        coarse = LineShape(block_means(self.offsets, run), self.window)
        straightened = block_means(response * self.cable(-rough), run)
        trials = straightened * coarse.cable(-_TURNS)[:, None]  # [delay, level, frequency]
        # A sloping background stands in for what the steps in delay miss.
        background = np.linalg.qr(np.vander(coarse.offsets, 2))[0]
        trials -= trials @ background @ background.T
        unexplained = (np.abs(trials) ** 2).sum(axis=(1, 2))
        ranked = []
        for kappa in 0.5 ** np.arange(np.log2(len(coarse.offsets))):
            places = np.arange(-0.5 - kappa, 0.5 + kappa, kappa / 3)
            lines = coarse.fields(places, kappa)
            lines -= lines @ background @ background.T
            lines /= np.linalg.norm(lines, axis=1, keepdims=True)
            matches = np.abs(trials @ lines.conj().T) ** 2
            costs = unexplained - matches.max(axis=2).sum(axis=1)
            turn = costs.argmin()
            start = [*places[matches[turn].argmax(axis=1)], np.log(kappa), rough + _TURNS[turn]]
            ranked.append((costs[turn], start))
        return [np.array(start) for _, start in sorted(ranked)[:3]]

    def _rough_delay(self, response: ComplexArray) -> float:
        """The strongest delay in the response, which is the cable's to within a turn."""
        count = int(np.clip(np.rint(1 / np.median(np.diff(self.offsets))), 8, 2**16)) + 1
        even = [np.interp(np.linspace(-0.5, 0.5, count), self.offsets, row) for row in response]
        power = (np.abs(np.fft.fft(even, 4 * count)) ** 2).sum(axis=0)
        return float(np.fft.fftfreq(4 * count, 1 / (count - 1))[power.argmax()])
