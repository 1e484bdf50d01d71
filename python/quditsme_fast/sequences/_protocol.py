"""What the ready protocols share: an ensemble whose shots are assigned as ``assess`` does it."""

from __future__ import annotations

import dataclasses
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._format import numbers
from .._typing import RealArray
from ..design import assess
from ..experiment import Device, Line, Readouts, each_device
from ..results import Result
from ..solvers import check_duration
from ._ensemble import Ensemble

# Fewer could leave a level without any.
LEAST_SHOTS = 100


class Reading(NamedTuple):
    """One measurement, ``[n, qudit]``: the true levels at its start and end, and those assigned."""

    initial: NDArray[Any]
    final: NDArray[Any]
    assigned: NDArray[Any]


class Reader:
    """A readout with its weights and boundaries.

    Attributes:
        sizes: Each qudit's levels.
        inputs: The arguments that describe it, checked.
    """

    def __init__(
        self,
        device: Device | Line,
        readout: Readouts,
        weights: Any,
        boundaries: str,
        dt: float,
        model: object,
        threads: int | None,
    ) -> None:
        self.sizes = [member.levels for member in each_device(device)]
        model = _checks.choice("model", model, ("auto", "linear", "shots", "semiclassical"))
        is_linear = not any(member.kerr for member in each_device(device))
        if model != "semiclassical":
            model = "linear" if model != "auto" or is_linear else "semiclassical"
        options: dict[str, Any] = {"boundaries": boundaries, "dt": dt, "model": model}
        self._assessment = assess(
            device,  # type: ignore[arg-type]
            readout,  # type: ignore[arg-type]
            weights=weights,
            shots=1,
            seed=0,
            threads=threads,
            progress=False,
            **options,
        )
        checked = {name: self._assessment.inputs[name] for name in ("readout", "weights")}
        self.inputs = {"device": device, **checked, **options}
        self._threads = threads

    def ensemble(self, state: Any, size: int, seed: int) -> Ensemble:
        """Its members start in this diagonal state."""
        model = "shots" if self.inputs["model"] == "linear" else "semiclassical"
        options = {"model": model, "dt": self.inputs["dt"], "threads": self._threads}
        return Ensemble(self.inputs["device"], state, size, seed, progress=False, **options)

    def read(self, run: Ensemble) -> Reading:
        """Measure all members."""
        shots = run.measure(self.inputs["readout"], weights=self.inputs["weights"])
        found = (shots.initial_level, shots.final_level, self._assessment.assign(shots.iq))
        return Reading(*(levels.reshape(run.size, -1) for levels in found))

    def stacked(self, each: list[dict[str, Any]]) -> dict[str, Any]:
        """A result's fields from each qudit's. A line's get the qudit as their last axis."""
        if not isinstance(self.inputs["device"], Line):
            return each[0]
        return {name: np.stack([own[name] for own in each], axis=-1) for name in each[0]}

    def shares(self, levels: NDArray[Any]) -> RealArray:
        """How often each level occurs. Those above the device's count for nothing."""
        most = max(self.sizes)
        return np.bincount(levels, minlength=most)[:most] / max(len(levels), 1)


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Budgeted(Result):
    """The result of a protocol, whose error has named parts."""

    seed: int

    # Each has a field, with "_error" added to its name.
    _parts: ClassVar[tuple[str, ...]] = ()

    @property
    def error_budget(self) -> dict[str, Any]:
        """The parts of the error, which add up to it. A line has each for every qudit."""
        parts = {name: getattr(self, f"{name}_error") for name in self._parts}
        return {name: part for name, part in parts.items() if part is not None}

    @property
    def _sizes(self) -> list[int]:
        """Each qudit's levels. The arrays are filled up with zeros to the most."""
        return [device.levels for device in each_device(self.inputs["device"])]

    def _budget_row(self) -> str:
        return ", ".join(f"{name} {written(part, 2)}" for name, part in self.error_budget.items())


def checked_wait(name: str, duration: object, device: Device | Line) -> float:
    """A protocol's time between two steps."""
    seconds = _checks.non_negative(name, duration)
    check_duration(each_device(device)[0], seconds, "", name=name)
    return seconds


def by_qudit(array: Any, axes: int) -> Any:
    """A field of that many axes for one qudit, with the qudit as a first axis."""
    return array[None] if array.ndim == axes else np.moveaxis(array, -1, 0)


def written(value: Any, digits: int) -> str:
    """One number, or a line's list of them."""
    return numbers(value, digits) if np.ndim(value) else f"{value:.{digits}g}"
