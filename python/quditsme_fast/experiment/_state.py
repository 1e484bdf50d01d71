"""The qudit's initial state, in any of the forms that users give it."""

import sys
from numbers import Integral
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _core
from .._typing import ComplexArray
from ._line import Line


class QuantumObject(Protocol):
    """The part of QuTiP's ``Qobj`` that is read here."""

    def full(self) -> ComplexArray: ...


State = int | ArrayLike | QuantumObject


def own_states(state: object, line: Line) -> list[ComplexArray] | None:
    """Each device's density matrix, or ``None`` if ``state`` is a joint ket or matrix."""
    sizes = [device.levels for device in line.devices]
    if isinstance(state, Integral):
        rest, levels = _checks.integer("state", state, least=0, most=line.levels - 1), []
        for size in sizes[::-1]:
            rest, level = divmod(rest, size)
            levels.append(level)
        state = levels[::-1]
    if not isinstance(state, list | tuple | np.ndarray) or getattr(state, "ndim", 1) == 0:
        return None
    if len(state) == line.levels:
        return None
    if len(state) != len(sizes):
        raise ValueError(
            f"state has {len(state)} entries, but the line needs one for each of its {len(sizes)} "
            f"devices, or a joint state of {line.levels:,} levels."
        )
    return [density_matrix(own, size) for own, size in zip(state, sizes, strict=True)]


def density_matrix(state: object, levels: int) -> ComplexArray:
    """The density matrix of a level's index, a ket or a density matrix."""
    if isinstance(state, Integral) or (isinstance(state, np.ndarray) and state.ndim == 0):
        level = _checks.integer("state", state, least=0, most=levels - 1)
        projector = np.zeros((levels, levels), np.complex128)
        projector[level, level] = 1
        return projector
    array = _checks.complex_array("state", state.full() if hasattr(state, "full") else state)
    if array.ndim == 0:
        raise _checks.wrong_type("state", state, "a level's index, a ket or a density matrix")
    if array.shape in ((levels,), (levels, 1)):
        return _from_ket(array.ravel())
    if array.shape != (levels, levels):
        raise ValueError(
            f"state has shape {array.shape}, but the device has {levels} levels. Give a level's "
            f"index, a ket of {levels} entries or a {levels} by {levels} density matrix."
        )
    return _core.normalised_state(array, levels)


def _from_ket(ket: ComplexArray) -> ComplexArray:
    largest = np.abs(ket).max()
    if largest < sys.float_info.min:
        raise ValueError("state is a ket of zeros, which cannot be normalised.")
    ket = ket / largest
    matrix: ComplexArray = np.outer(ket, ket.conj()) / np.vdot(ket, ket).real
    return matrix
