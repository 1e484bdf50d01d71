"""A sweep as users give it, and what a fit to it means in their units."""

import dataclasses
from typing import Any

import numpy as np

from ... import _checks
from ..._errors import warn_accuracy
from ..._typing import ComplexArray, RealArray
from ...experiment import MAX_LEVELS
from ..reading import Spectra
from ._line_search import Answer

# What the names of a filter's parameters start with.
FILTER = "purcell_filter."
_FREQUENCIES = range(8, 200_002)
# The depth of the line, on resonance, when all of kappa is coupling.
_FULL_DEPTH = {"notch": 1, "reflection": 2}


@dataclasses.dataclass(frozen=True)
class Sweep:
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
        # A drive on the resonator's own port does not reach the detector by any other way.
        is_transmitted = self.geometry == "transmission" or shape.drive == "resonator"
        gain = line if is_transmitted else background
        found = {
            "resonances": resonances,
            "kappa": kappa,
            "delay": parts.delay[0] / self.span,
            "gain": self.scale * abs(gain),
            "phase": np.angle(gain.conjugate() if answer.conjugated else gain),
        }
        widths = {"q_loaded": kappa}
        if is_transmitted:
            found["leakage"] = background / line
        else:
            # The real part is the diameter correction: only it takes energy from the resonator.
            depth = -line / background / _FULL_DEPTH[self.geometry]
            coupling, loss = kappa * depth.real, kappa * (1 - depth.real)
            found |= {"kappa_ext": coupling, "kappa_int": loss, "asymmetry": np.angle(depth)}
            widths |= {"q_coupling": coupling, "q_internal": loss}
        if shape.drive:
            place, log_coupling, own_loss = parts.filter
            origin = resonances[0] if self.hertz[0] > 0 else -self.middle
            found |= {
                FILTER + name: found.pop(name)
                for name in ("kappa", "kappa_ext", "kappa_int")
                if name in found
            }
            found[FILTER + "coupling"] = self.span * np.exp(log_coupling)
            found[FILTER + "detuning"] = self.span * place - origin
            found["kappa"] = found["kappa_int"] = self.span * own_loss
            widths = {"q_internal": found["kappa"]}
        if shape.levels > 1:
            found["chi"] = resonances + (self.middle if self.hertz[0] <= 0 else -resonances[0])
        if len(parts.shares):
            found["preparation"] = shape.preparation(values)
        if self.hertz[0] > 0:
            found["resonator_frequency"] = resonances[0]
            centre = self.middle + resonances[0]
            found |= {name: centre / (width or 1e-9) for name, width in widths.items()}
        return found


def checked_sweep(frequencies: object, response: object) -> tuple[RealArray, ComplexArray]:
    """The frequencies in rising order, and the response ``[level, frequency]``."""
    if isinstance(frequencies, Spectra) != (response is None):
        raise TypeError("Pass either frequencies and response, or Spectra with no response.")
    if isinstance(frequencies, Spectra):
        return checked_sweep(frequencies.frequencies, frequencies.response)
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


def checked_window(window: object) -> tuple[float, float] | None:
    """The start and the stop."""
    if window is None:
        return None
    times = _checks.real_array("window", window, limit=0.1)
    times = np.array([0, times]) if times.ndim == 0 else times
    if times.shape != (2,) or not 0 <= times[0] < times[1]:
        raise ValueError(f"window={window!r} must be a duration, or (start, stop), in seconds.")
    return float(times[0]), float(times[1])
