"""An amplifier's band, from the spectrum of the noise and from how it rounds the mean records."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._typing import RealArray
from ...experiment import Amplifier, Readout
from ._fit import LOOSE
from ._least_squares import Solution
from ._record_model import amplifier_response
from ._record_search import RecordProblem
from ._record_statistics import RecordStatistics, expected_spectrum

# The values that shape the mean records too.
_SHAPE = slice(0, 2)
_LIMITS = np.array([(math.log(1e-4), -0.5, -0.5, -700), (math.log(30), 0.5, 1e4, 700)])


@dataclasses.dataclass(frozen=True)
class Band:
    """A fitted amplifier.

    Attributes:
        given: The readout as it was given. Its amplifier stays where the records say nothing.
        dt: The sampling interval.
        values: The logarithm of the bandwidth, and the detuning, both in units of ``1 / dt``; the
            later noise, which may scatter below zero; and the logarithm of a sample's variance
            before the amplifier.
        covariance: That of ``values``.
        from_means: How ``values`` answer to the weighted mean records, ``[value, datum]``.
    """

    given: Readout
    dt: float
    values: RealArray
    covariance: RealArray
    from_means: RealArray | None = None

    @classmethod
    def of_noise(cls, statistics: RecordStatistics, given: Readout, dt: float) -> "Band":
        """A first estimate from the noise alone, with its slowest frequencies."""
        spectrum = statistics.spectrum
        statistics.noise(0)  # It refuses records without any.
        turns = np.exp(2j * np.pi * np.arange(len(spectrum)) / len(spectrum))
        # Neighbouring samples are the more alike the narrower the band, and turn with its centre.
        alike = spectrum @ turns / spectrum.sum()
        width = -math.log(np.clip(abs(alike), 0.01, 0.999)) / math.pi
        centre = -np.angle(alike) / (2 * math.pi) * given.heterodyne
        start = np.array([math.log(width), centre, 0.01, math.log(spectrum.max())])
        return cls(given, dt, start, np.eye(4))._fitted(
            statistics, spectrum > 0, np.zeros((0, 4)), start
        )

    @property
    def amplifier(self) -> Amplifier:
        """With a later noise of 0 if the fit's is below that."""
        return self._amplifier(self.values)

    def physical(self, values: RealArray) -> dict[str, float]:
        """The values in SI units, by name."""
        found = {"amplifier.bandwidth": math.exp(values[0]) / self.dt}
        if self.given.heterodyne:  # In homodyne detection the band is centred on the tone.
            found["amplifier.detuning"] = values[1] / self.dt
        return found | {"amplifier.later_noise": values[2], "variance": math.exp(values[3])}

    def noise(self, statistics: RecordStatistics, cycles: float) -> tuple[float, float, float]:
        """As ``RecordStatistics.noise``, with the band's colour divided out."""
        shape = self._spectrum(self.values, len(statistics.spectrum)) / math.exp(self.values[3])
        rest = dataclasses.replace(statistics, spectrum=statistics.spectrum / shape)
        return math.exp(self.values[3]), math.sqrt(self.covariance[3, 3]), rest.noise(cycles)[2]

    def loose(self, errors: Mapping[str, Any]) -> list[str]:
        """The amplifier's parameters that these errors leave open."""
        width, later = self.amplifier.bandwidth, 1 + self.amplifier.later_noise
        sizes = {"bandwidth": width, "detuning": width, "later_noise": later}
        named = {f"amplifier.{name}": size for name, size in sizes.items()}
        return [name for name, size in named.items() if errors.get(name, 0) > LOOSE * size]

    def is_near(self, other: "Band") -> bool:
        """Whether the two differ by little against the errors."""
        return bool(((self.values - other.values) ** 2 < 0.1 * self.covariance.diagonal()).all())

    def refined(
        self, problem: RecordProblem, fit: Solution, statistics: RecordStatistics
    ) -> "Band":
        """The fit to the noise and to the means, which tell more where the records are short."""

        def basis(parameters: RealArray) -> Any:
            amplifier = self._amplifier(np.append(parameters[_SHAPE], self.values[2:]))
            return problem.with_amplifier(amplifier).basis(parameters[2:])

        free = Solution.at(basis, fit.data, np.append(self.values[_SHAPE], fit.parameters))
        influence = free.influence()[: 1 + self.given.heterodyne]
        estimate = self.values.copy()
        estimate[: len(influence)] += influence @ np.ravel(free.residuals).view(float)
        # A misfit of the means must not pull the amplifier along.
        excess = statistics.misfit(fit.residuals / problem.weights)
        sizes, axes = np.linalg.eigh(statistics.scatter(influence) * excess**2)
        root = axes.T / np.sqrt(np.maximum(sizes, 1e-12 * sizes.max()))[:, None]
        rows = root @ np.eye(len(root), 4)
        band = self._fitted(statistics, statistics.is_noise, rows, estimate)
        return dataclasses.replace(band, from_means=band.covariance @ rows.T @ root @ influence)

    def joined(
        self, problem: RecordProblem, fit: Solution, statistics: RecordStatistics
    ) -> tuple[RealArray, RealArray]:
        """The fit's values followed by the band's, and their covariance."""
        assert self.from_means is not None
        influence, step = fit.influence(), 1e-5

        def model(values: RealArray) -> RealArray:
            basis = problem.with_amplifier(self._amplifier(values)).basis(fit.parameters)
            return np.ravel(np.tensordot(fit.coefficients, basis, 1)).view(float)

        slopes = [model(self.values + s) - model(self.values - s) for s in step * np.eye(4)]
        follows = np.vstack([-influence @ np.transpose(slopes) / (2 * step), np.eye(4)])
        total = np.pad(influence, [(0, 4), (0, 0)]) + follows @ self.from_means
        of_noise = self.covariance - statistics.scatter(self.from_means)
        covariance = statistics.scatter(total) + follows @ of_noise @ follows.T
        return np.append(fit.values, self.values), covariance

    def _amplifier(self, values: RealArray) -> Amplifier:
        detuning = values[1] / self.dt if self.given.heterodyne else 0
        return Amplifier(
            math.exp(values[0]) / self.dt, detuning=detuning, later_noise=max(values[2], 0)
        )

    def _spectrum(self, values: RealArray, samples: int) -> RealArray:
        # A Lorentzian band's noise is correlated as its response dies away, to both sides.
        covariances = amplifier_response(self._amplifier(values), self.dt, samples) / 2
        covariances[0] *= 2
        band = expected_spectrum(covariances)
        return np.asarray(math.exp(values[3]) * np.maximum(band + values[2], 1e-3 * band.min()))

    def _fitted(
        self, statistics: RecordStatistics, used: Any, rows: RealArray, estimate: RealArray
    ) -> "Band":
        """The likeliest band, given also that ``rows @ (values - estimate)`` is unit noise."""
        from scipy.optimize import least_squares

        given = self.given.amplifier
        assert given is not None
        guess = [math.log(given.bandwidth * self.dt), given.detuning * self.dt, given.later_noise]
        guess = np.clip([*guess, self.values[3]], *_LIMITS)
        widths = np.array([5, 1, 3 * (1 + guess[2]), 100])

        def residuals(values: RealArray) -> RealArray:
            ratios = (statistics.spectrum / self._spectrum(values, len(used)))[used]
            # Each power scatters in proportion to itself. These squares add up to its likelihood.
            squares = 2 * statistics.spectrum_freedom * np.abs(ratios - 1 - np.log(ratios))
            misses = np.sign(ratios - 1) * np.sqrt(squares)
            return np.concatenate([misses, rows @ (values - estimate), (values - guess) / widths])

        start = np.clip(self.values, *_LIMITS)
        best = least_squares(residuals, start, bounds=tuple(_LIMITS), x_scale="jac", max_nfev=200)
        slopes = np.asarray(best.jac, float)
        covariance = np.asarray(np.linalg.inv(slopes.T @ slopes), float)
        return dataclasses.replace(self, values=best.x, covariance=covariance)
