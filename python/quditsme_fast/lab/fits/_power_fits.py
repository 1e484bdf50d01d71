"""What records alone cannot tell apart: the efficiency, and the drive's true amplitude."""

import dataclasses
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import _checks
from ..._errors import warn_accuracy
from ..._typing import RealArray
from ...experiment import Device, Pulse, Readout
from ...results._result import variable
from ...solvers import pointer_states, steady_state
from ._fit import LOOSE, Fit, set_aside_row, warn_set_aside
from ._least_squares import Solution, flat, solve

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEAST_AMPLITUDES = 4
_SETTLING_LIFETIMES = 80
_FALSE_ALARMS = 3e-4
_MOST_GLITCHES = 20
# Keeps the squares of users' numbers finite.
_LARGEST = 1e30

Mask = NDArray[np.bool_]


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EfficiencyFit(Fit):
    """The result of ``fit_efficiency``. ``uncertainties`` holds ``eta``.

    Attributes:
        eta: The efficiency, as ``Readout`` takes it.
        amplitudes: ``[amplitude]``, in the units that were given.
        snr: The measured SNR at each.
        coherence: The measured coherence at each.
        fitted_snr: The model's.
        fitted_coherence: The model's.
        set_aside: ``[series, amplitude]``: true at the glitches that the fit left out, of the SNR
            and then of the coherence.
    """

    _format_version: ClassVar[int] = 2

    eta: float = variable()
    amplitudes: RealArray = variable("amplitude", name="amplitude")
    snr: RealArray = variable("amplitude")
    coherence: RealArray = variable("amplitude")
    fitted_snr: RealArray = variable("amplitude")
    fitted_coherence: RealArray = variable("amplitude")
    set_aside: Mask = variable("series", "amplitude", default=None)

    def __post_init__(self) -> None:
        self._fill_in(set_aside=np.zeros((2, len(self.amplitudes)), bool))

    def plot(self) -> "Figure":
        """Draw the data, the model and the residual."""
        from ...plots._lab_fits import plot_efficiency

        return plot_efficiency(self)

    def __repr__(self) -> str:
        return self._summary({"eta": self._value("eta", self.eta)} | set_aside_row(self.set_aside))


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StarkFit(Fit):
    """The result of ``fit_stark_shift``. ``uncertainties`` holds ``scale`` and ``photons``.

    Attributes:
        scale: The amplitude in Hz, as ``Pulse`` takes it, of one of the instrument's units.
        photons: In the steady state, ``[amplitude, level]``.
        amplitudes: ``[amplitude]``, in the instrument's units.
        shifts: The measured frequency at each, in Hz.
        fitted: The model's.
        set_aside: ``[amplitude]``: true at the glitches that the fit left out.
    """

    _format_version: ClassVar[int] = 2

    scale: float = variable(units="Hz")
    photons: RealArray = variable("amplitude", "level")
    amplitudes: RealArray = variable("amplitude", name="amplitude")
    shifts: RealArray = variable("amplitude", units="Hz")
    fitted: RealArray = variable("amplitude", units="Hz")
    set_aside: Mask = variable("amplitude", default=None)

    def __post_init__(self) -> None:
        self._fill_in(set_aside=np.zeros(len(self.amplitudes), bool))

    def plot(self) -> "Figure":
        """Draw the data, the model and the residual."""
        from ...plots._lab_fits import plot_stark_shift

        return plot_stark_shift(self)

    def __repr__(self) -> str:
        rows = {"scale": self._value("scale", self.scale, "Hz")}
        rows["most photons"] = f"{self.photons.max():.3g}"
        return self._summary(rows | set_aside_row(self.set_aside))


def eta_from_snr(snr: float, coherence: float) -> float:
    """The efficiency ``SNR² / (8β)``, from one pulse that leaves the coherence ``exp(-β)``.

    Args:
        snr: The distance between two levels' centres over the noise of one quadrature, with matched
            weights over the pulse and its ring-down.
        coherence: The share of those levels' coherence that the pulse leaves, with T2 divided out.
    """
    if not 0 < (coherence := _checks.real("coherence", coherence)) < 1:
        raise ValueError(f"coherence={coherence:g} must be between 0 and 1.")
    eta = _efficiency(_checks.non_negative("snr", snr, limit=_LARGEST), -math.log(coherence))
    if eta > 1 + 1e-3:
        warn_accuracy(_above_one(eta))
    return eta


def fit_efficiency(amplitudes: ArrayLike, snr: ArrayLike, coherence: ArrayLike) -> EfficiencyFit:
    """The efficiency, from the SNR and the lost coherence of one pulse at several amplitudes.

    The SNR grows in proportion to the amplitude, and the coherence falls as a Gaussian.

    Args:
        amplitudes: At least four, in any units.
        snr: At each, as for ``eta_from_snr``.
        coherence: The size of the coherence, or a Ramsey contrast, that each leaves, in any units.
    """
    given, ratios, contrast = _checked_series(amplitudes, snr=snr, coherence=coherence)
    x = np.abs(given) / np.abs(given).max()
    if abs(ratios @ np.sign(given)) > 2 * abs(
        ratios.sum()
    ):  # The SNR carries the amplitude's sign.
        x = given / np.abs(given).max()
    line, on_line = _without_glitches(lambda kept: _linear(x[None], ratios, kept), len(x))
    bell, on_bell = _without_glitches(lambda kept: _gaussian(x, contrast, kept), len(x))
    slope, beta = line.values[0], bell.values[0]
    eta = _efficiency(slope, beta)
    error = math.hypot(slope * _error(line, 0) / (4 * beta), eta * _error(bell, 0) / beta)
    misfits = []
    if _bends(line, x[on_line] ** 3, x[on_line] ** 0):
        misfits.append(
            "The model does not fit: the SNR is not in proportion to the amplitude. Subtract any "
            "offset, and leave out amplitudes at which it saturates."
        )
    if _bends(bell, x[on_bell] ** 4 * bell.model, x[on_bell] ** 0):
        misfits.append(
            "The model does not fit: the coherence does not fall as a Gaussian. Subtract any "
            "floor, and leave out the highest amplitudes."
        )
    if eta > 1 + 3 * error:
        misfits.append(_above_one(eta))
    set_aside = ~np.array([on_line, on_bell])
    warn_set_aside(set_aside)
    return EfficiencyFit(
        inputs={},
        uncertainties={"eta": error},
        undetermined=("eta",) * (not error < LOOSE * eta),
        misfits=tuple(misfits),
        eta=eta,
        amplitudes=given,
        snr=ratios,
        coherence=contrast,
        fitted_snr=slope * x,
        fitted_coherence=bell.values[1] * np.exp(-beta * x**2),
        set_aside=set_aside,
    )._warned("Use amplitudes that take away from little to most of the coherence.")


def fit_stark_shift(
    device: Device,
    amplitudes: ArrayLike,
    shifts: ArrayLike,
    *,
    detuning: float,
    transition: tuple[int, int] = (0, 1),
) -> StarkFit:
    """The drive's true amplitude and the photon numbers, from the qudit's Stark shift.

    Args:
        device: Its ``chi`` and ``kappa`` are trusted.
        amplitudes: Of a steady drive, at least four, in the instrument's units.
        shifts: The transition's frequency at each, in Hz, from any origin.
        detuning: The drive's frequency less the resonator's, in Hz.
        transition: The two levels.
    """
    _checks.instance("device", device, Device)
    given, measured = _checked_series(amplitudes, shifts=shifts)
    pair = [
        _checks.integer("transition", j, least=0, most=device.levels - 1)
        for j in np.ravel(transition)
    ]
    if len(set(pair)) != 2 or len(pair) != 2:
        raise ValueError(f"transition={transition!r} must be two different levels.")
    # The shift for each Hz² of a weak drive, once the resonator has settled.
    probe = Pulse.square(1e-3 * device.kappa, _SETTLING_LIFETIMES / (2 * math.pi * device.kappa))
    settled = pointer_states(device, Readout(probe, detuning=detuning), [probe.duration])
    j, k = sorted(pair)
    response = settled.stark_shift[0, j, k] / probe.peak**2
    largest = abs((device.chi[k] - device.chi[j]) * settled.alpha[0, j] * settled.alpha[0, k])
    if abs(response) <= 1e-6 * largest / probe.peak**2:
        raise ValueError(
            f"At detuning={detuning:g} the drive does not shift this transition. Move it."
        )
    power = given**2
    curves = np.array([power, power**0])
    line, kept = _without_glitches(lambda kept: _linear(curves, measured, kept), len(power))
    square, error = line.values[0] / response, _error(line, 0) / abs(response)
    misfits = [
        "The model does not fit: the shift is not in proportion to the power. Lower the drive."
    ] * _bends(line, (power[kept] / power.max()) ** 2)
    if square < -3 * error:
        raise ValueError(
            "shifts moves the other way than the device's chi implies. Check the signs of shifts, "
            "chi and detuning."
        )
    scale = math.sqrt(max(square, 0))
    unit_photons = np.abs(steady_state(device, probe.peak, detuning) / probe.peak) ** 2
    errors: dict[str, Any] = {
        "scale": error / (2 * scale) if square > error else math.sqrt(error),
        "photons": error * np.outer(power, unit_photons),
    }
    warn_set_aside(~kept)
    return StarkFit(
        inputs={"device": device, "detuning": float(detuning), "transition": (j, k)},
        uncertainties=errors,
        undetermined=("scale", "photons") * (not error < LOOSE * square),
        misfits=tuple(misfits),
        scale=scale,
        photons=scale**2 * np.outer(power, unit_photons),
        amplitudes=given,
        shifts=measured,
        fitted=line.values @ curves,
        set_aside=~kept,
    )._warned("Drive harder, so that the shift stands clear of its noise.")


def _efficiency(snr: float, beta: float) -> float:
    return float(snr**2 / (8 * beta))


def _above_one(eta: float) -> str:
    return f"eta={eta:.3g} is above 1. Check the definition of the SNR."


def _linear(curves: RealArray, data: RealArray, kept: Mask) -> Solution:
    return Solution.at(lambda _: curves[:, kept], data[kept], np.empty(0))


def _gaussian(x: RealArray, data: RealArray, kept: Mask) -> Solution:
    def basis(parameters: RealArray) -> RealArray:
        return np.exp(-np.outer(parameters, x[kept] ** 2))

    rates = np.geomspace(0.01, 1e3, 16)
    bells = basis(rates)
    matches = (bells @ data[kept]) ** 2 / ((bells**2).sum(axis=1) + 1e-300)
    return solve(basis, data[kept], [rates[matches.argmax()]], (1e-9, 1e4))


def _without_glitches(fit: Callable[[Mask], Solution], count: int) -> tuple[Solution, Mask]:
    """The fit to all points but glitches, which may be up to a quarter, and the points kept.

    Glitches hide each other. So the worst points go one by one, whether they stand out or not, and
    the last that did stand out from those that were left is the last glitch.
    """
    from scipy.special import fdtrc

    kept = np.ones(count, bool)
    best = current = fit(kept), kept
    for _ in range(min(count // 4, count - _LEAST_AMPLITUDES, _MOST_GLITCHES)):
        before, kept = current
        span = np.linalg.qr(before.influence().T)[0]
        gains = before.residuals**2 / np.maximum(1 - (span**2).sum(axis=1), 1e-12)
        # A curve can bend to pass through a glitch, so the points with most pull are tried too.
        suspects = {gains.argmax(), (span**2).sum(axis=1).argmax(), np.abs(before.data).argmax()}
        masks = [kept & (np.arange(count) != np.flatnonzero(kept)[k]) for k in sorted(suspects)]
        current = min(((fit(mask), mask) for mask in masks), key=lambda pair: pair[0].cost)
        after = current[0]
        freedom, gain = len(after.data) - len(after.values), before.cost - after.cost
        if gain > (1e-3 * np.ptp(after.model)) ** 2 + (1e-12 * np.abs(after.data).max()) ** 2:
            ratio = freedom * gain / max(after.cost, 1e-30 * gain)
            if fdtrc(1, freedom, ratio) < _FALSE_ALARMS / count:
                best = current
    return best


def _checked_series(amplitudes: object, **series: object) -> list[RealArray]:
    x = _checks.real_array("amplitudes", amplitudes, ndim=1, limit=_LARGEST)
    if (different := len(np.unique(np.abs(x)))) < _LEAST_AMPLITUDES:
        raise ValueError(
            f"amplitudes has {different} different sizes, but needs {_LEAST_AMPLITUDES}."
        )
    arrays = [
        _checks.real_array(name, value, ndim=1, limit=1e100) for name, value in series.items()
    ]
    for name, array in zip(series, arrays, strict=True):
        if len(array) != len(x):
            raise ValueError(f"{name} has {len(array)} entries, but amplitudes has {len(x)}.")
    return [x, *arrays]


def _error(fit: Solution, index: int) -> float:
    """A standard error, widened because few points leave the noise itself uncertain."""
    from scipy.special import ndtr, stdtrit

    widening = stdtrit(len(fit.data) - len(fit.values), ndtr(1))
    return float(widening * np.sqrt(fit.covariance()[index, index]))


def _bends(fit: Solution, *terms: RealArray) -> bool:
    """Whether any one of these further terms explains more of the residual than chance would."""
    from scipy.special import fdtrc

    freedom = len(fit.data) - len(fit.values) - 1
    span = np.linalg.qr(fit.influence().T)[0]
    news = [term - span @ (span.T @ term) for term in terms]
    explained = max((flat(fit.residuals) @ new) ** 2 / max(new @ new, 1e-300) for new in news)
    if explained <= 1e-12 * np.ptp(fit.data) ** 2:
        return False
    ratio = freedom * explained / max(fit.cost - explained, 1e-9 * explained)
    return bool(fdtrc(1, freedom, ratio) < 1e-3 / len(terms))
