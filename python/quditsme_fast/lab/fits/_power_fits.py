"""What records alone cannot tell apart: the efficiency, and the drive's true amplitude."""

from __future__ import annotations

import dataclasses
import math
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks
from ..._errors import warn_accuracy
from ..._typing import Figure, RealArray
from ...experiment import Device, Pulse, Readout
from ...results import variable
from ...solvers import pointer_states, steady_state
from ._fit import LOOSE, Fit, require_one_device, set_aside_row, warn_set_aside
from ._series import (
    LARGEST,
    Mask,
    bends,
    checked_series,
    fit_gaussian,
    fit_linear,
    standard_error,
    without_glitches,
)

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

    def plot(self) -> Figure:
        """Draw the data, the model and the residual."""
        from ._plots import plot_efficiency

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

    def plot(self) -> Figure:
        """Draw the data, the model and the residual."""
        from ._plots import plot_stark_shift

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
    eta = _efficiency(_checks.non_negative("snr", snr, limit=LARGEST), -math.log(coherence))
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
    given, ratios, contrast = checked_series(amplitudes, snr=snr, coherence=coherence)
    x = np.abs(given) / np.abs(given).max()
    snr_has_sign = abs(ratios @ np.sign(given)) > 2 * abs(ratios.sum())
    if snr_has_sign:
        x = given / np.abs(given).max()
    line, on_line = without_glitches(lambda kept: fit_linear(x[None], ratios, kept), len(x))
    bell, on_bell = without_glitches(lambda kept: fit_gaussian(x, contrast, kept), len(x))
    slope, beta = line.values[0], bell.values[0]
    eta = _efficiency(slope, beta)
    error = math.hypot(
        slope * standard_error(line, 0) / (4 * beta), eta * standard_error(bell, 0) / beta
    )
    misfits = []
    if bends(line, x[on_line] ** 3, x[on_line] ** 0):
        misfits.append(
            "The model does not fit: the SNR is not in proportion to the amplitude. Subtract any "
            "offset, and leave out amplitudes at which it saturates."
        )
    if bends(bell, x[on_bell] ** 4 * bell.model, x[on_bell] ** 0):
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
        device: Its ``chi``, its ``kappa`` and any Purcell filter are trusted.
        amplitudes: Of a steady drive, at least four, in the instrument's units.
        shifts: The transition's frequency at each, in Hz, from any origin.
        detuning: The drive's frequency less the resonator's, in Hz.
        transition: The two levels.
    """
    require_one_device(device, "fit_stark_shift")
    given, measured = checked_series(amplitudes, shifts=shifts)
    pair = [
        _checks.integer("transition", j, least=0, most=device.levels - 1)
        for j in np.ravel(transition)
    ]
    if len(set(pair)) != 2 or len(pair) != 2:
        raise ValueError(f"transition={transition!r} must be two different levels.")
    # The shift for each Hz² of a weak drive, once the resonator has settled.
    width = device.linewidth
    probe = Pulse.square(1e-3 * width, _SETTLING_LIFETIMES / (2 * math.pi * width))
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
    line, kept = without_glitches(lambda kept: fit_linear(curves, measured, kept), len(power))
    square, error = line.values[0] / response, standard_error(line, 0) / abs(response)
    misfits = []
    sizes = np.abs(given[kept]) / np.abs(given).max()
    if bends(line, sizes**4, sizes):
        misfits.append(
            "The model does not fit: the shift is not in proportion to the amplitude's square. "
            "Pass amplitudes, not powers, and leave out those at which it saturates."
        )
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
