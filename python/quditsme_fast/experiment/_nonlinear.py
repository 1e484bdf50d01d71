"""A device whose resonance moves with its photon number, and its steady fields."""

from __future__ import annotations

import functools
import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _checks, _core
from .._errors import held_warnings, warn_accuracy
from .._typing import ComplexArray, RealArray
from ..circuits import Transmon, ionising_circuit

if TYPE_CHECKING:
    from ._device import Device


class NonlinearDevice(NamedTuple):
    """What the semiclassical model takes: a device, and its transmon's branches if it has one."""

    device: Device
    branches: _core.transitions.Branches | None


def branches_of(transmon: Transmon, levels: int) -> _core.transitions.Branches:
    """The branches of a transmon whose lowest ``levels`` matter. They are kept for later calls."""
    return _kept_branches(transmon, max(levels, 10))


@functools.lru_cache(maxsize=256)
def _kept_branches(transmon: Transmon, levels: int) -> _core.transitions.Branches:
    return _core.transitions.Branches(*ionising_circuit(transmon, levels))


def transmon_of(device: Device, what: str) -> Transmon:
    """The device's bare transmon, on behalf of something that needs one."""
    if device.origin is None or device.origin.transmon is None:
        raise ValueError(
            f"{what} needs the transmon's circuit, and this device has none. Make it with "
            "Device.from_transmon or from_measured, and replace none of its shifts."
        )
    return device.origin.transmon


def nonlinear(device: Device) -> NonlinearDevice:
    """The device for the semiclassical model, which needs a transmon or ``kerr``."""
    if device.kerr and not (device.origin and device.origin.transmon):
        return NonlinearDevice(device, None)
    transmon = transmon_of(device, "Without kerr, model='semiclassical'")
    return NonlinearDevice(device, branches_of(transmon, device.levels))


def field_model(device: Device, model: object) -> NonlinearDevice | None:
    """For the argument ``model`` of functions that compute fields. ``None`` is linear."""
    name = _checks.choice("model", model, ("auto", "linear", "semiclassical"))
    if name == "linear" and device.kerr:
        raise ValueError(f"model='linear' cannot honour kerr={device.kerr:g}. Use model='auto'.")
    return nonlinear(device) if device.kerr or name == "semiclassical" else None


def steady_fields(
    device: Device,
    model: NonlinearDevice | None,
    amplitudes: NDArray[Any],
    detunings: RealArray,
    mode: int = 0,
) -> ComplexArray:
    """``[..., level]``: what a constant drive leaves in the resonator, or in mode 1, its filter."""
    if model is not None:
        amplitudes, detunings = np.broadcast_arrays(amplitudes, detunings)
        modes = 2 if device.purcell_filter else 1
        fields = np.empty((*amplitudes.shape, device.levels, modes), complex)
        if _core.transitions.steady_fields(model, amplitudes, detunings, {"fields": fields}):
            warn_accuracy(
                "The resonator is bistable: at this drive it can hold either of two fields. The "
                "result is for the weaker, which a slowly raised drive reaches. Lower the "
                "amplitude, or detune to the other side."
            )
        return fields[..., mode]
    if device.purcell_filter is None:
        kappa = device.port.kappa
        return _core.steady_field(amplitudes[..., None], detunings[..., None], device.chi, kappa)
    each = [_core.steady_fields(device, j, mode, detunings) for j in range(device.levels)]
    per_hertz = np.stack(each, axis=-1).reshape(*detunings.shape, device.levels)
    return np.asarray(amplitudes[..., None] * per_hertz)


def amplitude_holding(
    device: Device, model: NonlinearDevice | None, photons: float, detuning: float
) -> float:
    """See ``Device.amplitude_for``."""
    if model is None:
        per_hertz = steady_fields(device, None, np.asarray(1.0), np.asarray(detuning))
        return math.sqrt(photons) / float(np.abs(per_hertz).max())
    amplitude = _core.transitions.amplitude(model, photons, detuning)
    with held_warnings() as doubts:
        fields = steady_fields(device, model, np.asarray(amplitude), np.asarray(detuning))
    if not math.isclose(reached := np.abs(fields).max() ** 2, photons, rel_tol=1e-3):
        doubts = [
            f"The resonator is bistable: this amplitude can hold {photons:g} photons, but a slowly "
            f"raised drive reaches {reached:.3g}. Ask for fewer, or detune to the other side."
        ]
    for doubt in doubts:
        warn_accuracy(doubt)
    return amplitude
