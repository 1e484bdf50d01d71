"""The resonator and its shifts, from a sweep of the drive's frequency."""

from __future__ import annotations

import dataclasses
import math
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import _checks
from ..._errors import warn_accuracy
from ..._typing import ComplexArray, Figure, RealArray
from ...experiment import GEOMETRIES, Device, PurcellFilter
from ...results import variable
from ..reading import Spectra
from ._fit import LOOSE, Fit, bounded_coupling, bounded_loss, set_aside_row, warn_set_aside
from ._least_squares import propagate
from ._line_doubts import find_alternatives, find_filter, find_loose, find_misfits
from ._line_fit import LineFit
from ._line_search import Answer, answers, filter_shows, line_shows
from ._line_shape import LineShape
from ._line_sweep import FILTER, Sweep, checked_sweep, checked_window

_RESONATOR = ("chi", "kappa", "kappa_ext", "resonator_frequency")
_OF_FILTER = ("coupling", "kappa", "kappa_ext", "detuning")


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SpectroscopyFit(Fit):
    """The result of ``fit_spectroscopy``.

    ``uncertainties`` holds ``resonances``, ``kappa``, ``gain``, ``phase`` and ``delay``; with
    ``chi``, ``preparation``, ``resonator_frequency``, ``kappa_ext``, ``kappa_int`` (that is,
    ``kappa - kappa_ext``), the quality factors, ``asymmetry`` and ``leakage`` where they apply.
    A filter's are ``"purcell_filter.coupling"`` and so on.

    Attributes:
        device: ``chi`` is measured from level 0's resonance, its ``resonator_frequency``; or from
            zero, if the frequencies were detunings. ``None`` for a single spectrum.
        resonances: ``[level]``, on the scale of ``frequencies``.
        kappa: The full linewidth in Hz. Behind a filter, the resonator's own loss.
        kappa_ext: The part of it that is coupling to the line. ``None`` in transmission, and behind
            a filter.
        purcell_filter: The filter, if one was fitted. Its ``detuning`` counts from where ``chi``
            does.
        gain: The size of the response far from resonance; in transmission, on resonance.
        phase: Its phase in the middle of the sweep, in radians.
        delay: The cable's delay in seconds.
        baseline: ``[frequency]``: the factor on the response besides these three. ``None`` if flat.
        asymmetry: The angle by which the line is turned against its background, in radians.
        leakage: In transmission, the complex share of the gain that bypasses the resonator.
        preparation: ``[prepared, level]``: the share of each level's line in each spectrum, never
            negative. ``None`` if it was not fitted.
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
    purcell_filter: PurcellFilter | None = None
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

    def _other_fields(self) -> dict[str, Any]:
        others = super()._other_fields()
        if self.purcell_filter is None:  # Earlier releases then read the file.
            del others["purcell_filter"]
        return others

    @property
    def resonator_frequency(self) -> float | None:
        """Level 0's resonance in Hz. ``None`` if the frequencies were detunings."""
        return float(self.resonances[0]) if self.frequencies[0] > 0 else None

    @property
    def q_loaded(self) -> float | None:
        """The quality factor ``resonator_frequency / kappa``. ``None`` behind a filter."""
        return None if self.purcell_filter else self._quality(self.kappa)

    @property
    def q_coupling(self) -> float | None:
        """The quality factor ``resonator_frequency / kappa_ext``."""
        return self._quality(self.kappa_ext)

    @property
    def q_internal(self) -> float | None:
        """That of the resonator's own loss. It is infinite if the fit finds none."""
        if self.purcell_filter:
            return self._quality(self.kappa)
        return None if self.kappa_ext is None else self._quality(self.kappa - self.kappa_ext)

    def _quality(self, width: float | None) -> float | None:
        if width is None or self.resonator_frequency is None:
            return None
        return self.resonator_frequency / width if width else math.inf

    def plot(self) -> Figure:
        """Draw the data, the model and the residual."""
        from ._plots import plot_spectroscopy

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
        for name in _OF_FILTER:
            if (key := FILTER + name) in errors:
                rows[key] = self._value(key, getattr(self.purcell_filter, name), "Hz")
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
    purcell_filter: bool | Literal["line", "resonator"] = False,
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
        purcell_filter: Whether to fit a filter between the resonator and the line too. ``True`` is
            ``"line"``: the drive comes through the filter. With ``"resonator"`` it comes through
            a port of the resonator's own.
    """
    geometry = _checks.choice("geometry", geometry, GEOMETRIES)
    hertz, data = checked_sweep(frequencies, response)
    times = checked_window(window)
    plausible = _checks.non_negative("wrong_preparation", wrong_preparation, limit=1)
    if conjugated is not None and not isinstance(conjugated, bool | np.bool_):
        raise _checks.wrong_type("conjugated", conjugated, "True, False or None")
    drive = _checked_drive(purcell_filter)
    sweep = Sweep(geometry, hertz, float(np.median(np.abs(data[data != 0]))))
    shape = LineShape(
        (hertz - sweep.middle) / sweep.span,
        len(data),
        times and (times[0] * sweep.span, times[1] * sweep.span),
        plausible if plausible > 1e-9 else 0.0,
        drive=drive,
    )
    # An instrument's mark for an overflow, such as 9.9e37, must not overflow our sums.
    scaled = data / np.maximum(sweep.scale, 1e-9 * np.abs(data))
    signs = (False, True) if conjugated is None else (bool(conjugated),)
    (chosen, conjugated), *rivals = answers(shape, scaled, signs)
    best, covariance = chosen.with_spare_terms().without_negative_shares()
    found = sweep.quantities(Answer(best, conjugated), best.values)
    errors = propagate(
        lambda values: sweep.quantities(Answer(best, conjugated), values), best.values, covariance
    )

    misfits: list[str] = []
    alternatives: list[str] = []
    linewidth = sweep.span * best.kappa
    of_filter = [FILTER + name for name in _OF_FILTER if FILTER + name in found]
    undetermined = [name for name in _RESONATOR if name in found] + of_filter
    if line_shows(chosen):
        misfits = find_misfits(sweep, chosen, found)
        alternatives, disputed = find_alternatives(sweep, rivals, conjugated, found, errors)
        if drive and not filter_shows(chosen):
            alternatives.append(
                "One line without a filter fits alike. Sweep across the whole filter, in steps "
                "below the resonator's width, or leave purcell_filter out."
            )
            disputed += undetermined
        undetermined = list(dict.fromkeys([*find_loose(found, errors, linewidth), *disputed]))
    else:
        misfits.append(
            "No line stands out from the noise and the baseline. It may lie "
            "outside the sweep, between its steps or below its noise."
        )
    port = FILTER if drive else ""
    if port + "kappa_ext" in found:
        coupling = (found[port + "kappa_ext"], found[port + "kappa"], errors[port + "kappa_int"])
        found[port + "kappa_ext"] = bounded_coupling(*coupling, misfits)
    inputs = {"geometry": geometry, "window": times, "wrong_preparation": plausible}
    mode = None
    if drive:
        inputs["purcell_filter"] = drive
        found["kappa"] = bounded_loss(found["kappa"], linewidth, errors["kappa"], misfits)
        mode = PurcellFilter(**{k.removeprefix(FILTER): found[k] for k in of_filter}, drive=drive)
    else:
        misfits = find_filter(sweep, chosen, misfits)
    found["resonances"] = found["resonances"] + sweep.middle
    if "resonator_frequency" in found:
        found["resonator_frequency"] = max(found["resonances"][0], 1.0)
    resonator = {name: found[name] for name in _RESONATOR if name in found}
    stored = {field.name for field in dataclasses.fields(SpectroscopyFit)} & found.keys()
    baseline, model = best.shape.baseline(best.values)[0], sweep.scale * best.model
    if conjugated:
        baseline, model = baseline.conj(), model.conj()
    result = SpectroscopyFit(
        inputs=inputs,
        uncertainties=errors,
        undetermined=tuple(undetermined),
        misfits=tuple(misfits),
        alternatives=tuple(alternatives),
        device=Device(**resonator, purcell_filter=mode) if len(data) > 1 else None,
        purcell_filter=mode,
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


def _checked_drive(purcell_filter: object) -> str | None:
    if isinstance(purcell_filter, bool | np.bool_ | None):
        return "line" if purcell_filter else None
    if not isinstance(purcell_filter, str):
        wanted = "True, False, 'line' or 'resonator', since the fit finds the filter's numbers"
        raise _checks.wrong_type("purcell_filter", purcell_filter, wanted)
    return _checks.choice("purcell_filter", purcell_filter, ("line", "resonator"))


def _set_aside(fit: LineFit) -> NDArray[np.bool_]:
    """The points left out. Zeros go unmentioned if the model puts all of them within the noise."""
    zeros = fit.data == 0
    dropped = (np.abs(fit.model[zeros]) ** 2 > 25 * fit.variance).any()
    return np.asarray(~fit.kept & (dropped | ~zeros))
