"""Errors in preparing a level."""

from collections.abc import Mapping

import numpy as np

from .. import _checks
from .._typing import RealArray
from ..experiment import level_pair

PreparationError = float | Mapping[tuple[int, int], float] | None


def preparation_matrix(error: PreparationError, levels: int) -> RealArray:
    """The chances ``[intended, actual]`` of the level in which the qudit starts."""
    matrix = np.eye(levels)
    if error is None:
        return matrix
    if isinstance(error, list | tuple | np.ndarray):
        wanted = "one probability or a dict such as {(1, 0): 0.01}"
        raise _checks.wrong_type("preparation_error", error, wanted)
    if not isinstance(error, Mapping):
        chance = _checks.non_negative("preparation_error", error)
        error = {(level, abs(level - 1)): chance for level in range(levels)}
    for key, value in error.items():
        intended, actual = level_pair("preparation_error key", key, levels)
        matrix[intended, actual] = _checks.non_negative(f"preparation_error[{key}]", value)
        matrix[intended, intended] -= matrix[intended, actual]
    if matrix.min() < -1e-12:
        level = int(matrix.diagonal().argmin())
        raise ValueError(
            f"preparation_error adds up to {1 - matrix[level, level]:g} for level {level}, but "
            "must be at most 1. Give fractions, not percentages."
        )
    return np.maximum(matrix, 0)
