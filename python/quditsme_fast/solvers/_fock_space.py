"""What a run of the composite model adds: its cutoff, and the resonator's states on request."""

import dataclasses
import math
from collections.abc import Collection
from typing import Any

import numpy as np

from .. import _core
from .._errors import warn_accuracy
from .._format import si
from .._memory import require_memory
from .._typing import ComplexArray
from ._modes import mode_count
from ._problem import Problem

RESONATOR_KEEPS: tuple[str, ...] = ("joint", "resonator")
WORRYING_TRUNCATION = 1e-4

_LARGEST_LABORATORY_FOCK = 4096
_DISPLACEMENT_ENTRIES = 2**15  # of the matrices that are built at once
_MOST_RADIANS = 0.35


def require_resonator(problem: Problem, keep: Collection[str]) -> None:
    """Refuse to keep the states of a resonator that the model does not hold."""
    wanted = [name for name in keep if name in RESONATOR_KEEPS]
    if not wanted or problem.model == "composite":
        return
    if mode_count(problem.device) > 1:
        raise ValueError(
            f"keep={wanted[0]!r} needs the composite model, which holds one mode. The fields "
            "of a filter or a line are in pointer_states(...).modes."
        )
    raise ValueError(
        f"keep={wanted[0]!r} needs model='composite': model={problem.model!r} has no "
        "resonator of its own. Without T1, composite_state gives the closed form."
    )


def settled(problem: Problem, solver: str, keep: Collection[str]) -> Problem:
    """The problem with its cutoff chosen, if the sizes of what is kept depend on it."""
    require_resonator(problem, keep)
    if problem.model != "composite" or {"kets", *RESONATOR_KEEPS}.isdisjoint(keep):
        return problem
    size, displaced = _core.choose_fock_space(problem, solver)
    return dataclasses.replace(problem, fock=None if displaced else size, fock_size=size)


def resonator_layouts(
    problem: Problem, keep: Collection[str], leading: tuple[int, ...]
) -> dict[str, tuple[tuple[int, ...], type]]:
    """The arrays for the kept states, whose ``leading`` axes end with time."""
    if problem.model != "composite":
        return {"kets": ((*leading, problem.device.levels), complex)} if "kets" in keep else {}

    def shapes(fock: int) -> dict[str, tuple[int, ...]]:
        size = problem.device.levels * fock
        known = {
            "resonator": ("resonator_states", (fock, fock)),
            "joint": ("joint_states", (size, size)),
            "kets": ("kets", (size,)),
        }
        return {name: (*leading, *shape) for key, (name, shape) in known.items() if key in keep}

    if not (in_frame := shapes(problem.fock_size)):
        return {}
    if problem.fock is None:
        field = math.sqrt(_core.peak_photons(problem.device, problem.readout))
        final = shapes(_laboratory_fock(problem.fock_size, field))
        size = 16 * sum(map(math.prod, [*final.values(), *in_frame.values()]))
        what = f"Keeping {', '.join(f'{name} of shape {shape}' for name, shape in final.items())}"
        require_memory(size, what, "Ask for fewer trajectories or times.")
    return {name: (shape, complex) for name, shape in {"frame": leading[-1:], **in_frame}.items()}


def finish(problem: Problem, report: "_core.FockReport", arrays: dict[str, Any]) -> dict[str, Any]:
    """Move ``arrays`` to the laboratory's frame, and return the result's fields on the cutoff."""
    if problem.model != "composite":
        return {}
    frame = arrays.pop("frame", None)
    if frame is not None and problem.fock is None:
        _undo_displacement(arrays, frame, report.size, problem.device.levels)
    remedy = "Raise fock, or pass fock=None."
    if problem.fock is None and report.truncation > WORRYING_TRUNCATION:
        # A given cutoff counts from the vacuum, and the automatic one from the mean field.
        field = math.sqrt(_core.peak_photons(problem.device, problem.readout))
        remedy = f"Pass fock={math.ceil((field + math.sqrt(2 * report.size)) ** 2)}."
    warn_of_truncation(report, remedy)
    return {"fock": report.size, "truncation": report.truncation}


def warn_of_truncation(report: "_core.FockReport", remedy: str) -> None:
    if report.truncation > WORRYING_TRUNCATION:
        warn_accuracy(
            f"The Fock space is too small: with fock={report.size}, the top state held up to "
            f"{report.truncation:.2g} of the population, and the result errs by at least that. "
            + remedy
        )


def warn_if_coarse(problem: Problem, dt: float) -> None:
    """The composite filter takes the record to be level within a sample."""
    device = problem.device
    rate = 2 * np.pi * np.hypot(device.kappa / 2, device.chi - problem.readout.detuning).max()
    if rate * dt <= _MOST_RADIANS:
        return
    finest = si(0.99 * _MOST_RADIANS / rate, "s", 3)
    is_plain = not (device.kerr or device.n_thermal or device.t1 or problem.drives or problem.fock)
    warn_accuracy(
        f"The field changes by {rate * dt:.2g} radians within dt={dt:g}, which the composite "
        f"filter does not resolve. Sample more finely, with a dt under {finest}"
        + (", or use model='effective', which is exact at any dt." if is_plain else ".")
    )


def _laboratory_fock(fock: int, field: float) -> int:
    size = math.ceil((field + math.sqrt(fock) + 1) ** 2)
    if size > _LARGEST_LABORATORY_FOCK:
        raise ValueError(
            f"keep asks for the resonator's state, which at {field**2:.3g} photons has {size:,} "
            f"Fock states, above the limit of {_LARGEST_LABORATORY_FOCK:,}. Keep only the qudit's."
        )
    return size


def _undo_displacement(arrays: dict[str, Any], frame: ComplexArray, fock: int, levels: int) -> None:
    size = _laboratory_fock(fock, np.abs(frame).max())
    times_at_once = 1 + _DISPLACEMENT_ENTRIES // (size * fock)
    for name, copies, sides in (
        ("resonator_states", 1, 2),
        ("joint_states", levels, 2),
        ("kets", levels, 1),
    ):
        if name not in arrays:
            continue
        leading = arrays[name].shape[:-sides]
        before = arrays[name].reshape(-1, len(frame), copies, fock, (copies * fock) ** (sides - 1))
        after = np.empty((len(before), len(frame), (copies * size) ** sides), complex)
        for first in range(0, len(frame), times_at_once):
            part = slice(first, first + times_at_once)
            matrices = _core.composite.displacements(frame[part], size, fock)
            moved = matrices[:, None] @ before[:, part]
            target = after[:, part]
            if sides == 1:
                target[:] = moved.reshape(target.shape)
            else:
                rows = moved.reshape(*target.shape[:2], -1, fock)
                out = target.reshape(*target.shape[:2], -1, size)
                np.matmul(rows, matrices.conj().swapaxes(1, 2), out=out)
        arrays[name] = after.reshape(*leading, *[copies * size] * sides)
