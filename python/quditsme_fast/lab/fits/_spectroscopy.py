"""The resonator and its shifts, from a sweep of the drive's frequency."""

import dataclasses
import math
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import _checks
from ..._errors import warn_accuracy
from ..._format import si
from ..._typing import ComplexArray, RealArray
from ...experiment import Device
from ...experiment._device import MAX_LEVELS
from ...experiment._readout import GEOMETRIES
from ...results._result import variable
from ..reading._data import Spectra
from ._fit import LOOSE, Fit, bounded_coupling, loose_resonator, set_aside_row, warn_set_aside
from ._least_squares import propagate
from ._line_fit import LineFit
from ._line_search import Answer, answers, line_shows, pulsed
from ._line_shape import LineShape

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FREQUENCIES = range(8, 200_002)
# The depth of the line, on resonance, when all of kappa is coupling.
_FULL_DEPTH = {"notch": 1, "reflection": 2}
# A smooth residual below this share of the line's depth is not reported.
_TOLERATED_MISFIT = 0.02
_RESONATOR = ("chi", "kappa", "kappa_ext", "resonator_frequency")


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SpectroscopyFit(Fit):
    """The result of ``fit_spectroscopy``.

    ``uncertainties`` holds ``resonances``, ``kappa``, ``gain``, ``phase`` and ``delay``; with
    ``chi``, ``preparation``, ``resonator_frequency``, ``kappa_ext``, the quality factors,
    ``asymmetry`` and ``leakage`` where they apply.

    Attributes:
        device: ``chi`` is measured from level 0's resonance, its ``resonator_frequency``; or from
            zero, if the frequencies were detunings. ``None`` for a single spectrum.
        resonances: ``[level]``, on the scale of ``frequencies``.
        kappa: The full linewidth in Hz.
        kappa_ext: The part of it that is coupling to the line. ``None`` in transmission.
        gain: The size of the response far from resonance; in transmission, on resonance.
        phase: Its phase in the middle of the sweep, in radians.
        delay: The cable's delay in seconds.
        baseline: ``[frequency]``: the factor on the response besides these three. ``None`` if flat.
        asymmetry: The angle by which the line is turned against its background, in radians.
        leakage: In transmission, the complex share of the gain that bypasses the resonator.
        preparation: ``[prepared, level]``: the share of each level's line in each spectrum.
            ``None`` if it was not fitted.
        conjugated: Whether Q has the opposite sign to the model's, as a network analyser's has.
        alternatives: Other answers that fit alike, as sentences.
        residual: The root mean square of ``response - model``, over that of ``response``.
        frequencies: ``[frequency]``, in Hz, in rising order.
        response: The data ``[level, frequency]``.
        fitted: The model ``[level, frequency]``.
        set_aside: ``[level, frequency]``: true at the glitches and zeros that the fit left out.
    """

    _format_version: ClassVar[int] = 2

    device: Device | None
    resonances: RealArray = variable("level", units="Hz", default=None)
    kappa: float = variable(units="Hz", default=None)
    kappa_ext: float | None = variable(units="Hz", default=None)
    gain: float = variable()
    phase: float = variable(units="rad")
    delay: float = variable(units="s")
    baseline: ComplexArray | None = variable("frequency", default=None)
    asymmetry: float = variable(units="rad", default=0.0)
    leakage: complex = variable(default=0j)
    preparation: RealArray | None = variable("prepared", "level", default=None)
    conjugated: bool
    alternatives: tuple[str, ...] = ()
    residual: float = variable()
    frequencies: RealArray = variable("frequency", units="Hz", name="frequency")
    response: ComplexArray = variable("level", "frequency")
    fitted: ComplexArray = variable("level", "frequency")
    set_aside: NDArray[np.bool_] = variable("level", "frequency", default=None)

    def __post_init__(self) -> None:
        # A file of format 1 holds the resonator in its device alone.
        implied: dict[str, Any] = {"set_aside": np.zeros(np.shape(self.response), bool)}
        if device := self.device:
            implied["resonances"] = device.chi + (device.resonator_frequency or 0)
            implied |= {"kappa": device.kappa, "kappa_ext": device.kappa_ext}
        self._fill_in(**implied)

    @property
    def resonator_frequency(self) -> float | None:
        """Level 0's resonance in Hz. ``None`` if the frequencies were detunings."""
        return float(self.resonances[0]) if self.frequencies[0] > 0 else None

    @property
    def q_loaded(self) -> float | None:
        """The quality factor ``resonator_frequency / kappa``."""
        return self._quality(self.kappa)

    @property
    def q_coupling(self) -> float | None:
        """The quality factor ``resonator_frequency / kappa_ext``."""
        return self._quality(self.kappa_ext)

    @property
    def q_internal(self) -> float | None:
        """That of ``kappa - kappa_ext``. It is infinite if the fit finds no internal loss."""
        return None if self.kappa_ext is None else self._quality(self.kappa - self.kappa_ext)

    def _quality(self, width: float | None) -> float | None:
        if width is None or self.resonator_frequency is None:
            return None
        return self.resonator_frequency / width if width else math.inf

    def plot(self) -> "Figure":
        """Draw the data, the model and the residual."""
        from ...plots._lab_fits import plot_spectroscopy

        return plot_spectroscopy(self)

    def __repr__(self) -> str:
        errors = self.uncertainties
        rows = {
            name: self._value(name, getattr(self.device or self, name), "Hz")
            for name in _RESONATOR
            if name in errors
        }
        if not self.device and self.resonator_frequency is None:
            rows["resonance"] = self._value("resonances", self.resonances, "Hz")
        for name in ("q_loaded", "q_coupling", "q_internal"):
            if name in errors:
                rows[name] = self._value(name, getattr(self, name))
        if self._internal_loss_is_loose():
            most = self.kappa - (self.kappa_ext or 0) + 2 * errors["kappa_int"]
            rows["q_internal"] = f"above {self._quality(most):.2g}"
        rows["delay"] = self._value("delay", self.delay, "s")
        if "asymmetry" in errors:
            rows["asymmetry (rad)"] = self._value("asymmetry", self.asymmetry)
        if self.preparation is not None:
            wrong = zip(self.preparation.diagonal(), errors["preparation"].diagonal(), strict=True)
            rows["wrong preparation"] = ", ".join(f"{1 - p:z.1%} ± {e:.1%}" for p, e in wrong)
        if self.baseline is not None:
            rows["baseline"] = f"up to {np.abs(self.baseline - 1).max():.1%} from flat"
        rows["residual"] = f"{100 * self.residual:.2g} %"
        if self.alternatives:
            rows["alternatives"] = " ".join(self.alternatives)
        return self._summary(rows | set_aside_row(self.set_aside))

    def _internal_loss_is_loose(self) -> bool:
        loss = self.kappa - (self.kappa_ext or 0)
        return "q_internal" in self.uncertainties and self.uncertainties["kappa_int"] > LOOSE * loss


def fit_spectroscopy(
    frequencies: ArrayLike | Spectra,
    response: ArrayLike | None = None,
    *,
    geometry: str,
    window: float | tuple[float, float] | None = None,
    wrong_preparation: float = 0.05,
    conjugated: bool | None = None,
) -> SpectroscopyFit:
    """Fit one line, or the lines of all levels together. It finds its own starting values.

    Args:
        frequencies: The drive's, in Hz. If any is zero or less, they are taken as detunings.
            Or ``Spectra``, which hold the response too.
        response: Complex ``[level, frequency]`` or ``[frequency]``, in any units.
        geometry: ``"transmission"``, ``"reflection"`` or ``"notch"``.
        window: For a pulsed measurement, how long the signal was integrated from the start of a
            square pulse; or ``(start, stop)`` after that start, in seconds. The ring-up inside it
            widens the line. ``None`` is the steady state.
        wrong_preparation: How large a share of another level's line is plausible in a spectrum.
            The shares are fitted, and this bounds them only where the data do not. 0 fits none.
        conjugated: Whether Q has a network analyser's sign, opposite to the model's. ``None``
            finds out.
    """
    geometry = _checks.choice("geometry", geometry, GEOMETRIES)
    hertz, data = _checked_sweep(frequencies, response)
    times = _checked_window(window)
    plausible = _checks.non_negative("wrong_preparation", wrong_preparation, limit=1)
    if conjugated is not None and not isinstance(conjugated, bool | np.bool_):
        raise _checks.wrong_type("conjugated", conjugated, "True, False or None")
    sweep = _Sweep(geometry, hertz, float(np.median(np.abs(data[data != 0]))))
    shape = LineShape(
        (hertz - sweep.middle) / sweep.span,
        len(data),
        times and (times[0] * sweep.span, times[1] * sweep.span),
        plausible if plausible > 1e-9 else 0.0,
    )
    # An instrument's mark for an overflow, such as 9.9e37, must not overflow our sums.
    scaled = data / np.maximum(sweep.scale, 1e-9 * np.abs(data))
    signs = (False, True) if conjugated is None else (bool(conjugated),)
    (chosen, conjugated), *rivals = answers(shape, scaled, signs)
    best = chosen.with_spare_terms()
    covariance = best.covariance()
    found = sweep.quantities(Answer(best, conjugated), best.values)
    errors = propagate(
        lambda values: sweep.quantities(Answer(best, conjugated), values), best.values, covariance
    )

    misfits: list[str] = []
    alternatives: list[str] = []
    undetermined = [name for name in _RESONATOR if name in found]
    if line_shows(chosen):
        misfits = sweep.misfits(chosen, found, errors)
        alternatives, disputed = sweep.alternatives(rivals, conjugated, found, errors)
        undetermined = list(dict.fromkeys([*_loose(found, errors), *disputed]))
    else:
        misfits.append(
            "No line stands out from the noise and the baseline. It may lie "
            "outside the sweep, between its steps or below its noise."
        )
    if "kappa_ext" in found:
        coupling = (found["kappa_ext"], found["kappa"], errors["kappa_int"])
        found["kappa_ext"] = bounded_coupling(*coupling, misfits)
    found["resonances"] = found["resonances"] + sweep.middle
    if "resonator_frequency" in found:
        found["resonator_frequency"] = max(found["resonances"][0], 1.0)
    resonator = {name: found[name] for name in _RESONATOR if name in found}
    stored = {field.name for field in dataclasses.fields(SpectroscopyFit)} & found.keys()
    baseline, model = best.shape.baseline(best.values)[0], sweep.scale * best.model
    if conjugated:
        baseline, model = baseline.conj(), model.conj()
    result = SpectroscopyFit(
        inputs={"geometry": geometry, "window": times, "wrong_preparation": plausible},
        uncertainties=errors,
        undetermined=tuple(undetermined),
        misfits=tuple(misfits),
        alternatives=tuple(alternatives),
        device=Device(**resonator) if len(data) > 1 else None,
        **{
            name: found[name] if np.ndim(found[name]) else np.asarray(found[name]).item()
            for name in stored
        },
        baseline=baseline if best.size else None,
        conjugated=conjugated,
        residual=float(np.sqrt(best.cost) / np.linalg.norm(best.data[best.kept])),
        frequencies=hertz,
        response=data,
        fitted=model,
        set_aside=_set_aside(best),
    )
    if len(data) == 1 and result._internal_loss_is_loose():
        result = dataclasses.replace(result, undetermined=(*undetermined, "q_internal"))
    warn_set_aside(result.set_aside)
    for sentence in alternatives:
        warn_accuracy(sentence)
    return result._warned(
        "Sweep across the whole of each line, in steps below its width, and average for longer."
    )


@dataclasses.dataclass(frozen=True)
class _Sweep:
    """Turns fits, whose frequencies are in spans and whose data are near 1, into users' terms."""

    geometry: str
    hertz: RealArray
    scale: float

    @property
    def middle(self) -> float:
        return float(self.hertz[0] + self.hertz[-1]) / 2

    @property
    def span(self) -> float:
        return float(self.hertz[-1] - self.hertz[0])

    def quantities(self, answer: Answer, values: RealArray) -> dict[str, Any]:
        """What the values mean. Resonances are less the middle, which would round their errors."""
        shape = answer.fit.shape
        parts = shape.parts(values)
        resonances, kappa = self.span * parts.resonances, self.span * np.exp(parts.log_kappa[0])
        background, line = parts.amplitudes.view(complex) + 1e-100
        gain = line if self.geometry == "transmission" else background
        found = {
            "resonances": resonances,
            "kappa": kappa,
            "delay": parts.delay[0] / self.span,
            "gain": self.scale * abs(gain),
            "phase": np.angle(gain.conjugate() if answer.conjugated else gain),
        }
        widths = {"q_loaded": kappa}
        if self.geometry == "transmission":
            found["leakage"] = background / line
        else:
            # The real part is the diameter correction: only it takes energy from the resonator.
            depth = -line / background / _FULL_DEPTH[self.geometry]
            coupling, loss = kappa * depth.real, kappa * (1 - depth.real)
            found |= {"kappa_ext": coupling, "kappa_int": loss, "asymmetry": np.angle(depth)}
            widths |= {"q_coupling": coupling, "q_internal": loss}
        if shape.levels > 1:
            found["chi"] = resonances + (self.middle if self.hertz[0] <= 0 else -resonances[0])
        if len(parts.shares):
            found["preparation"] = shape.preparation(values)
        if self.hertz[0] > 0:
            found["resonator_frequency"] = resonances[0]
            centre = self.middle + resonances[0]
            found |= {name: centre / (width or 1e-9) for name, width in widths.items()}
        return found

    def misfits(self, fit: LineFit, found: dict[str, Any], errors: dict[str, Any]) -> list[str]:
        """The ways in which a fit with a line in it fails."""
        said = []
        parts = fit.shape.parts(fit.values)
        if len(outside := fit.outside):
            place = si(self.middle + found["resonances"][outside[0]], "Hz", 7)
            said.append(
                f"The line of level {outside[0]} lies outside the sweep, perhaps near {place}. "
                "Widen the sweep."
            )
        # Measured on the line itself, so that a wide sweep does not dilute it.
        line = np.abs(fit.shape.fields(fit.values)) ** 2
        smooth = fit.correlation * np.average(np.abs(fit.residuals) ** 2, weights=line)
        share = np.sqrt(smooth) / np.linalg.norm(parts.amplitudes[2:])
        if fit.shape.window is None and (ringing := pulsed(fit)):
            other = ringing.shape.parts(ringing.values)
            kappa = self.span * np.exp(other.log_kappa[0])
            length = np.exp(other.log_stretch[0]) * (ringing.shape.window or (0, 0))[1] / self.span
            if kappa < 0.95 * found["kappa"]:
                share = 0
                said.append(
                    "The steady line does not fit as well as one that rings up during "
                    f"{si(length, 's', 2)}, with kappa={si(kappa, 'Hz', 3)}. If the drive was "
                    "pulsed, pass window."
                )
        if share > _TOLERATED_MISFIT:
            said.append(
                f"The model does not fit, or the noise is not white: a smooth residual of "
                f"{share:.1%} of the line's depth is left. Check window, leave any other resonance "
                "out of the sweep, and lower the drive if it bends the line."
            )
        if np.average(~fit.kept & (fit.data != 0), weights=line**2) > 0.5:
            said.append("Most of the line itself was set aside. Measure it again, in finer steps.")
        if "preparation" in found:
            shares = found["preparation"]
            negative = shares < -4 * errors["preparation"] - _TOLERATED_MISFIT
            if negative.any() or shares.diagonal().min() < 0.5:
                said.append(
                    "The model does not fit: the levels' lines differ by more than a shift and a "
                    "little wrong preparation. Fit each spectrum alone to see how."
                )
        if abs(found.get("leakage", 0)) > 0.45:
            said.append("Much of the response bypasses the resonator. Check the geometry.")
        return said

    def alternatives(
        self, rivals: list[Answer], conjugated: bool, found: dict[str, Any], errors: dict[str, Any]
    ) -> tuple[list[str], list[str]]:
        """A sentence for each sign of Q that has another answer, and the parameters in dispute."""
        said: dict[bool, str] = {}
        disputed = []
        digits = {"resonances": 9, "kappa": 3, "kappa_ext": 3}
        for rival in rivals:
            other = self.quantities(rival, rival.fit.values)
            names = [
                name
                for name in digits
                if name in found and np.any(np.abs(other[name] - found[name]) > 4 * errors[name])
            ]
            other["resonances"] = other["resonances"] + self.middle
            values = [
                f"{name}="
                + ", ".join(si(each, "Hz", digits[name]) for each in np.ravel(other[name]))
                for name in names
            ]
            remedy = "Widen the sweep."
            if rival.conjugated != conjugated:
                names.append("conjugated")
                values.append(f"the other sign of Q (conjugated={rival.conjugated})")
                remedy = "Widen the sweep, or pass conjugated if you know it."
            if names and rival.conjugated not in said:
                said[rival.conjugated] = f"Another answer fits alike: {'; '.join(values)}. {remedy}"
                disputed += names
        return list(said.values()), disputed


def _loose(found: dict[str, Any], errors: dict[str, Any]) -> list[str]:
    """The parameters of the resonator whose errors are too large."""
    kappa = found["kappa"]
    coupling = np.clip(found.get("kappa_ext", kappa), 1e-6 * kappa, kappa)
    loose = loose_resonator(Device(found.get("chi", [0, 0]), kappa, kappa_ext=coupling), errors)
    return loose + ["resonances"] * bool(errors["resonances"].max() > kappa)


def _set_aside(fit: LineFit) -> NDArray[np.bool_]:
    """The points left out. Zeros go unmentioned if the model puts all of them within the noise."""
    zeros = fit.data == 0
    dropped = (np.abs(fit.model[zeros]) ** 2 > 25 * fit.variance).any()
    return np.asarray(~fit.kept & (dropped | ~zeros))


def _checked_sweep(frequencies: object, response: object) -> tuple[RealArray, ComplexArray]:
    if isinstance(frequencies, Spectra) != (response is None):
        raise TypeError("Pass either frequencies and response, or Spectra with no response.")
    if isinstance(frequencies, Spectra):
        return _checked_sweep(frequencies.frequencies, frequencies.response)
    hertz = _checks.real_array("frequencies", frequencies, ndim=1, limit=_checks.MAX_FREQUENCY)
    given = _checks.complex_array("response", response, limit=1e150)
    data = np.atleast_2d(given)
    if data.ndim != 2 or data.shape[1] != len(hertz) or not 1 <= len(data) <= MAX_LEVELS:
        raise ValueError(
            f"response has shape {given.shape}, but must be [frequency] or [level, frequency], for "
            f"up to {MAX_LEVELS} levels and {len(hertz):,} frequencies."
        )
    if not data.imag.any():
        raise ValueError("response is real, but the fit needs its phase. Pass I + 1j * Q.")
    order = np.argsort(hertz)
    if len(hertz) not in _FREQUENCIES or not np.diff(hertz[order]).all():
        raise ValueError(
            f"frequencies must be {_FREQUENCIES[0]} to {_FREQUENCIES[-1]:,} different values, but "
            f"has {len(np.unique(hertz)):,} in {len(hertz):,} entries. Average repeated ones, and "
            "keep frequencies in double precision."
        )
    if (measured := np.count_nonzero(data, axis=1)).min() < _FREQUENCIES[0]:
        raise ValueError(
            f"response[{measured.argmin()}] has {measured.min()} points that are not zero, but "
            f"needs {_FREQUENCIES[0]}. Leave that level out, or measure it again."
        )
    if np.ptp(hertz) < (100 if np.abs(hertz).max() < 1e6 else 0.1):
        raise ValueError(f"frequencies spans {np.ptp(hertz):g} Hz. They are in Hz, not GHz or MHz.")
    if hertz.min() > 0 and hertz.max() < 1e5 and np.ptp(hertz) < hertz.min():
        warn_accuracy(f"frequencies ends at {hertz.max():g} Hz. They are in Hz, not MHz.")
    return hertz[order], np.ascontiguousarray(data[:, order])


def _checked_window(window: object) -> tuple[float, float] | None:
    if window is None:
        return None
    times = _checks.real_array("window", window, limit=0.1)
    times = np.array([0, times]) if times.ndim == 0 else times
    if times.shape != (2,) or not 0 <= times[0] < times[1]:
        raise ValueError(f"window={window!r} must be a duration, or (start, stop), in seconds.")
    return float(times[0]), float(times[1])
