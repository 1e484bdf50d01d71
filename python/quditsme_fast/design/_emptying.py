"""Steps that leave the resonator empty, whatever the level."""

from __future__ import annotations

import dataclasses

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _core
from .._errors import warn_accuracy
from .._format import si
from .._typing import ComplexArray, RealArray
from ..experiment import Device, Pulse, Readout, require_linear
from ..solvers import check_duration, check_experiment, mode_count

MAX_STEPS = 10_000
_EMPTY = 1e-6


def emptying_pulse(
    device: Device, readout: Readout, duration: float, *, steps: int | None = None
) -> Pulse:
    """The readout's pulse, followed by steps that empty the resonator for all levels at once.

    Each level's final field is linear in the steps' amplitudes, so they are solved for. Of all
    solutions this one has the least energy. It holds for the readout's detuning, and for a qudit
    that has not just jumped. A shorter ``duration`` needs stronger steps and more photons on the
    way, which ``assess`` reports as ``peak_photons``.

    Args:
        device: The qudit and its resonator, which must have no Kerr shift.
        readout: The pulse to extend, and its detuning.
        duration: The time that the new steps take together, in seconds.
        steps: How many, all equally long. The default is the least that is enough: one for each
            level, or two with a filter, which is emptied too. Fewer leave as few photons as they
            can, with a warning.
    """
    check_experiment(device, readout)
    require_linear(device, "emptying_pulse")
    duration = _checks.positive("duration", duration)
    enough = device.levels * mode_count(device)
    count = _checks.integer("steps", enough if steps is None else steps, least=1, most=MAX_STEPS)
    durations = np.append(readout.pulse.durations, np.full(count, duration / count))

    def extended(tail: ArrayLike) -> Readout:
        pulse = Pulse(np.append(readout.pulse.amplitudes, tail), durations)
        return dataclasses.replace(readout, pulse=pulse)

    idle = extended(np.zeros(count, complex))
    check_duration(device, idle.pulse.duration, "")
    responses = step_responses(device, readout.detuning, duration, count)
    tail = np.linalg.lstsq(responses, -_final_fields(device, idle).ravel(), rcond=1e-13)[0]
    if np.abs(tail).max() > _checks.MAX_FREQUENCY:
        raise ValueError(
            f"duration={duration:g} s is too short: emptying the resonator would take an amplitude "
            f"of {si(np.abs(tail).max(), 'Hz', 2)}. Allow about {si(1 / device.linewidth, 's', 2)}."
        )
    emptied = extended(tail)
    check_experiment(device, emptied)
    if (left := (np.abs(_final_fields(device, emptied)) ** 2).sum(axis=1).max()) > _EMPTY:
        warn_accuracy(
            f"steps={count} in duration={duration:g} s leave {left:.2g} photons. Allow more time, "
            f"and at least {enough} steps: {'two' if device.purcell_filter else 'one'} for each of "
            f"the {device.levels} levels."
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


def _final_fields(device: Device, readout: Readout) -> ComplexArray:
    fields: ComplexArray = fields_at(device, readout, np.array([readout.pulse.duration]))[0]
    return fields
