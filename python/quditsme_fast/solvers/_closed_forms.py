"""What a linear resonator does, with no equation left to integrate."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _core
from .._errors import warn_accuracy
from .._memory import allocate, require_memory
from .._typing import ComplexArray, SignalArray
from ..experiment import (
    Device,
    Line,
    Readout,
    Readouts,
    State,
    each_device,
    each_readout,
    field_model,
    require_linear,
    steady_fields,
)
from ..results import PointerStates
from ._modes import device_axis, mode_count
from ._problem import checked_readout, make_problem, require_few_levels
from ._times import checked_times, sample_count
from ._tones import warn_if_tones_are_averaged


def steady_state(
    device: Device,
    amplitude: ArrayLike,
    detuning: ArrayLike,
    *,
    mode: str = "resonator",
    model: str = "auto",
) -> ComplexArray:
    """The field ``iε/λ`` that a constant drive leaves for each level.

    ``amplitude`` and ``detuning`` are in Hz, and broadcast. The result is ``[..., level]``.
    ``mode="filter"`` gives the field of the device's Purcell filter instead of the resonator's.

    With ``model="semiclassical"`` the resonance moves with the photon number, by ``kerr`` and by a
    transmon's branches. ``"auto"`` chooses that if the device has ``kerr``, and else ``"linear"``.
    A bistable resonator gives its weaker field, and warns.
    """
    nonlinear = field_model(_checks.instance("device", device, Device), model)
    modes = ("resonator", "filter")[: mode_count(device)]
    index = modes.index(_checks.choice("mode", mode, modes))
    amplitudes = _checks.complex_array("amplitude", amplitude, limit=_checks.MAX_FREQUENCY)
    detunings = _checks.real_array("detuning", detuning, limit=_checks.MAX_FREQUENCY)
    try:
        shape = np.broadcast_shapes(amplitudes.shape, detunings.shape)
    except ValueError:
        raise ValueError(
            f"amplitude of shape {amplitudes.shape} and detuning of shape {detunings.shape} do not "
            "broadcast. For a grid, pass amplitude[:, None]."
        ) from None
    require_memory(32 * math.prod(shape) * device.levels, "steady_state", "Use a smaller grid.")
    return steady_fields(device, nonlinear, amplitudes, detunings, index)


def pointer_states(
    device: Device | Line, readout: Readouts, times: ArrayLike | None = None
) -> PointerStates:
    """The coherent state that each level gives the resonator, and the rates that follow.

    Solves ``dα_j/dt = -λ_j α_j + iε(t)`` exactly. With thermal photons these are the centres of the
    pointer states, and the rates leave out the thermal photons' own dephasing.
    """
    readout = _checked_linear(device, readout, "pointer_states")
    at = checked_times(times, device, readout)
    shape = (len(at), device.levels, device.levels)
    rates = dict.fromkeys(("dephasing_rate", "measurement_rate", "stark_shift"), (shape, float))
    fields = {"alpha": ((*shape[:2], *device_axis(device)), complex)}
    if mode_count(device) > 1:
        fields["modes"] = ((*shape[:2], mode_count(device)), complex)
    arrays = allocate({**fields, **rates}, "Ask for fewer times.")
    _core.pointer_states(device, readout, at, arrays)
    inputs = {"device": device, "readout": readout}
    return PointerStates(inputs=inputs, times=at, _modes=arrays.pop("modes", None), **arrays)


def _checked_linear(device: Device | Line, readout: Readouts, what: str) -> Readouts:
    readout = checked_readout(device, readout)
    require_few_levels(device)
    for member in each_device(device):
        require_linear(member, what)
    return readout


def mean_records(device: Device | Line, readout: Readouts, *, dt: float = 1e-9) -> SignalArray:
    """The mean record ``[level, sample]`` of a qudit that stays in each level, in 1/√s.

    The geometry's offset and an amplifier's filtering are included. It is real in homodyne
    detection. A line has one wideband record for each joint level.
    """
    readout = _checked_linear(device, readout, "mean_records")
    dt = _checks.positive("dt", dt)
    shape = (device.levels, sample_count(device, readout, dt))
    detector = each_readout(readout)[0]
    waves = 16 * math.prod(shape) if detector.amplifier else 0
    signal = complex if detector.heterodyne else float
    arrays = allocate({"records": (shape, signal)}, "Raise dt.", extra=waves)
    warn_if_tones_are_averaged(device, readout, dt)
    _core.mean_records(device, readout, dt, arrays)
    return arrays["records"]


def composite_state(
    device: Device, readout: Readout, state: State, *, fock: int, times: ArrayLike | None = None
) -> ComplexArray:
    """The state of qudit and resonator together, in closed form.

    It is ``Σ ρ_jk |j⟩⟨k| ⊗ |α_j⟩⟨α_k| / ⟨α_k|α_j⟩``, which is exact without T1, Kerr and thermal
    photons. The result is ``[time, j * fock + n, k * fock + m]``, for ``fock`` photon numbers.
    """
    problem = make_problem(device, readout, state)
    if isinstance(device, Line) or device.purcell_filter:
        raise ValueError(
            "composite_state holds one mode, so it cannot honour a Line or a purcell_filter. Each "
            "mode's coherent field is in pointer_states(...).modes."
        )
    if problem.model != "effective" or device.transition_rates.any():
        raise ValueError(
            "composite_state has no closed form with t1, kerr or n_thermal. Use solve_me with "
            "model='composite' and keep='joint'."
        )
    fock = _checks.integer("fock", fock, least=1)
    at = checked_times(times, device, readout)
    size = device.levels * fock
    arrays = allocate({"states": ((len(at), size, size), complex)}, "Ask for fewer times.")
    _core.composite_state(problem, at, fock, arrays)
    if (lost := 1 - np.einsum("tii->t", arrays["states"]).real.min()) > 1e-4:
        warn_accuracy(f"fock={fock} leaves out {lost:.2g} of the state. Raise it.")
    return arrays["states"]
