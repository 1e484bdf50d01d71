"""The units in which an instrument reports a record."""

from __future__ import annotations

import cmath
import dataclasses
import math
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks
from .._frozen import Frozen
from ..experiment import Readout
from ..solvers import warn_of_degrees

_LIMIT = 1e30


@dataclasses.dataclass(frozen=True, eq=False)
class Digitizer(Frozen):
    """How an instrument reports the record V: as ``offset + gain * exp(1j * phase) * V``.

    Args:
        gain: Counts or volts for each 1/√s. It is the standard deviation of the noise in one
            quadrature of one sample, times √dt.
        phase: In radians. Homodyne samples have none.
        offset: What it reports without a signal, as I + iQ.
        conjugated: Whether Q has the opposite sign, which conjugates the term with V.
    """

    gain: float
    _: dataclasses.KW_ONLY
    phase: float = 0.0
    offset: complex = 0.0
    conjugated: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.conjugated, bool | np.bool_):
            raise _checks.wrong_type("conjugated", self.conjugated, "True or False")
        self._set(
            gain=_checks.real("gain", self.gain, limit=_LIMIT),
            phase=_checks.real("phase", self.phase),
            offset=_checks.complex_number("offset", self.offset, limit=_LIMIT),
            conjugated=bool(self.conjugated),
        )
        if abs(self.gain) < 1 / _LIMIT:
            raise ValueError(f"gain={self.gain:g} must be at least {1 / _LIMIT:g} in size.")

    def report(self, records: ArrayLike) -> NDArray[Any]:
        """Records in 1/√s as the instrument would report them, before any rounding."""
        array = _checks.numeric_array("records", records)
        signal = self.gain * cmath.exp(1j * self.phase) * array
        reported: NDArray[Any] = self.offset + (signal.conj() if self.conjugated else signal)
        return reported if array.dtype.kind == "c" else reported.real


@runtime_checkable
class Calibrated(Protocol):
    """The part of the result of ``calibrate`` that is read here."""

    @property
    def gain(self) -> float: ...
    @property
    def offset(self) -> complex: ...
    @property
    def conjugated(self) -> bool: ...
    @property
    def readout(self) -> Readout: ...


def as_digitizer(calibration: object, readout: Readout) -> Digitizer:
    """The digitizer that a ``calibration`` argument stands for, with this readout."""
    if isinstance(calibration, Digitizer):
        digitizer = calibration
        warn_of_degrees("The digitizer's phase", digitizer.phase)
    elif isinstance(calibration, Calibrated):
        if calibration.readout.detection != readout.detection:
            raise ValueError(
                f"calibration is of {calibration.readout.detection} records, but the readout has "
                f"detection={readout.detection!r}."
            )
        # A calibration keeps its phase in its own readout, which this one need not be.
        digitizer = Digitizer(
            calibration.gain,
            phase=math.remainder(readout.phase - calibration.readout.phase, math.tau),
            offset=calibration.offset if readout.heterodyne else calibration.offset.real,
            conjugated=calibration.conjugated,
        )
    else:
        raise _checks.wrong_type("calibration", calibration, "a Digitizer or what calibrate gave")
    if not readout.heterodyne and (digitizer.phase or digitizer.offset.imag):
        raise ValueError(
            f"Homodyne samples are real, so calibration cannot add phase={digitizer.phase:g} or "
            f"offset={digitizer.offset:g}. Put the measured quadrature in the readout's phase."
        )
    return digitizer
