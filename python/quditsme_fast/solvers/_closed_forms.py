"""What a linear resonator does, with no equation left to integrate."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _core
from .._errors import warn_accuracy
from .._memory import allocate, require_memory
from .._typing import ComplexArray, SignalArray
from ..experiment import Device, Readout, State, require_linear
from ..results import PointerStates
from ._problem import check_experiment, make_problem
from ._times import checked_times, sample_count


def steady_state(device: Device, amplitude: ArrayLike, detuning: ArrayLike) -> ComplexArray:
    """The field ``iε/λ`` that a constant drive leaves for each level.

    ``amplitude`` and ``detuning`` are in Hz, and broadcast. The result is ``[..., level]``.
    """
    require_linear(_checks.instance("device", device, Device), "steady_state")
    amplitudes = _checks.complex_array("amplitude", amplitude, limit=_checks.MAX_FREQUENCY)
    detunings = _checks.real_array("detuning", detuning, limit=_checks.MAX_FREQUENCY)
    try:
        shape = np.broadcast_shapes(amplitudes.shape, detunings.shape)
    except ValueError:
        raise ValueError(
            f"amplitude of shape {amplitudes.shape} and detuning of shape {detunings.shape} do not "
            "broadcast. For a grid, pass amplitude[:, None]."
        ) from None
    require_memory(16 * math.prod(shape) * device.levels, "steady_state", "Use a smaller grid.")
    return _core.steady_field(amplitudes[..., None], detunings[..., None], device.chi, device.kappa)


def pointer_states(
    device: Device, readout: Readout, times: ArrayLike | None = None
) -> PointerStates:
    """The coherent state that each level gives the resonator, and the rates that follow.

    Solves ``dα_j/dt = -λ_j α_j + iε(t)`` exactly. With thermal photons these are the centres of the
    pointer states, and the rates leave out the thermal photons' own dephasing.
    """
    check_experiment(device, readout)
    require_linear(device, "pointer_states")
    at = checked_times(times, device, readout)
    shape = (len(at), device.levels, device.levels)
    rates = dict.fromkeys(("dephasing_rate", "measurement_rate", "stark_shift"), (shape, float))
    arrays = allocate({"alpha": (shape[:2], complex), **rates}, "Ask for fewer times.")
    _core.pointer_states(device, readout, at, arrays)
    return PointerStates(inputs={"device": device, "readout": readout}, times=at, **arrays)


def mean_records(device: Device, readout: Readout, *, dt: float = 1e-9) -> SignalArray:
    """The mean record ``[level, sample]`` of a qudit that stays in each level, in 1/√s.

    The geometry's offset is included. It is real in homodyne detection.
    """
    check_experiment(device, readout)
    require_linear(device, "mean_records")
    dt = _checks.positive("dt", dt)
    shape = (device.levels, sample_count(device, readout, dt))
    arrays = allocate({"records": (shape, complex if readout.heterodyne else float)}, "Raise dt.")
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
