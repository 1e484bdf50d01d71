"""The result of ``optimize``."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import numpy as np

from .._format import si, summary
from .._typing import Figure
from ..experiment import Line, each_device, each_readout, field_of
from ..results import Layout, Result, variable
from ._vary import OF_A_READOUT, Key, bounds_by_key, circuit_value

_UNITS = {"phase": "rad", **dict.fromkeys(("duration", "t1", "t2", "tphi"), "s")}
_UNITS |= dict.fromkeys(("offset_charge", "n_thermal", "n_crit"), "1")
_REACHED = 0.99
_FIRST_KEYS = ("detuning", "amplitude", "duration", "shape")


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Optimum(Result):
    """The best readout that was found.

    Attributes:
        readout: That readout, or a line's list of them.
        assessment: Its assessment, from shots that had no part in the search.
        snr_bound: No shape of as many steps gives the closest two levels a higher SNR within the
            limits, at this detuning and duration. It is ``None`` unless it lies within 5 %.
    """

    readout: Any
    assessment: Any
    snr_bound: float | None = variable(default=None)

    derived: ClassVar[Mapping[str, Layout]] = {
        "best_detuning": Layout(("qudit",), "Hz"),
        "best_amplitude": Layout(("qudit",), "Hz"),
        "best_duration": Layout((), "s"),
    }

    @property
    def device(self) -> Any:
        """The device or the line, with the best of any of its numbers that were varied."""
        return self.assessment.inputs["device"]

    @property
    def best_detuning(self) -> Any:
        """The readout's detuning, in Hz. A line has one for each qudit."""
        return self._best("detuning")

    @property
    def best_amplitude(self) -> Any:
        """Its pulse's peak amplitude, in Hz. A line has one for each qudit."""
        return self._best("amplitude")

    @property
    def best_duration(self) -> float:
        """Its pulse's length, in seconds."""
        return each_readout(self.readout)[0].pulse.duration

    @property
    def best_values(self) -> dict[str, Any]:
        """All numbers that were varied, by their keys without any index."""
        return {name: self._best(name) for name in self._varied()}

    @property
    def seed(self) -> int:
        """The assessment's seed."""
        return int(self.assessment.seed)

    def _varied(self) -> list[str]:
        names = (key.partition("[")[0] for key in self.inputs["vary"] if key != "shape")
        return list(dict.fromkeys(names))

    def _each(self, name: str) -> dict[Key, float]:
        found = {}
        for key in bounds_by_key({name: None}, len(each_readout(self.readout))):
            readout = each_readout(self.readout)[key.qudit or 0]
            own = {"amplitude": readout.pulse.peak, "duration": readout.pulse.duration}
            own |= {"detuning": readout.detuning, "phase": readout.phase}
            try:
                value = own[name] if name in own else circuit_value(self.device, key)
            except AttributeError:  # A key with an index names what only some qudits have.
                value = None
            found[key] = math.nan if value is None else value
        return found

    def _best(self, name: str) -> Any:
        (key, first), *_ = each = self._each(name).items()
        is_listed = isinstance(self.device, Line) and key.qudit is not None
        return np.array([value for _, value in each]) if is_listed else first

    def variables(self) -> Iterator[tuple[str, Layout, np.ndarray]]:
        """Also the best of each further number that was varied, such as ``best_kappa``."""
        yield from super().variables()
        for name in self._varied():
            if name not in _FIRST_KEYS:
                value = np.asarray(self._best(name))
                layout = Layout(("qudit",)[: value.ndim], _UNITS.get(name, "Hz"))
                yield f"best_{name.replace('.', '_')}", layout, value

    def _version_needed(self) -> int:
        # An earlier release would take the device that was given for the one that was found.
        is_new = isinstance(self.device, Line) or self.inputs["vary"].keys() - set(_FIRST_KEYS)
        return max(super()._version_needed(), 3 if is_new else 1)

    def plot(self) -> Figure:
        """Draw the pulses, the photons that they give each level, and the errors."""
        from ._plots import plot_optimum

        return plot_optimum(self)

    def summary_rows(self) -> dict[str, str]:
        """The lines of the printed summary, by name."""
        readouts, vary = each_readout(self.readout), self.inputs["vary"]
        devices, bounds = each_device(self.device), bounds_by_key(vary, len(readouts))
        read = [q for q, readout in enumerate(readouts) if readout.pulse.peak]
        bounds = {
            key: pair
            for key, pair in bounds.items()
            if key.qudit in read or key.name not in ("detuning", "amplitude")
        }
        rows = {}
        if devices[0].resonator_frequency is not None:
            pairs = zip(devices, readouts, strict=True)
            tones = ((device.resonator_frequency or 0) + own.detuning for device, own in pairs)
            rows["tone" if "frequency" in vary else "frequency"] = ", ".join(
                si(tone, "Hz", 7) for tone in tones
            )
        for name in dict.fromkeys([*_FIRST_KEYS[:3], *self._varied()]):
            each = self._each(name).items()
            rows[name] = ", ".join(_shown(name, value, bounds.get(key, ())) for key, value in each)
        if "shape" in vary:
            rows["pulse"] = (
                repr(readouts[0].pulse) if len(readouts) == 1 else f"{vary['shape']} steps"
            )
        changes_circuit = any(field_of(name) not in OF_A_READOUT for name in self._varied())
        if changes_circuit and all(device.origin for device in devices):
            rows["Purcell T1"] = ", ".join(si(device.purcell_t1 or 0, "s", 3) for device in devices)
            if not all(device.purcell for device in devices):
                rows["Purcell T1"] += ", which was not counted. purcell=True counts it"
        if held := power_held_by(self):
            rows["power held by"] = held
        found = self.assessment
        rows |= found.summary_rows(read) if isinstance(self.device, Line) else found.summary_rows()
        if "limited by" in rows:
            rows["limited by"] = rows["limited by"].partition(":")[0]
        if self.snr_bound is not None:
            rows["least SNR"] += (
                f". No shape gives them more than {math.ceil(100 * self.snr_bound) / 100:g}"
            )
        if self.inputs["max_residual_photons"] and "with jumps" in rows:
            rows["with jumps"] += ". max_residual_photons holds without jumps"
        return rows

    def __repr__(self) -> str:
        return summary(f"Optimum over {', '.join(self.inputs['vary'])}", self.summary_rows())


def power_held_by(best: Optimum) -> str:
    """The limits that are reached, if they keep the photons clearly below their own."""
    found, inputs = best.assessment, best.inputs
    if np.max(found.peak_photons) > inputs["max_photons"] / 2:
        return ""
    dephasing = getattr(found, "dephasing", np.zeros((1, 1)))
    used = {
        "max_residual_photons": found.residual_photons,
        "max_amplitude": best.best_amplitude,
        "max_leakage": getattr(found, "leakage", None),
        "max_dephasing": dephasing * (1 - np.eye(len(dephasing))),
    }
    limits = {name: limit for name in used if (limit := inputs.get(name))}
    return " and ".join(name for name in limits if np.max(used[name]) > _REACHED * limits[name])


def _shown(name: str, value: float, bounds: tuple[float, ...]) -> str:
    unit = _UNITS.get(name, "Hz")
    digits = 7 if name.endswith("frequency") else 4
    text = si(value, unit, digits) if unit in ("Hz", "s") else f"{value:.4g}"
    at_bound = any(math.isclose(value, bound, rel_tol=1e-5) for bound in bounds)
    return text + (", at its bound" if at_bound else "")
