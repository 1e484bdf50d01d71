"""How much of each limit a design uses, as the solvers find it.

A *load* is 1 at its limit, and grows about as the square of the pulse's amplitude.
"""

import dataclasses
import math

import numpy as np

from .. import _core
from .._format import si
from .._typing import RealArray
from ..experiment import Device, Line, each_device, nonlinear
from ..solvers import mode_count
from ..transitions import overreach
from ._emptying import fields_at
from ._task import Design, Task

# Leakage grows far faster than the photons do. This power of it does not.
LEAKAGE_POWER = 0.25

# By the limit's name: [qudit], [qudit, tone] for dephasing, and [level] for leakage.
Loads = dict[str, RealArray]


def measured(task: Task, design: Design) -> dict[str, RealArray]:
    """The quantities that limits hold for, shaped like their loads."""
    device, found = design.device, {}
    if isinstance(device, Line) and len(device.devices) == 1:
        device = device.alone(0)
    if isinstance(device, Line):
        peak, left, dephasing = _core.design.survey_line(device, design.readouts)
        found["dephasing"] = dephasing * (1 - np.eye(len(peak)))
    else:
        readout, end = design.readouts[0], np.array([design.duration])
        if task.is_semiclassical:
            model = nonlinear(device)
            surveys = [_core.transitions.survey(model, readout, j) for j in range(device.levels)]
            peak = np.max([survey["peak_photons"] for survey in surveys], keepdims=True)
            fields = _core.transitions.fields(model, readout, end)
            found["overreach"] = np.array([overreach(survey) for survey in surveys])
            if task.limits.leakage:
                found["leakage"] = np.array(_core.transitions.rate_leakage(model, readout))
                found["leakage"] *= task.criterion.shares(device.levels).any(axis=0)
        else:
            peak = np.array([_core.peak_photons(device, readout)])
            fields = fields_at(device, readout, end)
        left = np.square(np.abs(fields)).reshape(device.levels, -1).sum(axis=1).max(keepdims=True)
    return found | {"photons": peak, "residual_photons": left}


def exact_loads(task: Task, design: Design) -> Loads:
    """The load of leakage also keeps the semiclassical model within its domain."""
    found, limits = measured(task, design), task.limits
    loads = {"photons": found["photons"] / limits.photons}
    if limits.residual_photons:
        loads["residual_photons"] = found["residual_photons"] / limits.residual_photons
    if limits.dephasing:
        exponents = np.log1p(-np.minimum(found["dephasing"], 1 - 1e-15))
        loads["dephasing"] = exponents / math.log1p(-limits.dephasing)
    if task.is_semiclassical:
        shares = found["leakage"] / limits.leakage if limits.leakage else 0
        loads["leakage"] = np.maximum(shares, found["overreach"]) ** LEAKAGE_POWER
    if task.steps:
        tops = [task.amplitude_bounds(q)[1] for q in range(len(design.readouts))]
        loads["amplitude"] = np.square(np.divide([r.pulse.peak for r in design.readouts], tops))
    return loads


def worst(loads: Loads) -> float:
    """The highest of all."""
    return max(float(load.max()) for load in loads.values())


def scaled(task: Task, design: Design, factor: float) -> Design:
    """With each pulse that much stronger, as far as its bounds allow."""
    readouts = list(design.readouts)
    for q in task.read:
        low, high = task.amplitude_bounds(q)
        pulse = readouts[q].pulse
        peak = min(max(factor * pulse.peak, low * (1 + 1e-15 * (low < high))), high)
        if pulse.peak and peak != pulse.peak:
            readouts[q] = dataclasses.replace(readouts[q], pulse=pulse.scaled(amplitude=peak))
    return design._replace(readouts=tuple(readouts))


def within_limits(task: Task, design: Design) -> Design:
    """The design, weakened until it keeps to all limits. It raises an error if that cannot be."""
    design = scaled(task, design, 1)
    for attempt in range(14):
        if (load := worst(exact_loads(task, design))) <= 1:
            return design
        design = scaled(task, design, (1 - 1e-7 * 3**attempt) / math.sqrt(load))
    raise ValueError(why_infeasible(task, design))


def why_infeasible(task: Task, nearest: Design) -> str:
    """Names the limits that the nearest design breaks, and by how much."""
    found = {name: float(values.max()) for name, values in measured(task, nearest).items()}
    limits = {name: limit for name, limit in task.limits._asdict().items() if limit}
    broken = [name for name in limits if found.get(name, 0) > limits[name]]
    peak = si(max(readout.pulse.peak for readout in nearest.readouts), "Hz", 3)
    remedy = "Let the amplitude vary to lower values"
    if not broken:
        return (
            f"No readout within vary stays where the semiclassical model holds. At {peak}, the "
            f"nearest meets a crossing that is too strong for it. {remedy}."
        )
    if broken == ["residual_photons"] and not task.steps:
        device: Device = each_device(nearest.device)[0]
        remedy = f"Vary a 'shape' of more than {device.levels * mode_count(device)} steps"
    named = " and ".join(f"max_{name}={limits[name]:g}" for name in broken)
    reached = " and ".join(f"{found[name]:.3g}" for name in broken)
    kept = [f"max_{name}" for name in limits if name in found and name not in broken]
    beside = f" It keeps to {' and '.join(kept)}." if kept else ""
    return (
        f"No readout within vary keeps to {named}. The nearest, at an amplitude of {peak}, has "
        f"{reached}.{beside} {remedy}, or raise the limit."
    )
