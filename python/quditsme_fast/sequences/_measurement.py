"""One kind of measurement in a sequence: its checks, its weights and its shots."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from .._memory import allocate, require_memory
from .._typing import ComplexArray
from ..design import Integration, LineShots, Shots, jump_bytes, matched_weights, shot_fields
from ..experiment import Device, Line, Readouts, each_device
from ..solvers import warn_if_tones_are_averaged

# The step's cells and windows, for each sample of a weight.
_BYTES_OF_A_SAMPLE = 96


class Measurement:
    """A readout and its weights, checked once for all the steps that use them.

    Attributes:
        readout: The readout, or a line's tuple of them.
        weights: ``"constant"`` or an array, as a ``Step`` takes them.
    """

    def __init__(
        self,
        model: str,
        device: Device | Line,
        readout: Readouts,
        weights: object,
        dt: float,
        keep: tuple[str, ...],
    ) -> None:
        self._device, self._keep, self._model = device, keep, model
        field = "semiclassical" if model == "semiclassical" else "linear"
        has_kerr = model == "composite" and each_device(device)[0].kerr
        checked = _replaced(device, kerr=0) if has_kerr else device
        self._run = run = Integration("measure", checked, readout, weights, dt, field)
        self.readout = run.readout
        self.weights: str | ComplexArray = run.weights
        is_named = isinstance(run.weights, str)
        if keep or not is_named or run.weights == "matched":
            size = _BYTES_OF_A_SAMPLE * run.samples * run.rows * len(run.devices)
            require_memory(size, "This measurement", "Raise dt, or use fewer weights.")
        if is_named and run.weights == "matched":
            if has_kerr:
                field, checked = "semiclassical", _replaced(device, n_thermal=0)
            self.weights = matched_weights(checked, readout, dt=dt, model=field).astype(complex)
        if keep:
            warn_if_tones_are_averaged(device, run.readout, dt)
        run.check_domain(range(run.devices[0].levels))

    def arrays(self, count: int) -> dict[str, Any]:
        """For the core to fill with this many shots."""
        run = self._run
        layouts = run.layouts(count, records=bool(self._keep))
        jumps = count * jump_bytes(self._device, run.samples * run.dt) if self._keep else 0
        return allocate(layouts, "Use a smaller size, keep less, or raise dt.", extra=jumps)

    def shots(self, arrays: dict[str, Any], seed: int, start: float) -> Shots:
        """The result that holds those arrays."""
        count = len(arrays["iq"])
        inputs = self._run.inputs(device=self._device, shots=count, keep=self._keep, start=start)
        if self._model == "composite":
            inputs["model"] = self._model
        elif self._keep and not count:
            shape = (*arrays["final_level"].shape, 1)
            arrays |= {"jump_times": np.empty(shape), "jump_levels": np.empty(shape, np.int16)}
        if isinstance(self._device, Line):
            return LineShots(inputs=inputs, seed=seed, expansion_error=0.0, **shot_fields(arrays))
        return Shots(inputs=inputs, seed=seed, **shot_fields(arrays))


def _replaced(device: Any, **changes: float) -> Any:
    return dataclasses.replace(device, **changes)
