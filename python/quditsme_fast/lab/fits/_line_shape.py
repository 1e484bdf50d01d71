"""The response of a resonator against frequency.

Every geometry has the form ``exp(2πi·f·delay) B(f) (a + b·Σ_k P_jk u_k(f))``. ``u_k`` is level k's
field, scaled to 1 on resonance, ``P_jk`` the share of level k in what was prepared as j, and ``B``
the baseline. The geometries differ only in what ``a`` and ``b`` mean. Behind a Purcell filter,
``u_k`` is the filter's field, and kappa is the filter's.

Frequencies and rates are in spans of the sweep, and times in their inverse.
"""

import dataclasses
import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ... import _core
from ..._typing import ComplexArray, RealArray
from ...experiment import Device, PurcellFilter

Window = tuple[float, float] | None

# A term of log B is a ripple, or else the degree of a polynomial. A ripple is w + h·w²/2, where
# w = c·exp(2πi·f·cycles) + d·exp(-2πi·f·cycles). A standing wave has h = 1, a single echo h = -1.
RIPPLE = 0
# A slower ripple is left to the polynomial.
FEWEST_CYCLES = 0.75
_STEP = 1e-6


def fields(offsets: RealArray, resonances: RealArray, kappa: float, window: Window) -> ComplexArray:
    """``u[resonance, frequency]``: steady, or averaged over a window after the drive's start."""
    return _core.line_shape(offsets, resonances[:, None], kappa, *(window or (np.inf, np.inf)))


def trial_lines(
    offsets: RealArray, window: Window
) -> Iterator[tuple[float, RealArray, ComplexArray]]:
    """For widths that halve: the width, the places to search, and the lines there."""
    steps = np.gradient(offsets)
    for kappa in 0.5 ** np.arange(-np.log2(max(np.quantile(steps, 0.1), 1e-7))):
        # Narrow lines are sought only where the sweep is dense enough to show them.
        near = offsets[steps <= 2 * kappa, None] + kappa * np.linspace(-1, 1, 7)
        places = np.unique(np.rint(near * 2 / kappa)) * kappa / 2
        yield kappa, places, fields(offsets, places, kappa, window)


def cable(offsets: RealArray, delay: float | RealArray) -> ComplexArray:
    """The phase that a delay gives."""
    return np.exp(2j * np.pi * np.multiply.outer(delay, offsets))


def _size(term: int) -> int:
    """The number of a term's parameters. A tilt has one, since that of the phase is the delay."""
    return {RIPPLE: 6, 1: 1}.get(term, 2)


class Parts(NamedTuple):
    """Views into the vector of parameters."""

    resonances: NDArray[Any]
    log_kappa: NDArray[Any]
    filter: NDArray[Any]  # Its place, the logarithm of the coupling, and the resonator's own loss.
    log_stretch: NDArray[Any]  # Of the window.
    delay: NDArray[Any]
    amplitudes: NDArray[Any]  # The real and imaginary parts of a and b.
    shares: NDArray[Any]  # P_jk, for each of ``LineShape.pairs``.
    baseline: NDArray[Any]


@dataclasses.dataclass(frozen=True)
class LineShape:
    """The model.

    Attributes:
        offsets: The frequencies less the middle of the sweep, rising from -0.5 to 0.5.
        levels: How many spectra there are.
        window: When the integration starts and stops, or ``None`` for the steady state.
        wrong_preparation: The size expected of each ``P_jk``, before the data are seen.
        terms: Those of the baseline.
        stretches: Whether the window's length is fitted.
        has_line: If not, the baseline alone must explain the data.
        absent: The places among ``pairs`` of the shares that are held at zero.
        drive: That of the Purcell filter, or ``None`` if there is no filter.
    """

    offsets: RealArray
    levels: int
    window: Window
    wrong_preparation: float
    terms: tuple[int, ...] = ()
    stretches: bool = False
    has_line: bool = True
    absent: tuple[int, ...] = ()
    drive: str | None = None

    @functools.cached_property
    def pairs(self) -> tuple[NDArray[np.intp], ...]:
        """The ``j`` and ``k`` of the fitted shares: the ground state, and levels within two."""
        j, k = np.indices((self.levels, self.levels))
        return np.nonzero((j != k) & ((abs(j - k) <= 2) | (k == 0)) & (self.wrong_preparation > 0))

    @functools.cached_property
    def _slices(self) -> list[slice]:
        sizes = [self.levels, 1, 3 * bool(self.drive), 1, 1, 4, len(self.pairs[0])]
        ends = np.cumsum(sizes).tolist()
        return [slice(*ends) for ends in zip([0, *ends], [*ends, None], strict=True)]

    def parts(self, values: NDArray[Any]) -> Parts:
        """The parameters by name."""
        return Parts._make(map(values.__getitem__, self._slices))

    def start(
        self, resonances: RealArray, kappa: float, delay: float, *of_filter: float
    ) -> RealArray:
        """Parameters for lines on a flat baseline, with ``a`` and ``b`` still to be found."""
        rest = np.zeros(4 + len(self.pairs[0]))
        return np.array([*resonances, np.log(kappa), *of_filter, 0, delay, *rest])

    def bounded(self, values: RealArray) -> RealArray:
        """The nearest parameters with which nothing overflows, and absent shares are zero."""
        values = values.copy()
        parts = self.parts(values)
        parts.resonances.clip(-5, 5, out=parts.resonances)
        parts.log_kappa.clip(-20, 4, out=parts.log_kappa)
        parts.log_stretch.clip(-4, 4, out=parts.log_stretch)
        parts.shares[list(self.absent)] = 0
        if self.drive:
            parts.filter.clip((-50, -20, -50), (50, 4, 50), out=parts.filter)
            # The loss may scatter about zero, but must leave the resonator damped.
            kappa, coupling = np.exp([parts.log_kappa[0], parts.filter[1]])
            reach = np.abs(parts.resonances - parts.filter[0]).max() + kappa / 2 + 2 * coupling
            parts.filter[2] = max(parts.filter[2], -kappa * (coupling / reach) ** 2 / 2)
        for term, own in self._terms(values):
            if term == RIPPLE:
                own[0] = max(own[0], FEWEST_CYCLES)
        return values

    @functools.cached_property
    def precisions(self) -> RealArray:
        """One over the variance expected of each parameter, or zero where anything goes."""
        found = np.zeros(self._slices[-1].start + sum(map(_size, self.terms)))
        self.parts(found).shares[:] = 1 / (self.wrong_preparation or 1) ** 2
        self.parts(found).shares[list(self.absent)] = 1e40
        for term, own in self._terms(found):
            own[-1] = term == RIPPLE
        return found

    def _terms(self, values: RealArray) -> Iterator[tuple[int, RealArray]]:
        """Each term of the baseline, with a view of its parameters."""
        rest = self.parts(values).baseline
        for term in self.terms:
            yield term, rest[: _size(term)]
            rest = rest[_size(term) :]

    def extended(
        self, values: RealArray, term: int, cycles: float = 0.0
    ) -> tuple["LineShape", RealArray]:
        """The same curve, with one more term in the baseline. A ripple has ``cycles`` in a span."""
        new = [cycles] + [0] * (_size(term) - 1)
        return dataclasses.replace(self, terms=(*self.terms, term)), np.r_[values, new]

    def flattened(self, values: RealArray) -> tuple["LineShape", RealArray]:
        """The same lines on a flat baseline."""
        return dataclasses.replace(self, terms=()), values[: self._slices[-1].start].copy()

    def mirrored(self, values: RealArray) -> RealArray:
        """The parameters with the complex conjugate of the baseline."""
        values = values.copy()
        for term, own in self._terms(values):
            if term == RIPPLE:
                own[1:5] = own[3], -own[4], own[1], -own[2]
            else:
                own[1:] *= -1
        return values

    def preparation(self, values: RealArray) -> RealArray:
        """``P[prepared, level]``."""
        matrix = np.zeros((self.levels, self.levels))
        matrix[self.pairs] = self.parts(values).shares
        return np.asarray(matrix + np.diag(1 - matrix.sum(axis=1)))

    @functools.cached_property
    def _polynomials(self) -> RealArray:
        columns = np.polynomial.legendre.legvander(2 * self.offsets, max(self.terms, default=0))
        return np.asarray(columns.T, float)

    def baseline(self, values: RealArray) -> tuple[ComplexArray, list[ComplexArray]]:
        """``B``, and the slopes of its logarithm."""
        total = np.zeros(len(self.offsets), complex)
        slopes = []
        for term, own in self._terms(values):
            if term == RIPPLE:
                turn = cable(self.offsets, own[0])
                forward, backward = complex(*own[1:3]) * turn, complex(*own[3:5]) * turn.conj()
                wave = forward + backward
                total += wave + own[5] * wave**2 / 2
                of_cycles = 2j * np.pi * self.offsets * (forward - backward)
                of_wave = [of_cycles, turn, 1j * turn, turn.conj(), 1j * turn.conj()]
                slopes += [*(np.array(of_wave) * (1 + own[5] * wave)), wave**2 / 2]
            else:
                total += complex(*own) * self._polynomials[term]
                slopes += [unit * self._polynomials[term] for unit in (1, 1j)[: len(own)]]
        return np.exp(total.real.clip(-20, 20) + 1j * total.imag), slopes

    def fields(self, values: RealArray) -> ComplexArray:
        """``u[level, frequency]``."""
        parts = self.parts(values)
        kappa, stretch = np.exp([*parts.log_kappa, *parts.log_stretch])
        window = self.window and (self.window[0] * stretch, self.window[1] * stretch)
        if not self.drive:
            return self.has_line * fields(self.offsets, parts.resonances, kappa, window)
        place, log_coupling, loss = parts.filter
        start, stop = window or (np.inf, np.inf)
        mode = np.exp(log_coupling), kappa, place, self.drive == "resonator"
        lines = _core.line_shape(self.offsets, parts.resonances[:, None], loss, start, stop, *mode)
        return self.has_line * lines

    def linewidth(self, values: RealArray) -> float:
        """That of the narrowest line."""
        parts = self.parts(values)
        kappa = float(np.exp(parts.log_kappa[0]))
        if not self.drive:
            return kappa
        place, log_coupling, loss = parts.filter
        mode = PurcellFilter(np.exp(log_coupling), kappa, detuning=place)
        chi = np.resize(parts.resonances, max(self.levels, 2))
        return Device(chi, max(loss, 1e-12), purcell_filter=mode).linewidth

    def on_line(self, values: RealArray) -> RealArray:
        """Weights ``[level, frequency]`` that pick out the resonator's line, and not a filter's."""
        own = self.fields(values)
        if not self.drive:
            return np.abs(own) ** 2
        moved = values.copy()
        self.parts(moved).resonances[:] += 1e-3 * self.linewidth(values)
        change = np.abs(self.fields(moved) - own) + 1e-100
        return np.asarray(change / change.max())

    def curves(self, values: RealArray) -> tuple[ComplexArray, ComplexArray]:
        """What ``a`` and ``b`` multiply, ``[frequency]`` and ``[level, frequency]``."""
        background = cable(self.offsets, self.parts(values).delay[0]) * self.baseline(values)[0]
        return background, background * (self.preparation(values) @ self.fields(values))

    def slopes(self, values: RealArray) -> Iterator[tuple[NDArray[np.intp], ComplexArray]]:
        """For each level, the parameters that its spectrum depends on, and its slopes in them."""
        parts, places = self.parts(values), self.parts(np.arange(len(values)))
        a, b = parts.amplitudes.view(complex)
        baseline, of_baseline = self.baseline(values)
        background = cable(self.offsets, parts.delay[0]) * baseline
        preparation, own = self.preparation(values), self.fields(values)

        def of_fields(place: NDArray[np.intp], step: float) -> ComplexArray:
            moved = values.copy()
            moved[place] += step
            return np.asarray((self.fields(moved) - own) * (b / step * background))

        short = _STEP * self.linewidth(values)
        of_place = of_fields(places.resonances, short)
        of_kappa = of_fields(places.log_kappa, _STEP)
        steps = _STEP * np.exp(parts.log_kappa[0]), _STEP, short
        of_filter = list(map(of_fields, places.filter, steps))
        of_stretch = of_fields(places.log_stretch, _STEP) if self.stretches else 0 * own
        for level, shares in enumerate(preparation):
            line = background * (shares @ own)
            model = a * background + b * line
            mine = self.pairs[0] == level
            others = self.pairs[1][mine]
            present = [level, *others]
            slopes = [
                *(shares[present, None] * of_place[present]),
                *(shares @ slope for slope in (of_kappa, *of_filter, of_stretch)),
                2j * np.pi * self.offsets * model,
                *(background, 1j * background, line, 1j * line),
                *(b * background * (own[others] - own[level])),
                *(slope * model for slope in of_baseline),
            ]
            shared = places[1:6]
            where = np.concatenate([present, *shared, places.shares[mine], places.baseline])
            yield where, np.array(slopes)
