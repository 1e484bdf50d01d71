"""One fit of a line shape from one start: least squares, glitches and the baseline's terms."""

import dataclasses
import functools

import numpy as np
from numpy.typing import NDArray

from ..._typing import ComplexArray, RealArray
from ._line_shape import FEWEST_CYCLES, RIPPLE, LineShape

Mask = NDArray[np.bool_]

# What a parameter of the baseline must gain in chi-squared.
PRICE = 6
_MOST_DEGREE = 8
_MOST_RIPPLES = 5
# The data are scaled to about 1. Less noise than this is rounding.
_LEAST_NOISE = 1e-7
_LEAST_GLITCH = 1e-3
# A glitch stands out from this many neighbours, so that a smooth misfit is not taken for one.
_NEIGHBOURS = 21
_FALSE_ALARMS = 1e-4


def running_median(values: RealArray, width: int) -> RealArray:
    """Along each row."""
    from scipy.ndimage import median_filter

    width = min(width, values.shape[1] - 1) | 1
    return np.array([median_filter(row, width, mode="mirror") for row in values])


@dataclasses.dataclass(frozen=True)
class LineFit:
    """A model with values for its parameters, beside data of which it uses those ``kept``."""

    shape: LineShape
    values: RealArray
    data: ComplexArray
    kept: Mask
    model: ComplexArray

    @classmethod
    def at(cls, shape: LineShape, values: RealArray, data: ComplexArray, kept: Mask) -> "LineFit":
        """With the best ``a`` and ``b`` for the other values."""
        values = shape.bounded(values)
        background, line = shape.curves(values)
        curves = np.array([kept * background, kept * line]).reshape(2, -1)
        left = curves.conj()
        products = left @ curves.T
        products += np.diag(1e-13 * products.diagonal() + 1e-200)
        a, b = np.linalg.solve(products, left @ data.ravel())
        shape.parts(values).amplitudes[:] = a.real, a.imag, b.real, b.imag
        return cls(shape, values, data, kept, a * background + b * line)

    @functools.cached_property
    def residuals(self) -> ComplexArray:
        """The data less the model, and zero where they are not kept."""
        return np.asarray(self.kept * (self.data - self.model))

    @functools.cached_property
    def cost(self) -> float:
        """The sum of the squared residuals."""
        return float(np.vdot(self.residuals, self.residuals).real)

    @property
    def size(self) -> int:
        """The number of the baseline's parameters."""
        return len(self.shape.parts(self.values).baseline)

    @property
    def kappa(self) -> float:
        """The resonator's linewidth, in spans."""
        return self.shape.linewidth(self.values)

    @property
    def outside(self) -> NDArray[np.intp]:
        """The levels whose lines lie outside the sweep."""
        return np.flatnonzero(np.abs(self.shape.parts(self.values).resonances) > 0.5)

    @functools.cached_property
    def freedom(self) -> int:
        """The degrees of freedom."""
        return max(2 * int(self.kept.sum()) - len(self.values) + 1, 1)

    @property
    def variance(self) -> float:
        """That of the noise in one quadrature."""
        return max(self.cost / self.freedom, _LEAST_NOISE**2)

    @functools.cached_property
    def correlation(self) -> float:
        """That of neighbouring residuals, or zero if chance explains it."""
        product = np.vdot(self.residuals[:, 1:], self.residuals[:, :-1]).real
        found = product / (self.variance * self.freedom)
        return min(found, 0.98) if found > 4 / np.sqrt(2 * self.data.size) else 0.0

    @property
    def redundancy(self) -> float:
        """How many points are worth one of white noise."""
        return (1 + self.correlation) / (1 - self.correlation)

    def score(self, redundancy: float = 1.0) -> float:
        """Chi-squared up to a constant, with a price for each glitch and parameter."""
        measured = np.count_nonzero(self.data)
        mean = max(self._penalised(self.variance) / self.kept.sum(), 2 * _LEAST_NOISE**2)
        glitches = (measured - self.kept.sum()) * 2 * np.log(measured / _FALSE_ALARMS)
        misfit = max(2 * measured - len(self.values) + self.size, 1) * np.log(mean)
        return float((misfit + glitches) / redundancy + PRICE * self.size)

    def _penalised(self, variance: float) -> float:
        return self.cost + variance * float(self.shape.precisions @ self.values**2)

    def _normal_equations(self, variance: float) -> tuple[RealArray, RealArray, RealArray]:
        """The curvature and the downhill slope of the cost, in the units that come third."""
        # Summed level by level: the whole Jacobian of a long sweep would not fit in memory.
        prior = variance * self.shape.precisions
        curvature, downhill = np.diag(prior), -prior * self.values
        for level, (where, slopes) in enumerate(self.shape.slopes(self.values)):
            rows = (slopes * self.kept[level]).view(float)
            curvature[where[:, None], where] += rows @ rows.T
            downhill[where] += rows @ self.residuals[level].view(float)
        units = 1 / np.sqrt(np.maximum(curvature.diagonal(), 1e-60))
        return curvature * np.outer(units, units), downhill * units, units

    def solved(self, steps: int = 40) -> "LineFit":
        """The nearest minimum, by Levenberg and Marquardt's method."""
        fit, damping = self, 1e-5
        for _ in range(steps):
            variance = fit.variance
            curvature, downhill, units = fit._normal_equations(variance * fit.redundancy)
            before = fit._penalised(variance * fit.redundancy)
            while True:
                step = np.linalg.solve(curvature + damping * np.eye(len(units)), downhill)
                if step @ downhill < 1e-3 * variance:
                    return fit
                trial = LineFit.at(fit.shape, fit.values + units * step, fit.data, fit.kept)
                if trial._penalised(variance * fit.redundancy) < before:
                    break
                damping *= 10
            fit, damping = trial, max(damping / 10, 1e-12)
        return fit

    def covariance(self) -> RealArray:
        """That of ``values``. What the data cannot determine gets an enormous error."""
        variance = self.variance * self.redundancy
        # A resonance that jitters, or noise in the gain, makes the points on the line noisier.
        weights = self.kept * self.shape.on_line(self.values) + 1e-100
        on_line = np.average(np.abs(self.residuals) ** 2, weights=weights) / (2 * self.variance)
        if on_line > 1 + 4 * np.linalg.norm(weights) / weights.sum():
            variance *= on_line
        curvature, _, units = self._normal_equations(variance)
        sizes, axes = np.linalg.eigh(curvature)
        inverse = (axes / np.maximum(sizes, 1e-15)) @ axes.T
        return np.asarray(variance * inverse * np.outer(units, units))

    def without_negative_shares(self) -> tuple["LineFit", RealArray]:
        """The best fit whose shares are all 0 or more, and its covariance.

        A negative share is noise, or stands in for something that the model lacks. Holding it at
        zero cures neither, so the errors leave it free, and grow by how far the values have moved.
        """
        fit = self
        while (shares := fit.shape.parts(fit.values).shares).min(initial=0) < 0:
            # Shares pull on each other, so only the clearest go at once.
            absent = (*fit.shape.absent, *np.flatnonzero(shares < shares.min() / 2))
            shape = dataclasses.replace(fit.shape, absent=absent)
            fit = LineFit.at(shape, fit.values, fit.data, fit.kept).solved()
        moved = fit.values - self.values
        fit = dataclasses.replace(fit, shape=self.shape)
        return fit, fit.covariance() + np.outer(moved, moved)

    def without_glitches(self) -> "LineFit":
        """The fit to all points but zeros, and those that lie far beyond the noise."""
        fit = self
        for _ in range(5):
            if np.array_equal(kept := fit.plausible(), fit.kept):
                break
            fit = LineFit.at(fit.shape, fit.values, fit.data, kept).solved()
        return fit

    def plausible(self) -> Mask:
        """The points that are neither zero nor glitches."""
        measured = self.data != 0
        squares = np.abs(self.data - self.model) ** 2
        overall = np.median(squares[measured])
        nearby = running_median(np.where(measured, squares, overall), _NEIGHBOURS)
        # The tail of Student's t, for a noise known from a median, which uses half of the data.
        freedom = self.freedom / 2
        limit = freedom * ((squares.size / _FALSE_ALARMS) ** (2 / freedom) - 1) / np.log(4)
        largest = np.maximum(limit * np.maximum(overall, nearby), _LEAST_GLITCH**2)
        return np.asarray(measured & (squares <= largest))

    def with_baseline(self, most: float = np.inf) -> "LineFit":
        """The fit with the terms that pay their price, up to about ``most`` parameters."""
        path = [self]
        while (fit := path[-1]).size < most and fit.variance > _LEAST_NOISE**2:
            trials = [trial.solved(8) for trial in fit._richer() if trial.freedom > 3 * trial.size]
            best = min([fit, *trials], key=LineFit.score)
            if best is fit:
                break
            path.append(best.solved().without_glitches())
        # Noise that drifts pays for terms that mean nothing. Only the last fit shows that noise.
        return min(path, key=lambda fit: fit.score(path[-1].redundancy))

    def with_spare_terms(self) -> "LineFit":
        """A baseline that is not flat goes on below the noise, and the errors must allow for it."""
        if not self.size:
            return self
        fit = self._with_next_degree()
        return (fit if max(fit.shape.terms) > 1 else fit._with_next_degree()).solved()

    def _with_next_degree(self) -> "LineFit":
        return self._with(max(self.shape.terms, default=0) + 1)

    def _with(self, term: int, cycles: float = 0.0) -> "LineFit":
        shape, values = self.shape.extended(self.values, term, cycles)
        return dataclasses.replace(self, shape=shape, values=values)

    def _richer(self) -> list["LineFit"]:
        fits = []
        if max(self.shape.terms, default=0) < _MOST_DEGREE:
            # Two degrees at once too, since a symmetric baseline gains nothing from an odd one.
            fits += [once := self._with_next_degree(), once._with_next_degree()]
        if self.shape.terms.count(RIPPLE) < _MOST_RIPPLES:
            fits.append(self._with(RIPPLE, self._strongest_ripple()))
        return fits

    def _strongest_ripple(self) -> float:
        """The number of cycles in a span of the residual's strongest ripple."""
        points = self.data.shape[1]
        relative = (self.residuals * self.model.conj()).sum(axis=0)
        even = np.zeros(16 * points, complex)
        np.add.at(even, np.rint((self.shape.offsets + 0.5) * 2 * points).astype(int), relative)
        power = np.abs(np.fft.fft(even)) ** 2
        eighths = np.arange(round(8 * FEWEST_CYCLES), 4 * points)
        return float(eighths[(power[eighths] + power[-eighths]).argmax()] / 8)
