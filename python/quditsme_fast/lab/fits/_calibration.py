"""The result of ``calibrate``."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any, ClassVar, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import _checks
from ..._typing import Figure, RealArray, SignalArray
from ...experiment import Device, Readout
from ...results import variable
from .._record_screen import describe, in_doubles
from .._records import Records
from ._fit import Fit


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Calibration(Fit):
    """A model of measured records, and the way from their units to the model's.

    ``uncertainties`` holds ``chi``, ``kappa``, ``eta``, ``phase``, ``gain``, ``offset`` and
    ``delay``; with ``kappa_ext``, ``decay_rates`` and ``preparation`` where they were fitted. An
    amplifier's are ``"amplifier.bandwidth"`` and so on.

    Attributes:
        device: With the ``t1`` that was given, or the fitted decays that are two errors above 0.
        readout: With the fitted ``eta``, ``phase`` and amplifier. Its pulse is the one that the
            records see: it lasts as long as they do, and starts with the delay if that stands
            clear of 0.
        gain: The records' units for each 1/√s.
        offset: In the records' units.
        conjugated: Whether Q has the opposite sign to the model's.
        delay: From the records' start to the pulse's arrival, in seconds.
        decay_rates: Out of each level, in 1/s; level 0's is upwards. A fitted one may be negative
            within its error.
        dt: The sampling interval in seconds.
        times: The middle of each bin ``[bin]``, in seconds.
        means: The measured mean records ``[level, bin]`` in the records' units, without what was
            set aside.
        fitted: The model's ``[level, bin]``.
        preparation: The share ``[intended, actual]`` of the level in which the qudit started, as
            fitted or given. It is ``None`` if a saved result does not hold it.
        set_aside: The number of records that were left out, for each reason that occurred:
            ``"dropped"``, ``"glitch"`` and ``"stray"``. That of the strays is an estimate.
        baseline: A tilt or a ripple ``[bin]`` that adds to the offset, in the records' units. It
            is ``None`` if the baseline is flat.
    """

    device: Device
    readout: Readout
    gain: float = variable()
    offset: complex = variable()
    conjugated: bool
    delay: float = variable(units="s")
    decay_rates: RealArray = variable("level", units="1/s")
    dt: float = variable(units="s")
    times: RealArray = variable("time", units="s", name="time")
    means: SignalArray = variable("level", "time")
    fitted: SignalArray = variable("level", "time")
    preparation: RealArray | None = variable("level", "actual_level", default=None)
    set_aside: Mapping[str, int] = dataclasses.field(default_factory=dict)
    baseline: SignalArray | None = variable("time", default=None)

    _format_version: ClassVar[int] = 2

    @overload
    def to_model_units(self, records: Records) -> Records: ...
    @overload
    def to_model_units(self, records: ArrayLike) -> SignalArray: ...
    def to_model_units(self, records: Records | ArrayLike) -> Records | SignalArray:
        """Measured records of any shape in 1/√s, to go with ``device`` and ``readout``.

        It takes away the offset, restores the sign of Q and divides by the gain. ``Records`` are
        converted as they are read. Where a baseline was fitted it goes too, and the last axis must
        then be the samples of whole records.
        """
        if isinstance(records, Records):
            return dataclasses.replace(
                records, _read=lambda a, b: self.to_model_units(records[a:b])
            )
        array = _checks.numeric_array("records", records)
        if np.iscomplexobj(array) != self.readout.heterodyne:
            wanted = "complex" if self.readout.heterodyne else "real"
            raise ValueError(
                f"records is {array.dtype}, but the calibration is of {wanted} records."
            )
        offset = self.offset if self.readout.heterodyne else self.offset.real
        centred = in_doubles(array).reshape(array.shape) - offset
        if self.baseline is not None:
            centred -= self._in_samples(self.baseline, array.shape)
        return np.asarray((centred.conj() if self.conjugated else centred) / self.gain)

    def _in_samples(self, baseline: NDArray[Any], shape: tuple[int, ...]) -> SignalArray:
        from scipy.interpolate import CubicSpline

        samples = round(self.readout.pulse.duration / self.dt)
        if shape[-1:] != (samples,):
            raise ValueError(
                f"records has shape {shape}, but the fitted baseline belongs to records of "
                f"{samples} samples. For others, use dataclasses.replace(calibration, "
                "baseline=None)."
            )
        times = (np.arange(samples) + 0.5) * self.dt
        return np.asarray(CubicSpline(self.times, baseline)(times))

    def plot(self) -> Figure:
        """Draw the mean records, the model and the residual."""
        from ._plots import plot_calibration

        return plot_calibration(self)

    def __repr__(self) -> str:
        values = {
            "chi": (self.device.chi, "Hz"),
            "kappa": (self.device.kappa, "Hz"),
            "kappa_ext": (self.device.kappa_ext, "Hz"),
            "decay_rates": (self.decay_rates, "/s"),
            "eta": (self.readout.eta, ""),
            "phase": (self.readout.phase, ""),
            "gain": (self.gain, ""),
            "offset": (self.offset, ""),
            "delay": (self.delay, "s"),
        }
        if amplifier := self.readout.amplifier:
            units = {"bandwidth": "Hz", "detuning": "Hz", "later_noise": ""}
            values |= {f"amplifier.{k}": (getattr(amplifier, k), unit) for k, unit in units.items()}
        rows = {
            name: self._value(name, *values[name]) for name in values if name in self.uncertainties
        }
        if self.preparation is not None and "preparation" in self.uncertainties:
            errors = self.uncertainties["preparation"]
            clear = (self.preparation > 2 * errors) & ~np.eye(len(errors), dtype=bool)
            wrong = (
                f"{j} as {k}: {100 * self.preparation[j, k]:.2f} ± {100 * errors[j, k]:.2f} %"
                for j, k in np.argwhere(clear)
            )
            rows["wrong preparation"] = ", ".join(wrong) or "none above two errors"
        if self.baseline is not None:
            rows["baseline"] = f"not flat: it varies by {self.baseline.std():.2g} rms"
        rows["sign of Q"] = "reversed" if self.conjugated else "the model's"
        if self.set_aside:
            rows["records set aside"] = describe(self.set_aside)
        return self._summary(rows)
