"""The arguments of ``optimize``, checked before any search."""

from __future__ import annotations

import dataclasses
from typing import Any

from .. import _checks
from .._format import si
from ..experiment import (
    Device,
    Line,
    Readout,
    checked_readouts,
    each_device,
    field_model,
    transmon_of,
)
from ..solvers import sample_count
from ._criterion import checked_criterion
from ._stretch import without_top
from ._task import DURATION, Design, Limits, Task
from ._vary import Bounds, Key, bounds_by_key, checked_vary, keys_of, whole_samples
from ._weights import NAMED_WEIGHTS

MAX_OPTIMISED_QUDITS = 16
# Up to this many steps may be shorter than the samples.
_FEW_STEPS = 32


def checked_limits(photons: object, *others: object) -> Limits:
    """In the order of their fields."""
    limits = Limits(
        _checks.positive("max_photons", photons, limit=1e9),
        *(
            None if value is None else _checks.positive(f"max_{name}", value)
            for name, value in zip(Limits._fields[1:], others, strict=True)
        ),
    )
    for name in ("leakage", "dephasing"):
        if (share := getattr(limits, name) or 0) >= 1:
            raise ValueError(f"max_{name}={share:g} must be below 1. Give it as a fraction.")
    return limits


def checked_task(
    device: Device | Line,
    readout: object,
    vary: object,
    limits: Limits,
    model: object,
    stretch: object,
    **judged: Any,
) -> tuple[Task, dict[str, Any]]:
    """The task, and ``vary`` as it is saved. ``judged`` has the arguments of ``assess``."""
    devices = each_device(device)
    start = Design(device, _checked_readouts(device, readout))
    dt = _checks.positive("dt", judged["dt"])
    given = checked_vary(vary, device, dt)
    steps = given.get("shape")
    keeps_edges = _checks.choice("stretch", stretch, ("whole", "top")) == "top"
    read = tuple(q for q, own in enumerate(start.readouts) if own.pulse.peak)
    if not read and not (steps and len(devices) == 1):
        raise ValueError("The readout's pulse is zero throughout. Give it any amplitude to scale.")
    if keeps_edges and steps:
        raise ValueError("A 'shape' replaces the pulse, so it has no top. Leave out stretch='top'.")
    if limits.dephasing and len(devices) == 1:
        raise ValueError("max_dephasing holds for the other qudits of a Line, and there are none.")
    _check_tones(given, start.readouts, read or (0,))
    task = Task(
        start,
        _checked_bounds(given, start, read or (0,), limits, dt, keeps_edges),
        steps,
        read or (0,),
        limits,
        checked_criterion(judged["boundaries"], judged["groups"], min(d.levels for d in devices)),
        _checks.choice("weights", judged["weights"], NAMED_WEIGHTS),
        dt,
        keeps_edges,
        _is_semiclassical(device, model, limits, given),
    )
    _check_durations(task)
    return task, given


def _checked_readouts(device: Device | Line, readout: object) -> tuple[Readout, ...]:
    if not isinstance(device, Line):
        return (_checks.instance("readout", readout, Readout),)
    readouts = checked_readouts(device, readout)
    if len(readouts) > MAX_OPTIMISED_QUDITS:
        raise ValueError(
            f"optimize takes a line of up to {MAX_OPTIMISED_QUDITS} qudits, not {len(readouts)}. "
            "Optimise groups of neighbours, and assess the whole line."
        )
    if not readouts[0].heterodyne:
        raise ValueError("optimize needs heterodyne detection on a line, whose tones all turn.")
    return readouts


def _check_tones(
    vary: dict[str, Any], readouts: tuple[Readout, ...], read: tuple[int, ...]
) -> None:
    if "phase" in vary and readouts[0].heterodyne:
        raise ValueError(
            "vary['phase'] cannot vary: it matters only with detection='homodyne', since "
            "heterodyne detection keeps both quadratures."
        )
    for name in vary:
        key = keys_of(name, len(readouts))[0]
        if "[" in name and key.name in ("detuning", "amplitude") and key.qudit not in read:
            raise ValueError(
                f"vary[{name!r}] names a spectator, whose pulse is zero. To read qudit "
                f"{key.qudit}, give its pulse any amplitude."
            )


def _is_semiclassical(device: Device | Line, model: object, limits: Limits, vary: Any) -> bool:
    name = _checks.choice("model", model, ("auto", "linear", "semiclassical"))
    has_kerr = any(each.kerr for each in each_device(device)) or any("kerr" in key for key in vary)
    if isinstance(device, Line):
        if has_kerr or limits.leakage or name == "semiclassical":
            raise ValueError(
                "kerr, max_leakage and model='semiclassical' take one device. Optimise "
                "line.alone(index) with them, and give the line the max_photons that it reaches."
            )
        return False
    if name == "linear" and (limits.leakage or "kerr" in vary):
        raise ValueError("model='linear' has no leakage and no kerr. Use model='auto'.")
    if limits.leakage:
        transmon_of(device, "max_leakage")
    low, high = vary.get("kerr", (1, 1))
    if low <= 0 <= high and not (device.origin and device.origin.transmon):
        raise ValueError(
            "vary['kerr'] reaches 0, where the model changes. Give two bounds of the same sign."
        )
    is_semiclassical = field_model(device, name) is not None or has_kerr or bool(limits.leakage)
    if is_semiclassical and device.n_thermal:
        raise ValueError(
            f"The semiclassical model cannot honour n_thermal={device.n_thermal:g}. Set it to 0."
        )
    return is_semiclassical


def _checked_bounds(
    vary: dict[str, Any],
    start: Design,
    read: tuple[int, ...],
    limits: Limits,
    dt: float,
    keeps_edges: bool,
) -> dict[Key, Bounds]:
    bounds = {
        key: pair
        for key, pair in bounds_by_key(vary, len(start.readouts)).items()
        if key.name not in ("detuning", "amplitude") or key.qudit in read
    }
    for q in read if limits.amplitude else ():
        key, peak = Key("amplitude", q), start.readouts[q].pulse.peak
        least = bounds[key][0] if key in bounds else 0 if "shape" in vary else peak
        assert limits.amplitude is not None
        if least > limits.amplitude:
            raise ValueError(
                f"No readout within vary keeps to max_amplitude={si(limits.amplitude, 'Hz')}. The "
                f"nearest has {si(least, 'Hz')}. Let the amplitude vary to lower values."
            )
        if key in bounds:
            bounds[key] = (least, min(bounds[key][1], limits.amplitude))
    if keeps_edges and DURATION in bounds:
        edges, (low, high) = max(without_top(r.pulse) for r in start.readouts), bounds[DURATION]
        if high < edges + dt:
            raise ValueError(
                f"vary['duration'] ends at {si(high, 's')}, but the edges and the ring-down that "
                f"stretch='top' keeps take {si(edges, 's')}. Allow more."
            )
        bounds[DURATION] = whole_samples(max(low, edges + dt / 2), high, dt)
    return bounds


def _check_durations(task: Task) -> None:
    longest = task.bounds.get(DURATION, (0, task.start.duration))[1]
    readout = task.start.readouts[0]
    readout = dataclasses.replace(readout, pulse=readout.pulse.scaled(duration=longest))
    samples = sample_count(each_device(task.start.device)[0], readout, task.dt)
    if (task.steps or 0) > max(samples, _FEW_STEPS):
        raise ValueError(
            f"vary['shape']={task.steps} has more steps than the pulse has samples: {samples:,} of "
            f"dt={task.dt:g}. Use fewer steps, or a shorter dt."
        )
    if not (bandwidth := task.limits.bandwidth):
        return
    if not task.steps:
        raise ValueError("max_bandwidth holds for a shape. Add one to vary, as in 'shape': 200.")
    if bandwidth * longest < 1.5:
        raise ValueError(
            f"No pulse of {si(longest, 's')} keeps to max_bandwidth={si(bandwidth, 'Hz')}. The "
            f"smoothest needs {si(1.5 / longest, 'Hz', 3)}. Allow more time, or more bandwidth."
        )
    if DURATION in task.bounds:
        low = task.bounds[DURATION][0]
        task.bounds[DURATION] = whole_samples(max(low, 1.5 / bandwidth), longest, task.dt)
