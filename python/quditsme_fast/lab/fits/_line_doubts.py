"""What a fit to spectra leaves in doubt: misfits, other answers and loose parameters."""

from typing import Any

import numpy as np

from ..._format import si
from ...experiment import Device
from ._fit import LOOSE, loose_resonator
from ._line_fit import LineFit
from ._line_search import Answer, is_flat_enough, pulsed, with_filter, with_second_line
from ._line_sweep import FILTER, Sweep

# A smooth residual below this share of the line's depth is not reported.
_TOLERATED_MISFIT = 0.02


def find_misfits(sweep: Sweep, fit: LineFit, found: dict[str, Any]) -> list[str]:
    """The ways in which a fit with a line in it fails."""
    said = []
    parts = fit.shape.parts(fit.values)
    if len(outside := fit.outside):
        place = si(sweep.middle + found["resonances"][outside[0]], "Hz", 7)
        said.append(
            f"The line of level {outside[0]} lies outside the sweep, perhaps near {place}. "
            "Widen the sweep."
        )
    # Measured on the line itself, so that a wide sweep does not dilute it.
    line = fit.shape.on_line(fit.values)
    smooth = fit.correlation * np.average(np.abs(fit.residuals) ** 2, weights=line)
    share = np.sqrt(smooth) / np.linalg.norm(parts.amplitudes[2:])
    if cause := _ring_up(sweep, fit) or _second_line(sweep, fit):
        said.append(cause)
    elif share > _TOLERATED_MISFIT:
        said.append(
            f"The model does not fit, or the noise is not white: a smooth residual of "
            f"{share:.1%} of the line's depth is left. Check window, leave any other resonance "
            "out of the sweep, and lower the drive if it bends the line."
        )
    if np.average(~fit.kept & (fit.data != 0), weights=line**2) > 0.5:
        said.append("Most of the line itself was set aside. Measure it again, in finer steps.")
    if "preparation" in found:
        share_errors = np.sqrt(fit.shape.parts(fit.covariance().diagonal()).shares)
        negative = parts.shares < -_TOLERATED_MISFIT - 4 * share_errors
        if negative.any() or found["preparation"].diagonal().min() < 0.5:
            said.append(
                "The model does not fit: the levels' lines differ by more than a shift and a "
                "little wrong preparation. Fit each spectrum alone to see how."
            )
    if abs(found.get("leakage", 0)) > 0.45:
        said.append("Much of the response bypasses the resonator. Check the geometry.")
    return said


def find_filter(sweep: Sweep, fit: LineFit, misfits: list[str]) -> list[str]:
    """The misfits of a fit without a filter, with a word on whether a filter explains them."""
    # One of the two lines may also have passed for a baseline, or for a burst of glitches.
    glitches = ~fit.kept & (fit.data != 0)
    has_burst = (glitches[:, 2:] & glitches[:, 1:-1] & glitches[:, :-2]).any(axis=1).all()
    if (misfits or has_burst or not is_flat_enough(fit)) and (rival := with_filter(fit)):
        width = sweep.span * np.exp(rival.shape.parts(rival.values).log_kappa[0])
        option = True if rival.shape.drive == "line" else rival.shape.drive
        said = (
            f"One line does not fit as well as a resonator behind a filter {si(width, 'Hz', 2)} "
            f"wide. If there is a Purcell filter, pass purcell_filter={option!r}."
        )
        return [" If not: ".join([said, *misfits[:1]]), *misfits[1:]]
    if any(words in "".join(misfits) for words in ("the geometry", "not fit", "Two lines")):
        return [*misfits[:-1], f"{misfits[-1]} Behind a Purcell filter, pass purcell_filter=True."]
    return misfits


def find_alternatives(
    sweep: Sweep,
    rivals: list[Answer],
    conjugated: bool,
    found: dict[str, Any],
    errors: dict[str, Any],
) -> tuple[list[str], list[str]]:
    """A sentence for each sign of Q that has another answer, and the parameters in dispute."""
    said: dict[bool, str] = {}
    disputed = []
    digits = {"resonances": 9, "kappa": 3, "kappa_ext": 3}
    digits |= {FILTER + name: 3 for name in ("coupling", "kappa", "kappa_ext", "detuning")}
    for rival in rivals:
        other = sweep.quantities(rival, rival.fit.values)
        names = [
            name
            for name in digits
            if name in found and np.any(np.abs(other[name] - found[name]) > 4 * errors[name])
        ]
        other["resonances"] = other["resonances"] + sweep.middle
        values = [
            f"{name}=" + ", ".join(si(each, "Hz", digits[name]) for each in np.ravel(other[name]))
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


def find_loose(found: dict[str, Any], errors: dict[str, Any], kappa: float) -> list[str]:
    """The parameters whose errors are too large, for a resonator whose linewidth is ``kappa``."""
    coupling = np.clip(found.get("kappa_ext", kappa), 1e-6 * kappa, kappa)
    loose = loose_resonator(Device(found.get("chi", [0, 0]), kappa, kappa_ext=coupling), errors)
    sizes = {name: name for name in ("coupling", "kappa", "kappa_ext")} | {"detuning": "kappa"}
    loose += [
        FILTER + name
        for name, size in sizes.items()
        if FILTER + name in found and errors[FILTER + name] > LOOSE * abs(found[FILTER + size])
    ]
    return loose + ["resonances"] * bool(errors["resonances"].max() > kappa)


def _ring_up(sweep: Sweep, fit: LineFit) -> str | None:
    if fit.shape.window or not (rival := pulsed(fit)) or rival.kappa > 0.95 * fit.kappa:
        return None
    stretch = np.exp(rival.shape.parts(rival.values).log_stretch[0])
    length = stretch * (rival.shape.window or (0, 0))[1] / sweep.span
    return (
        f"The steady line does not fit as well as one that rings up during {si(length, 's', 2)}, "
        f"with kappa={si(sweep.span * rival.kappa, 'Hz', 3)}. If the drive was pulsed, pass window."
    )


def _second_line(sweep: Sweep, fit: LineFit) -> str | None:
    if fit.shape.levels > 1 or not (rival := with_second_line(fit)):
        return None
    shares = rival.shape.preparation(rival.values)[0]
    if shares.min() < _TOLERATED_MISFIT:
        return None
    place = sweep.middle + sweep.span * rival.shape.parts(rival.values).resonances[shares.argmin()]
    return (
        f"Two lines fit better than one, with kappa={si(sweep.span * rival.kappa, 'Hz', 3)} and "
        f"{shares.min():.0%} of the depth near {si(place, 'Hz', 7)}. If that is another level's "
        "line, fit the spectra of both levels together. If it is another resonance, leave it out "
        "of the sweep. If the drive bends the line, lower it."
    )
