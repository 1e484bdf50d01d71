"""Gates, chances of a change of level, and masks: how they are made and checked."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks, _core
from .._typing import ComplexArray, RealArray
from ..experiment import MAX_LEVELS, level_pair
from ..solvers import warn_of_degrees
from ._step import Mask

# Wide enough for a matrix that was computed in single precision.
_TOLERANCE = 1e-6


def rotation(
    levels: int, transition: tuple[int, int], angle: ArrayLike, phase: ArrayLike = 0.0
) -> ComplexArray:
    """The gate ``exp(-i angle/2 (exp(i phase) |k⟩⟨j| + h.c.))``, as a ``Drive`` would turn it.

    Arrays of angles and phases broadcast, and give ``[..., level, level]``.

    Args:
        levels: How many the qudit has.
        transition: The levels ``(j, k)``.
        angle: In radians. ``np.pi`` swaps the two levels.
        phase: That of the drive, in radians: 0 turns about x, and ``np.pi / 2`` about y.
    """
    levels = _checks.integer("levels", levels, least=2, most=MAX_LEVELS)
    j, k = level_pair("transition", transition, levels)
    angles, phases = _checked_angle("angle", angle), _checked_angle("phase", phase)
    try:
        raising = np.sin(angles / 2) * (-1j * np.exp(1j * phases))
    except ValueError:
        raise ValueError(
            f"angle has shape {np.shape(angles)} and phase {np.shape(phases)}, which do not "
            "broadcast."
        ) from None
    gate = np.zeros((*raising.shape, levels, levels), np.complex128)
    for level in range(levels):
        if level not in (j, k):
            gate[..., level, level] = 1
    gate[..., j, j] = gate[..., k, k] = np.cos(angles / 2)
    gate[..., k, j], gate[..., j, k] = raising, -raising.conj()
    return gate


def _checked_angle(name: str, value: object) -> Any:
    if not (isinstance(value, float) and math.isfinite(value)):
        value = _checks.real_array(name, value)
        if value.ndim:
            return value
    warn_of_degrees(name, float(value))
    return value


def checked_mask(where: object, size: int) -> Mask | None:
    """A truth value for each member, or ``None`` for all."""
    if where is None:
        return None
    if np.ma.is_masked(where):
        raise ValueError("where has masked entries. Fill them with True or False.")
    mask = np.asarray(where)
    if mask.dtype != np.bool_:
        raise TypeError(
            f"where must hold True or False for each member, not {mask.dtype}. Compare first, as "
            "in where=outcomes == 1."
        )
    if mask.shape != (size,):
        raise ValueError(
            f"where has shape {mask.shape}, but needs one entry for each of {size:,} members. If "
            "it comes from the shots of an earlier mask, write it into those members' places."
        )
    return np.ascontiguousarray(mask)


def checked_unitaries(value: Any, levels: int, chosen: int, qudit: int | None) -> ComplexArray:
    """``[1, level, level]``, or one for each of the ``chosen`` members."""
    array = _checks.complex_array("U", value.full() if hasattr(value, "full") else value)
    gates = _one_or_each("U", array, levels, chosen, qudit)
    member, miss = _core.shots.least_unitary(gates, levels)
    if miss > _TOLERANCE:
        raise ValueError(
            f"{_label('U', array, member)} is not unitary: U†U differs from 1 by "
            f"{miss:.2g}. Use qs.rotation for a gate, or mix for a matrix of probabilities."
        )
    return gates


def checked_probabilities(value: object, levels: int, chosen: int, qudit: int | None) -> RealArray:
    """The same for chances ``[from, to]``."""
    array = _checks.real_array("P", value)
    chances = _one_or_each("P", array, levels, chosen, qudit)
    if chances.min(initial=0) < -1e-12:
        raise ValueError(f"P holds {chances.min():g}, but probabilities cannot be negative.")
    totals = chances.sum(axis=-1)
    if (misses := np.abs(totals - 1)).max(initial=0) > _TOLERANCE:
        member, row = np.unravel_index(misses.argmax(), misses.shape)
        is_transposed = np.allclose(chances.sum(axis=-2), 1)
        raise ValueError(
            f"Row {row} of {_label('P', array, member)} adds up to {totals[member, row]:.7g}, not "
            f"1. P is [from, to]{', so transpose this one' * is_transposed}."
        )
    normalised: RealArray = np.maximum(chances, 0) / totals[..., None]
    return normalised


def _one_or_each(
    name: str, array: NDArray[Any], levels: int, chosen: int, qudit: int | None
) -> NDArray[Any]:
    if array.shape not in ((levels, levels), (chosen, levels, levels)):
        hint = " Those are the line's joint levels. Pick a qudit with on=." * (qudit is None)
        raise ValueError(
            f"{name} has shape {array.shape}, but must be ({levels}, {levels}) for these levels, "
            f"or ({chosen}, {levels}, {levels}): one for each chosen member.{hint}"
        )
    return array.reshape(-1, levels, levels)


def _label(name: str, array: NDArray[Any], member: object) -> str:
    return f"{name}[{member}]" if array.ndim == 3 else name
