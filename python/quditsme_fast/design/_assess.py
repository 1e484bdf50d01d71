"""How well a readout tells the levels apart."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._memory import require_memory
from .._progress import Progress, progress_bar
from .._typing import RealArray
from ..experiment import Device, Line, Readout, Readouts, each_device
from ._assessment import Assessment
from ._counting import count_shots
from ._criterion import Criterion, Groups, checked_criterion
from ._line_assessment import LineAssessment
from ._preparation import PreparationError, preparation_matrix
from ._sample_shots import MAX_SHOTS
from ._weights import Integration, warn_of_expansion


@overload
def assess(
    device: Device,
    readout: Readout,
    *,
    weights: ArrayLike = ...,
    shots: int = ...,
    dt: float = ...,
    seed: int | None = ...,
    preparation_error: PreparationError = ...,
    threads: int | None = ...,
    progress: Progress = ...,
    model: str = ...,
    boundaries: str = ...,
    groups: Groups = ...,
) -> Assessment: ...
@overload
def assess(
    device: Line,
    readout: Readouts,
    *,
    weights: ArrayLike = ...,
    shots: int = ...,
    dt: float = ...,
    seed: int | None = ...,
    preparation_error: PreparationError | Sequence[PreparationError] = ...,
    threads: int | None = ...,
    progress: Progress = ...,
    model: str = ...,
    boundaries: str = ...,
    groups: Groups = ...,
) -> LineAssessment: ...
def assess(
    device: Device | Line,
    readout: Readouts,
    *,
    weights: ArrayLike = "matched",
    shots: int = 100_000,
    dt: float = 1e-9,
    seed: int | None = None,
    preparation_error: PreparationError | Sequence[PreparationError] = None,
    threads: int | None = None,
    progress: Progress = "auto",
    model: str = "linear",
    boundaries: str = "nearest",
    groups: Groups = None,
) -> Assessment | LineAssessment:
    """Find a readout's assignment matrix and fidelity, and what limits them.

    Exact shots of each level are counted as they are drawn, so memory does not grow with ``shots``.

    A line of up to 32 qudits gives a ``LineAssessment``, with each qudit's fidelity and the
    crosstalk between them.

    Args:
        device: The qudit and its resonator, or a line of them.
        readout: The pulse and its detection, or a line's list of them.
        weights: ``"matched"``, ``"constant"``, or an array as in ``sample_shots``.
        shots: How many to draw of each level.
        dt: The length of a sample in seconds. The pulse must last a whole number of them.
        seed: ``None`` draws one and reports it.
        preparation_error: ``{(intended, actual): probability}``; or one probability, with which
            each level starts one lower than intended, and level 0 starts in level 1. A line takes
            one for all qudits, or a list with one for each.
        threads: How many to use; by default all. No result depends on it.
        progress: Whether to show a progress bar; ``"auto"`` shows one to a person who waits.
        model: As in ``sample_shots``. ``"semiclassical"`` adds ``leakage``, and the transitions'
            part of the error budget.
        boundaries: ``"nearest"`` assigns a shot to the nearest jump-free centre, in whitened noise.
            ``"best"`` moves and tilts those straight boundaries for the least error, jumps
            included. They do not depend on the shots that are counted.
        groups: Lists of levels to tell apart, such as ``[[0], [2, 3]]``. The assignment is then
            ``[group, group]``, and a group's levels are prepared equally often. A line's qudits
            share them.
    """
    run = Integration("assess", device, readout, weights, dt, model)
    count = _checks.integer("shots", shots, least=1, most=MAX_SHOTS)
    criterion = checked_criterion(boundaries, groups, min(each.levels for each in run.devices))
    errors, prepared = checked_preparation(preparation_error, device)
    seed, team = _checks.seed(seed), _checks.threads(threads)
    require_memory(run.table_bytes(), "This assessment", "Raise dt, or use fewer weights.")
    given = errors if isinstance(preparation_error, list | tuple) else errors[0]
    inputs = run.inputs(shots=count, preparation_error=given, **criterion.given())
    run.check_domain(range(run.devices[0].levels))
    with progress_bar(progress, "assess") as report:
        found = count_shots(run, criterion, count, seed, team, report)
    if not isinstance(device, Line):
        alone = found["qudits"][0]
        fields = _judged(alone, criterion, prepared[0], count)
        if run.nonlinear:
            fields |= _transitions(run, alone, criterion)
        return Assessment(inputs=inputs, seed=seed, **fields)
    warn_of_expansion(found["expansion_error"])
    return LineAssessment(inputs=inputs, seed=seed, **_judged_line(found, criterion, prepared))


def checked_preparation(
    error: Any, device: Device | Line
) -> tuple[list[PreparationError], list[RealArray]]:
    """Each qudit's ``preparation_error`` as it is saved, and as a matrix."""
    devices = each_device(device)
    listed = isinstance(device, Line) and isinstance(error, list | tuple)
    errors = error if listed else [error] * len(devices)
    if len(errors) != len(devices):
        raise ValueError(
            f"preparation_error has {len(errors)} entries, but needs one for each of "
            f"{len(devices)} devices, or one value for all."
        )
    saved = [dict(each) if isinstance(each, Mapping) else each for each in errors]
    return saved, list(map(preparation_matrix, saved, (member.levels for member in devices)))


def _reading(found: dict[str, Any]) -> RealArray:
    """``[level, group]``: 1 for the group that the level's region is read as."""
    read_as = found["boundaries"][2]
    return np.asarray(np.eye(read_as.max() + 1)[read_as])


def _fidelities(found: dict[str, Any], criterion: Criterion, *names: str) -> list[float]:
    """Those of some of the core's matrices, with no error of preparation."""
    if criterion.groups is None:
        return [float(found[name].trace()) / len(found[name]) for name in names]
    shares, reading = criterion.shares(len(found["snr"])), _reading(found)
    return [float((shares @ found[name] @ reading).trace()) / len(shares) for name in names]


def _judged(
    found: dict[str, Any], criterion: Criterion, prepared: RealArray, shots: int
) -> dict[str, Any]:
    """The fields of one qudit's Assessment, from what the core has counted."""
    counted = found["assignment"]
    if criterion.groups:
        counted, prepared = counted @ _reading(found), criterion.shares(len(prepared)) @ prepared
    # Wrong preparation only mixes the levels' own rows, so it needs no shots.
    assignment = prepared @ counted
    fidelity = float(assignment.trace()) / len(assignment)
    well_prepared, jump_free = _fidelities(found, criterion, "assignment", "jump_free_assignment")
    return {
        "assignment": assignment,
        "fidelity": fidelity,
        "fidelity_error": _standard_error(counted, prepared, shots),
        "overlap_error": 1 - jump_free,
        "jump_error": jump_free - well_prepared,
        "preparation_error": well_prepared - fidelity,
    } | {name: found[name] for name in ("snr", "peak_photons", "residual_photons")}


def _transitions(run: Integration, found: dict[str, Any], criterion: Criterion) -> dict[str, Any]:
    """What the semiclassical model adds to those fields."""
    names = ("jump_free_assignment", "transition_free_assignment", "assignment")
    no_jumps, only_t1, both = _fidelities(found, criterion, *names)
    return {
        "transition_error": only_t1 - both,
        "jump_error": no_jumps - only_t1,
        "leakage": np.array(run.core.rate_leakage(*run.alone or ())),
    }


def _judged_line(
    found: dict[str, Any], criterion: Criterion, prepared: list[RealArray]
) -> dict[str, Any]:
    """The fields of a LineAssessment."""
    shots, qudits = found.pop("shots"), found.pop("qudits")
    each = [
        _judged(own, criterion, matrix, shots // len(matrix))
        for own, matrix in zip(qudits, prepared, strict=True)
    ]
    for own, name in itertools.product(each, ("assignment", "snr")):
        most = max(len(other[name]) for other in each)
        own[name] = np.pad(own[name], (0, most - len(own[name])))
    fields = {name: np.array([own[name] for own in each]) for name in each[0]}
    if "assignment" in found:
        kron: Callable[[RealArray, RealArray], Any] = np.kron
        starts = functools.reduce(kron, [criterion.shares(len(own)) @ own for own in prepared])
        reading = functools.reduce(kron, map(_reading, qudits))
        found["_assignment"] = starts @ found.pop("assignment") @ reading
    fidelities, errors = fields.pop("fidelity"), fields.pop("fidelity_error")
    return {
        "assignments": fields.pop("assignment"),
        "fidelities": fidelities,
        "fidelity_errors": errors,
        "fidelity": float(fidelities.mean()),
        "fidelity_error": math.hypot(*errors) / len(errors),
        **fields,
        **found,
    }


def _standard_error(shares: RealArray, prepared: RealArray, shots: int) -> float:
    """Of the fidelity. It is at least one shot's worth, since rarer errors go unseen."""
    worth = shares * prepared.T
    variance = float(np.vdot(worth, prepared.T) - np.square(worth.sum(axis=1)).sum()) / shots
    return math.sqrt(max(variance, 1 / shots**2)) / len(prepared)
