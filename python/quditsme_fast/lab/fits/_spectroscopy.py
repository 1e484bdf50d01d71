"""The resonator and its shifts, from a sweep of the drive's frequency."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks
from ..._typing import ComplexArray, RealArray
from ...experiment import Device
from ...experiment._device import MAX_LEVELS
from ...experiment._readout import GEOMETRIES
from ...results._result import variable
from ._fit import Fit, bounded_coupling, loose_resonator
from ._least_squares import Solution, propagate
from ._line_shape import LineShape

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FREQUENCIES = range(8, 200_002)
# The depth of the line, on resonance, when all of kappa is coupling.
_FULL_DEPTH = {"notch": 1, "reflection": 2}
# Real lines ripple. A smooth residual below this share of the line's depth is not reported.
_TOLERATED_MISFIT = 0.02


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SpectroscopyFit(Fit):
    """The result of ``fit_spectroscopy``.

    ``uncertainties`` holds ``chi``, ``kappa``, ``gain``, ``phase`` and ``delay``; with
    ``resonator_frequency``, ``kappa_ext``, ``asymmetry`` and ``leakage`` where they apply.

    Attributes:
        device: ``chi`` is measured from level 0's resonance, its ``resonator_frequency``; or from
            zero, if the frequencies were detunings.
        gain: The size of the response far from resonance; in transmission, on resonance.
        phase: Its phase in the middle of the sweep, in radians.
        delay: The cable's delay in seconds.
        asymmetry: The angle by which the line is turned against its background, in radians.
        leakage: In transmission, the complex share of the gain that bypasses the resonator.
        conjugated: Whether Q has the opposite sign to the model's, as a network analyser's has.
        residual: The root mean square of ``response - model``, over that of ``response``.
        frequencies: ``[frequency]``, in Hz, in rising order.
        response: The data ``[level, frequency]``.
        fitted: The model ``[level, frequency]``.
    """

    device: Device
    gain: float = variable()
    phase: float = variable(units="rad")
    delay: float = variable(units="s")
    asymmetry: float = variable(units="rad", default=0.0)
    leakage: complex = variable(default=0j)
    conjugated: bool
    residual: float = variable()
    frequencies: RealArray = variable("frequency", units="Hz", name="frequency")
    response: ComplexArray = variable("level", "frequency")
    fitted: ComplexArray = variable("level", "frequency")

    def plot(self) -> "Figure":
        """Draw the data, the model and the residual."""
        from ...plots._lab_fits import plot_spectroscopy

        return plot_spectroscopy(self)

    def __repr__(self) -> str:
        names = ("chi", "kappa", "kappa_ext", "resonator_frequency")
        rows = {
            name: self._value(name, getattr(self.device, name), "Hz")
            for name in names
            if name in self.uncertainties
        }
        rows["delay"] = self._value("delay", self.delay, "s")
        if "asymmetry" in self.uncertainties:
            rows["asymmetry (rad)"] = self._value("asymmetry", self.asymmetry)
        return self._summary(rows | {"residual": f"{100 * self.residual:.2g} %"})


def fit_spectroscopy(
    frequencies: ArrayLike,
    response: ArrayLike,
    *,
    geometry: str,
    window: float | tuple[float, float] | None = None,
) -> SpectroscopyFit:
    """Fit the lines of all levels together. It finds its own starting values, and the sign of Q.

    Args:
        frequencies: The drive's, in Hz. If any is zero or less, they are taken as detunings.
        response: Complex ``[level, frequency]``, in any units.
        geometry: ``"transmission"``, ``"reflection"`` or ``"notch"``.
        window: For a pulsed measurement, how long the signal was integrated from the start of a
            square pulse; or ``(start, stop)`` after that start, in seconds. The ring-up inside it
            widens the line. ``None`` is the steady state.
    """
    geometry = _checks.choice("geometry", geometry, GEOMETRIES)
    hertz, data = _checked_sweep(frequencies, response)
    times = _checked_window(window)
    middle, span = (hertz[0] + hertz[-1]) / 2, hertz[-1] - hertz[0]
    shape = LineShape((hertz - middle) / span, times and (times[0] * span, times[1] * span))
    scale = np.abs(data).max()
    fits = {False: shape.fit(data / scale), True: shape.fit(data.conj() / scale)}
    conjugated = fits[True].cost < fits[False].cost
    best = fits[conjugated]

    def derive(values: RealArray) -> dict[str, Any]:
        resonances, kappa = middle + span * values[:-6], span * np.exp(values[-6])
        background, line = scale * values[-4:].view(complex)
        gain = line if geometry == "transmission" else background
        # Differences are taken before the middle is added, which would round them.
        found = {"chi": span * (values[:-6] - values[0]), "resonator_frequency": resonances[0]}
        if hertz[0] <= 0:
            found = {"chi": resonances}
        found |= {"kappa": kappa, "delay": values[-5] / span, "gain": abs(gain)}
        found["phase"] = np.angle(gain.conjugate() if conjugated else gain)
        if geometry == "transmission":
            return found | {"leakage": background / line}
        depth = -line / background / _FULL_DEPTH[geometry]
        return found | {"kappa_ext": kappa * depth.real, "asymmetry": np.angle(depth)}

    correlation, misfits = _structure(best)
    covariance = best.covariance() * (1 + correlation) / (1 - correlation)
    found, errors = derive(best.values), propagate(derive, best.values, covariance)
    if "kappa_ext" in found:
        coupling = (found["kappa_ext"], found["kappa"], errors["kappa_ext"])
        found["kappa_ext"] = bounded_coupling(*coupling, misfits)
    elif abs(found["leakage"]) > 0.45:
        misfits.append("Much of the response bypasses the resonator. Check the geometry.")
    own = [field.name for field in dataclasses.fields(Device) if field.name in found]
    device = Device(**{name: found.pop(name) for name in own})
    # Noise alone has bumps, the best of which stands about four errors high.
    line_shows = (best.coefficients[2:] ** 2).sum() > 36 * covariance[-1, -1]
    return SpectroscopyFit(
        inputs={"geometry": geometry, "window": times},
        uncertainties=errors,
        undetermined=tuple(loose_resonator(device, errors) if line_shows else own),
        misfits=tuple(misfits),
        device=device,
        **{name: np.asarray(value).item() for name, value in found.items()},
        conjugated=conjugated,
        residual=float(np.sqrt(best.cost) / np.linalg.norm(best.data)),
        frequencies=hertz,
        response=data,
        fitted=scale * (best.model.conj() if conjugated else best.model),
    )._warned("Sweep across the whole of each line, and average for longer.")


def _structure(fit: Solution) -> tuple[float, list[str]]:
    """The correlation of neighbouring residuals, if it is real, and what to say about it."""
    residuals = fit.residuals
    correlation = np.vdot(residuals[:, 1:], residuals[:, :-1]).real / max(fit.cost, 1e-300)
    if correlation < 4 / np.sqrt(2 * residuals.size):
        return 0.0, []
    # Measured on the line itself, so that a wide sweep does not dilute it.
    line = np.abs(fit.basis(fit.parameters)[2]) ** 2
    on_line = np.sqrt(correlation * np.average(np.abs(residuals) ** 2, weights=line))
    share = on_line / np.linalg.norm(fit.coefficients[2:])
    complaint = (
        f"The model does not fit, or the noise is not white: a smooth residual of {share:.1%} of "
        "the line's depth is left. Check window, and lower the drive if it bends the line."
    )
    return min(correlation, 0.98), [complaint] if share > _TOLERATED_MISFIT else []


def _checked_sweep(frequencies: object, response: object) -> tuple[RealArray, ComplexArray]:
    hertz = _checks.real_array("frequencies", frequencies, ndim=1, limit=_checks.MAX_FREQUENCY)
    data = _checks.complex_array("response", response)
    if data.ndim != 2 or data.shape[1] != len(hertz) or not 2 <= len(data) <= MAX_LEVELS:
        raise ValueError(
            f"response has shape {data.shape}, but must be [level, frequency], for 2 to "
            f"{MAX_LEVELS} levels and {len(hertz):,} frequencies."
        )
    if not data.imag.any():
        raise ValueError("response is real, but the fit needs its phase. Pass I + 1j * Q.")
    order = np.argsort(hertz)
    if len(hertz) not in _FREQUENCIES or not np.diff(hertz[order]).all():
        raise ValueError(
            f"frequencies must be {_FREQUENCIES[0]} to {_FREQUENCIES[-1]:,} different values, but "
            f"has {len(np.unique(hertz)):,} in {len(hertz):,} entries. Average repeated ones."
        )
    if np.ptp(hertz) < 100:
        raise ValueError(f"frequencies spans {np.ptp(hertz):g} Hz. They are in Hz, not GHz or MHz.")
    return hertz[order], data[:, order]


def _checked_window(window: object) -> tuple[float, float] | None:
    if window is None:
        return None
    times = _checks.real_array("window", window, limit=0.1)
    times = np.array([0, times]) if times.ndim == 0 else times
    if times.shape != (2,) or not 0 <= times[0] < times[1]:
        raise ValueError(f"window={window!r} must be a duration, or (start, stop), in seconds.")
    return float(times[0]), float(times[1])
