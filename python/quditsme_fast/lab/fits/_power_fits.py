"""What records alone cannot tell apart: the efficiency, and the drive's true amplitude."""

import dataclasses
import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks
from ..._typing import RealArray
from ...experiment import Device, Pulse, Readout
from ...results._result import variable
from ...solvers import pointer_states, steady_state
from ._fit import LOOSE, Fit
from ._least_squares import Solution, flat, solve

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEAST_AMPLITUDES = 4
_SETTLING_LIFETIMES = 80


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
    """

    eta: float = variable()
    amplitudes: RealArray = variable("amplitude", name="amplitude")
    snr: RealArray = variable("amplitude")
    coherence: RealArray = variable("amplitude")
    fitted_snr: RealArray = variable("amplitude")
    fitted_coherence: RealArray = variable("amplitude")

    def plot(self) -> "Figure":
        """Draw the data, the model and the residual."""
        from ...plots._lab_fits import plot_efficiency

        return plot_efficiency(self)

    def __repr__(self) -> str:
        return self._summary({"eta": self._value("eta", self.eta)})


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StarkFit(Fit):
    """The result of ``fit_stark_shift``. ``uncertainties`` holds ``scale`` and ``photons``.

    Attributes:
        scale: The amplitude in Hz, as ``Pulse`` takes it, of one of the instrument's units.
        photons: In the steady state, ``[amplitude, level]``.
        amplitudes: ``[amplitude]``, in the instrument's units.
        shifts: The measured frequency at each, in Hz.
        fitted: The model's.
    """

    scale: float = variable(units="Hz")
    photons: RealArray = variable("amplitude", "level")
    amplitudes: RealArray = variable("amplitude", name="amplitude")
    shifts: RealArray = variable("amplitude", units="Hz")
    fitted: RealArray = variable("amplitude", units="Hz")

    def plot(self) -> "Figure":
        """Draw the data, the model and the residual."""
        from ...plots._lab_fits import plot_stark_shift

        return plot_stark_shift(self)

    def __repr__(self) -> str:
        rows = {"scale": self._value("scale", self.scale, "Hz")}
        return self._summary(rows | {"most photons": f"{self.photons.max():.3g}"})


def eta_from_snr(snr: float, coherence: float) -> float:
    """The efficiency ``SNR² / (8β)``, from one pulse that leaves the coherence ``exp(-β)``.

    Args:
        snr: The distance between two levels' centres over the noise of one quadrature, with matched
            weights over the pulse and its ring-down.
        coherence: The share of those levels' coherence that the pulse leaves, with T2 divided out.
    """
    if not 0 < (coherence := _checks.real("coherence", coherence)) < 1:
        raise ValueError(f"coherence={coherence:g} must be between 0 and 1.")
    return _efficiency(_checks.non_negative("snr", snr), -math.log(coherence))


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
    line = Solution.at(lambda _: x[None], ratios, np.empty(0))

    def gaussian(parameters: RealArray) -> RealArray:
        return np.array([np.exp(-parameters[0] * x**2)])

    starts = [Solution.at(gaussian, contrast, np.array([b])) for b in np.geomspace(0.01, 1e3, 16)]
    bell = solve(gaussian, contrast, min(starts, key=lambda fit: fit.cost).parameters, (1e-9, 1e4))
    slope, beta = line.values[0], bell.values[0]
    eta = _efficiency(slope, beta)
    error = math.hypot(slope * _error(line, 0) / (4 * beta), eta * _error(bell, 0) / beta)
    misfits = ["The model does not fit: the SNR is not in proportion to the amplitude."] * _bends(
        line, x**3
    )
    misfits += ["The model does not fit: the coherence does not fall as a Gaussian."] * _bends(
        bell, x**4 * bell.model
    )
    if eta > 1 + 3 * error:
        misfits.append(f"eta={eta:.3g} is above 1. Check the definition of the SNR.")
    return EfficiencyFit(
        inputs={},
        uncertainties={"eta": error},
        undetermined=("eta",) * (not error < LOOSE * eta),
        misfits=tuple(misfits),
        eta=eta,
        amplitudes=given,
        snr=ratios,
        coherence=contrast,
        fitted_snr=line.model,
        fitted_coherence=bell.model,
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
    line = Solution.at(lambda _: np.array([power, power**0]), measured, np.empty(0))
    square, error = line.values[0] / response, _error(line, 0) / abs(response)
    misfits = [
        "The model does not fit: the shift is not in proportion to the power. Lower the drive."
    ] * _bends(line, power**2)
    if square < -3 * error:
        raise ValueError(
            "shifts moves the other way than the device's chi implies. Check both signs."
        )
    scale = math.sqrt(max(square, 0))
    unit_photons = np.abs(steady_state(device, probe.peak, detuning) / probe.peak) ** 2
    errors: dict[str, Any] = {
        "scale": error / (2 * scale) if square > error else math.sqrt(error),
        "photons": error * np.outer(power, unit_photons),
    }
    return StarkFit(
        inputs={"device": device, "detuning": float(detuning), "transition": (j, k)},
        uncertainties=errors,
        undetermined=("scale", "photons") * (not error < LOOSE * square),
        misfits=tuple(misfits),
        scale=scale,
        photons=scale**2 * np.outer(power, unit_photons),
        amplitudes=given,
        shifts=measured,
        fitted=line.model,
    )._warned("Drive harder, so that the shift stands clear of its noise.")


def _efficiency(snr: float, beta: float) -> float:
    return float(snr**2 / (8 * beta))


def _checked_series(amplitudes: object, **series: object) -> list[RealArray]:
    x = _checks.real_array("amplitudes", amplitudes, ndim=1, limit=1e30)
    if (different := len(np.unique(np.abs(x)))) < _LEAST_AMPLITUDES:
        raise ValueError(
            f"amplitudes has {different} different sizes, but needs {_LEAST_AMPLITUDES}."
        )
    arrays = [_checks.real_array(name, value, ndim=1) for name, value in series.items()]
    for name, array in zip(series, arrays, strict=True):
        if len(array) != len(x):
            raise ValueError(f"{name} has {len(array)} entries, but amplitudes has {len(x)}.")
    return [x, *arrays]


def _error(fit: Solution, index: int) -> float:
    """A standard error, widened because few points leave the noise itself uncertain."""
    from scipy.special import ndtr, stdtrit

    widening = stdtrit(len(fit.data) - len(fit.values), ndtr(1))
    return float(widening * np.sqrt(fit.covariance()[index, index]))


def _bends(fit: Solution, next_term: RealArray) -> bool:
    """Whether the next term of the series explains more of the residual than chance would."""
    from scipy.special import fdtrc

    freedom = len(fit.data) - len(fit.values) - 1
    span = np.linalg.qr(fit.influence().T)[0]
    new = next_term - span @ (span.T @ next_term)
    explained = (flat(fit.residuals) @ new) ** 2 / max(new @ new, 1e-300)
    if explained <= 1e-12 * np.ptp(fit.data) ** 2:
        return False
    return bool(
        fdtrc(1, freedom, freedom * explained / max(fit.cost - explained, 1e-9 * explained)) < 1e-3
    )
