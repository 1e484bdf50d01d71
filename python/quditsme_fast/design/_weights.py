"""The weights that turn a record into IQ points."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from .. import _checks, _core
from .._errors import warn_accuracy
from .._memory import require_memory
from .._typing import ComplexArray, SignalArray
from ..experiment import (
    Device,
    Line,
    NonlinearDevice,
    Readout,
    Readouts,
    each_device,
    each_readout,
    nonlinear,
)
from ..solvers import checked_readout, sample_count
from ..transitions import checked_domain

NAMED_WEIGHTS = ("matched", "constant")
MAX_WEIGHTS = 64
_LINE_TOLERANCE = 1e-3
# A bound on the semiclassical tables, for each sample of a weight or a level.
_NONLINEAR_BYTES = 96


def matched_weights(
    device: Device | Line, readout: Readouts, *, dt: float = 1e-9, model: str = "linear"
) -> SignalArray:
    """The weights that best tell each level from level 0, ``[levels - 1, sample]``.

    Row j - 1 is level j's mean record less level 0's, scaled to a peak of 1. It is real in homodyne
    detection. Together the rows keep all that a jump-free record says of the level. A level that
    the record cannot tell from level 0 gets constant weights. Behind an amplifier, each row is
    first multiplied by the inverse of the noise's covariance.

    A line's are ``[qudit, levels - 1, sample]``: each qudit's under its own tone alone, in that
    tone's frame, with the others in level 0. A spectator's rows are constant, and so are the spare
    rows of a qudit that has fewer levels than another.

    Args:
        device: The qudit and its resonator, or a line of them.
        readout: The pulse and its detection, or a line's list of them.
        dt: The length of a sample in seconds. The pulse must last a whole number of them.
        model: As in ``sample_shots``.
    """
    run = Integration("matched_weights", device, readout, "matched", dt, model)
    require_memory(32 * math.prod(run.shape) * run.samples, "These weights", "Raise dt.")
    weights: ComplexArray
    if run.alone:
        weights = run.core.matched_weights(*run.alone, run.dt)
    else:
        weights = _core.shots.line_matched_weights(run.device, run.readout, run.dt)
    weights = weights.reshape(*run.shape, run.samples)
    return weights if run.heterodyne else weights.real.copy()


def warn_of_expansion(error: float) -> None:
    """The core's probes should have caught such an error, and used exact integration."""
    if error > _LINE_TOLERANCE:
        warn_accuracy(
            f"A check found this line's shots off by {error:.2g} of the noise, above the bound of "
            f"{_LINE_TOLERANCE:g}. sample_shots with keep='records' integrates each one exactly."
        )


class Integration:
    """An experiment, its samples and its weights, checked for the function named ``what``.

    Attributes:
        alone: The device and its readout, if there is one only and its tone does not turn.
        core: The part of the core that takes those.
        nonlinear: The device as the semiclassical model takes it, if that was asked for.
        weights: A name or an array, as the core takes it.
        rows: The number of each qudit's weights.
        qudits: The shape of one shot's levels.
        shape: The shape of its IQ points.
    """

    def __init__(
        self,
        what: str,
        device: Device | Line,
        readout: Readouts,
        weights: object,
        dt: object,
        model: object,
    ) -> None:
        self.nonlinear = _checked_model(what, device, model)
        dispersive = self.nonlinear is None or self.nonlinear.branches is None
        self.device, self.readout = device, checked_readout(device, readout, dispersive=dispersive)
        self.devices, readouts = each_device(device), each_readout(self.readout)
        self.core: Any = _core.transitions if self.nonlinear else _core.shots
        self.heterodyne = readouts[0].heterodyne
        self.alone: tuple[Any, Readout] | None = (self.nonlinear or self.devices[0], readouts[0])
        self.qudits: tuple[int, ...] = ()
        if isinstance(device, Line):
            self.qudits = (len(self.devices),)
            if len(self.devices) > 1 or device.tone_offsets(readouts).any():
                self.alone = None
        self.dt = _checks.positive("dt", dt)
        self.samples = sample_count(device, self.readout, self.dt)
        self.weights: str | ComplexArray
        several: tuple[int, ...]
        if weights is None or isinstance(weights, str):
            name = "constant" if weights is None else weights
            self.weights = _checks.choice("weights", name, NAMED_WEIGHTS)
            most = max(member.levels for member in self.devices)
            several = (most - 1,) if name == "matched" else ()
        else:
            self.weights = self._checked_array(weights)
            several = self.weights.shape[len(self.qudits) : -1]
        self.shape = self.qudits + several
        self.rows = several[0] if several else 1

    def _checked_array(self, weights: object) -> ComplexArray:
        array = _checks.complex_array("weights", weights)
        one = (*self.qudits, self.samples)
        if array.shape == (self.samples,):
            return np.tile(array, (*self.qudits, 1))
        if array.shape == one:
            return array
        if array.ndim != len(one) + 1 or array.shape[:-2] + array.shape[-1:] != one:
            each = f"{self.qudits[0]}, " if self.qudits else ""
            line = f", {one} for the line's qudits," if self.qudits else ""
            raise ValueError(
                f"weights has shape {array.shape}, but the pulse lasts {self.samples} samples of "
                f"dt={self.dt:g}, so it must be ({self.samples},){line} or "
                f"({each}n, {self.samples})."
            )
        if not 1 <= (rows := array.shape[-2]) <= MAX_WEIGHTS:
            raise ValueError(f"weights has {rows} rows, but must have 1 to {MAX_WEIGHTS}.")
        return array

    def layouts(self, count: int, *, records: bool) -> dict[str, tuple[tuple[int, ...], type]]:
        """The arrays that the core fills with this many shots."""
        signal = complex if self.heterodyne else float
        return {
            "iq": ((count, *self.shape), signal),
            "initial_level": ((count, *self.qudits), np.int16),
            "final_level": ((count, *self.qudits), np.int16),
            **({"records": ((count, self.samples), signal)} if records else {}),
        }

    def table_bytes(self, *, records: bool = False) -> int:
        """The memory that the core needs beside its outputs."""
        constant = isinstance(self.weights, str) and self.weights == "constant"
        rows = 0 if constant else self.rows
        if self.nonlinear:
            return _NONLINEAR_BYTES * self.samples * (self.rows + self.devices[0].levels)
        if self.alone:
            return _core.shots.table_bytes(*self.alone, self.dt, rows, records)
        return _core.shots.line_table_bytes(self.device, self.readout, self.dt, rows, records)

    def inputs(self, **others: object) -> dict[str, object]:
        """The arguments that would run it again."""
        mine = {"device": self.device, "readout": self.readout, "weights": self.weights}
        model = {"model": "semiclassical"} if self.nonlinear else {}
        return {**mine, "dt": self.dt, **model, **others}

    def check_domain(self, levels: Iterable[int]) -> None:
        """Refuse or warn if the semiclassical model cannot follow these initial levels."""
        if self.nonlinear and self.alone:
            checked_domain(self.nonlinear, self.alone[1], levels, noise=True)


def _checked_model(what: str, device: Device | Line, model: object) -> NonlinearDevice | None:
    if _checks.choice("model", model, ("linear", "semiclassical")) == "semiclassical":
        if isinstance(device, Line):
            raise ValueError("model='semiclassical' takes one device. Pass line.alone(index).")
        return nonlinear(_checks.instance("device", device, Device))
    for member in each_device(device):
        if member.kerr:
            raise ValueError(
                f"{what} is exact only for a linear resonator, but kerr={member.kerr:g}. Pass "
                "model='semiclassical' for one device, or dataclasses.replace(device, kerr=0)."
            )
    return None
