"""Populations, entropy and purity of density matrices ``[..., j, k]``."""

import numpy as np

from .._typing import ComplexArray, RealArray


def populations(states: ComplexArray) -> RealArray:
    """The diagonals, ``[..., level]``."""
    return np.diagonal(states, axis1=-2, axis2=-1).real.copy()


def entropy(states: ComplexArray) -> RealArray:
    """The von Neumann entropy in nats."""
    values = np.clip(np.linalg.eigvalsh(states), np.finfo(float).tiny, 1)
    return np.asarray(-(values * np.log(values)).sum(axis=-1))


def purity(states: ComplexArray) -> RealArray:
    """The trace of the square."""
    return np.asarray(np.einsum("...jk,...kj->...", states, states).real)
