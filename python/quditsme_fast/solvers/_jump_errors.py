"""Warnings of the effective model's error under T1."""

import math

import numpy as np

from .. import _core
from .._errors import warn_accuracy
from .._format import si
from ..experiment import Device, Line, each_device
from ._problem import Problem

_WORRYING_JUMP_ERROR = 0.01
# Of a line's mean state, for each jump in its modes' lifetime. bench/model_errors.py measures it.
_CARRIED_ERROR = 0.1


def warn_if_jumps_are_frequent(problem: Problem, dt: float, solver: str) -> None:
    """The effective model moves the field at once after a jump, and jumps only between samples."""
    if problem.model == "composite":
        return
    lifetime, lag = _jump_lag(problem, dt)
    if (error := lag / lifetime) <= _WORRYING_JUMP_ERROR:
        return
    others = ["sample_shots"] * solver.startswith("solve")
    if isinstance(problem.device, Device) and not problem.device.purcell_filter:
        others.insert(0, f"{solver} with model='composite'")
    warn_accuracy(
        f"A level's t1 of {si(lifetime, 's', 3)} is not long against the resonator's lifetime or "
        f"dt, so records and conditioned states err by about {error:.2g}"
        + ("." if _jumps_carry_coherence(problem) else "; the mean state stays exact.")
        + (f" {others[0]} has no such error" if others else "")
        + "".join(f", nor has {other}" for other in others[1:])
        + "." * bool(others)
    )


def warn_if_jumps_carry_coherence(problem: Problem) -> None:
    """On a line, the mean state too takes the fields to move at once after a jump."""
    if not _jumps_carry_coherence(problem):
        return
    lifetime, lag = _jump_lag(problem, 0)
    if lag / lifetime > _WORRYING_JUMP_ERROR:
        warn_accuracy(
            f"A level's t1 of {si(lifetime, 's', 3)} is not long against the {si(lag, 's', 3)} for "
            "which the line's modes ring. One qudit's jump then disturbs the others' coherences, "
            f"which err by up to {_CARRIED_ERROR * lag / lifetime:.1g}. Populations, fields and "
            "photons stay exact."
        )


def _jumps_carry_coherence(problem: Problem) -> bool:
    if len(each_device(problem.device)) == 1:
        return False
    return bool(np.count_nonzero(problem.state) > np.count_nonzero(problem.state.diagonal()))


def _jump_lag(problem: Problem, dt: float) -> tuple[float, float]:
    """The shortest t1 of any level that gets occupied, and how long the fields take to follow."""
    devices = each_device(problem.device)
    if not (most := sum(float(device.transition_rates.sum()) for device in devices)):
        return math.inf, 0
    if isinstance(problem.device, Line):
        # A mode that hardly decays is followed only for as long as the run lasts.
        width = _core.slowest_linewidth(problem.device, problem.readout)
        ringing = 1 / max(2 * math.pi * width, 1 / problem.detector.pulse.duration)
    else:
        ringing = 1 / (2 * math.pi * problem.device.linewidth)
    lag = max(ringing, dt)
    # The sum of all rates bounds any level's, which spares most calls the search below.
    if most * lag <= _WORRYING_JUMP_ERROR:
        return 1 / most, lag
    populations = problem.state.diagonal().real.reshape([device.levels for device in devices])
    fastest = 0.0
    for axis, device in enumerate(devices):
        occupied = np.moveaxis(populations, axis, 0).reshape(device.levels, -1).sum(axis=1) > 0
        for _ in range(device.levels - 1):
            occupied |= occupied @ (device.transition_rates > 0)
        fastest += np.max(device.transition_rates.sum(axis=1)[occupied])
    return 1 / fastest if fastest else math.inf, lag
