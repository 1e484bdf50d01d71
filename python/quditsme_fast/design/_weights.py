"""The weights that turn a record into IQ points."""

from __future__ import annotations

import numpy as np

from .. import _checks, _core
from .._memory import require_memory
from .._typing import ComplexArray, SignalArray
from ..experiment import Device, Readout, require_linear
from ..solvers import check_experiment, sample_count

NAMED_WEIGHTS = ("matched", "constant")
MAX_WEIGHTS = 64


def matched_weights(device: Device, readout: Readout, *, dt: float = 1e-9) -> SignalArray:
    """The weights that best tell each level from level 0, ``[levels - 1, sample]``.

    Row j - 1 is level j's mean record less level 0's, scaled to a peak of 1. It is real in homodyne
    detection. Together the rows keep all that a jump-free record says of the level. A level that
    the record cannot tell from level 0 gets constant weights. Behind an amplifier, each row is
    first multiplied by the inverse of the noise's covariance.

    Args:
        device: The qudit and its resonator, which must be linear.
        readout: The pulse and its detection.
        dt: The length of a sample in seconds. The pulse must last a whole number of them.
    """
    integration = Integration("matched_weights", device, readout, "matched", dt)
    require_memory(32 * integration.rows * integration.samples, "These weights", "Raise dt.")
    weights = _core.shots.matched_weights(device, readout, integration.dt)
    return weights if readout.heterodyne else weights.real.copy()


class Integration:
    """An experiment, its samples and its weights, checked for the function named ``what``.

    Attributes:
        weights: A name or an array, as the core takes it.
        rows: The number of weights.
        shape: The shape of one shot's IQ points.
    """

    def __init__(
        self, what: str, device: Device, readout: Readout, weights: object, dt: object
    ) -> None:
        check_experiment(device, readout)
        require_linear(device, what)
        self.device, self.readout = device, readout
        self.dt = _checks.positive("dt", dt)
        self.samples = sample_count(device, readout, self.dt)
        self.weights: str | ComplexArray
        self.shape: tuple[int, ...]
        if weights is None or isinstance(weights, str):
            name = "constant" if weights is None else weights
            self.weights = _checks.choice("weights", name, NAMED_WEIGHTS)
            self.shape = (device.levels - 1,) if name == "matched" else ()
        else:
            self.weights = self._checked_array(weights)
            self.shape = self.weights.shape[:-1]
        self.rows = self.shape[0] if self.shape else 1

    def _checked_array(self, weights: object) -> ComplexArray:
        array = _checks.complex_array("weights", weights)
        if array.ndim not in (1, 2) or array.shape[-1] != self.samples:
            raise ValueError(
                f"weights has shape {array.shape}, but the pulse lasts {self.samples} samples of "
                f"dt={self.dt:g}, so it must be ({self.samples},) or (n, {self.samples})."
            )
        if not 1 <= len(np.atleast_2d(array)) <= MAX_WEIGHTS:
            raise ValueError(f"weights has {len(array)} rows, but must have 1 to {MAX_WEIGHTS}.")
        return array

    def table_bytes(self, *, records: bool = False) -> int:
        """The memory that the core needs beside its outputs."""
        constant = isinstance(self.weights, str) and self.weights == "constant"
        rows = 0 if constant else self.rows
        return _core.shots.table_bytes(self.device, self.readout, self.dt, rows, records)

    def inputs(self, **others: object) -> dict[str, object]:
        """The arguments that would run it again."""
        mine = {"device": self.device, "readout": self.readout, "weights": self.weights}
        return {**mine, "dt": self.dt, **others}
