"""Steps that leave the resonator empty, whatever the level."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _core
from .._errors import warn_accuracy
from .._format import si
from .._typing import ComplexArray, RealArray
from ..experiment import Device, Pulse, Readout, field_model
from ..solvers import check_duration, check_experiment, mode_count
from ..transitions import checked_domain

MAX_STEPS = 10_000
_EMPTY = 1e-6


def emptying_pulse(
    device: Device,
    readout: Readout,
    duration: float,
    *,
    steps: int | None = None,
    model: str = "auto",
) -> Pulse:
    """The readout's pulse, followed by steps that empty the resonator for all levels at once.

    Each level's final field is linear in the steps' amplitudes, so they are solved for. Of all
    solutions this one has the least energy. It holds for the readout's detuning, and for a qudit
    that has not just jumped. A shorter ``duration`` needs stronger steps and more photons on the
    way, which ``assess`` reports as ``peak_photons``.

    Args:
        device: The qudit and its resonator.
        readout: The pulse to extend, and its detuning.
        duration: The time that the new steps take together, in seconds.
        steps: How many, all equally long. The default is the least that is enough: one for each
            level, or two with a filter, which is emptied too. Fewer leave as few photons as they
            can, with a warning.
        model: As in ``steady_state``. The semiclassical one corrects the linear steps by Newton's
            method, and empties the classical fields.
    """
    nonlinear = field_model(_checks.instance("device", device, Device), model)
    dispersive = nonlinear is None or nonlinear.branches is None
    check_experiment(device, readout, dispersive=dispersive)
    linear = dataclasses.replace(device, kerr=0) if device.kerr else device
    duration = _checks.positive("duration", duration)
    enough = device.levels * mode_count(device)
    count = _checks.integer("steps", enough if steps is None else steps, least=1, most=MAX_STEPS)
    durations = np.append(readout.pulse.durations, np.full(count, duration / count))

    def extended(tail: ArrayLike) -> Readout:
        pulse = Pulse(np.append(readout.pulse.amplitudes, tail), durations)
        return dataclasses.replace(readout, pulse=pulse)

    def left_by(tail: ArrayLike) -> ComplexArray:
        whole = extended(tail)
        end = np.array([whole.pulse.duration])
        if nonlinear is None:
            return fields_at(device, whole, end).ravel()
        return _core.transitions.fields(nonlinear, whole, end)

    idle = np.zeros(count, complex)
    check_duration(device, extended(idle).pulse.duration, "")
    responses = step_responses(linear, readout.detuning, duration, count)
    tail: Any = np.linalg.lstsq(responses, -left_by(idle), rcond=1e-13)[0]
    if np.abs(tail).max() > _checks.MAX_FREQUENCY:
        raise ValueError(
            f"duration={duration:g} s is too short: emptying the resonator would take an amplitude "
            f"of {si(np.abs(tail).max(), 'Hz', 2)}. Allow about {si(1 / device.linewidth, 's', 2)}."
        )
    if nonlinear is not None:
        tail = _corrected(left_by, tail, responses)
    emptied = extended(tail)
    check_experiment(device, emptied, dispersive=dispersive)
    if nonlinear is not None:
        checked_domain(nonlinear, emptied, range(device.levels), noise=False)
    if (left := (np.abs(left_by(tail).reshape(device.levels, -1)) ** 2).sum(1).max()) > _EMPTY:
        more = f", and at least {enough} steps" if count < enough else ""
        warn_accuracy(
            f"steps={count} in duration={duration:g} s leave {left:.2g} photons. Allow more time"
            f"{more}."
        )
    return emptied.pulse


def fields_at(device: Device, readout: Readout, times: RealArray) -> ComplexArray:
    """The pointer states ``[time, level, mode]`` alone, with no checks and no warnings."""
    fields = np.empty((len(times), device.levels, mode_count(device)), complex)
    _core.pointer_states(device, readout, times, {"modes": fields})
    return fields


def step_responses(device: Device, detuning: float, duration: float, steps: int) -> ComplexArray:
    """``[level and mode, step]``: the field left after ``duration`` by 1 Hz in each equal step."""
    step = duration / steps
    first = Readout(Pulse([1, 0], [step, duration]), detuning=detuning)
    return fields_at(device, first, step * np.arange(1.0, steps + 1))[::-1].reshape(steps, -1).T


def _corrected(
    left_by: Callable[[ComplexArray], ComplexArray], tail: ComplexArray, responses: ComplexArray
) -> ComplexArray:
    """The steps near ``tail`` that leave the least, among those that a linear resonator feels."""
    from scipy.optimize import least_squares

    directions = np.linalg.svd(responses, full_matrices=False)[2].conj() * np.linalg.norm(tail)

    def moved(change: RealArray) -> ComplexArray:
        return np.asarray(tail + np.ascontiguousarray(change).view(complex) @ directions)

    def fields(change: RealArray) -> RealArray:
        return left_by(moved(change)).view(np.float64)

    start = np.zeros(2 * len(directions))
    return moved(least_squares(fields, start, bounds=(-3, 3), x_scale=0.1, max_nfev=200).x)
