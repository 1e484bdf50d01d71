"""Populations, Bloch components, entropy and purity of density matrices ``[..., j, k]``."""

import numpy as np

from .._typing import ComplexArray, RealArray
from ..experiment import level_pair


def populations(states: ComplexArray) -> RealArray:
    """The diagonals, ``[..., level]``."""
    return np.diagonal(states, axis1=-2, axis2=-1).real.copy()


def bloch(states: ComplexArray, pair: object) -> RealArray:
    """⟨σx⟩, ⟨σy⟩ and ⟨σz⟩ of two levels, ``[..., 3]``, with the first at the north pole."""
    j, k = level_pair("pair", pair, states.shape[-1])
    coherence, balance = 2 * states[..., k, j], states[..., j, j] - states[..., k, k]
    return np.stack([coherence.real, coherence.imag, balance.real], axis=-1)


def entropy(states: ComplexArray) -> RealArray:
    """The von Neumann entropy in nats."""
    values = np.clip(np.linalg.eigvalsh(states), np.finfo(float).tiny, 1)
    return np.asarray(-(values * np.log(values)).sum(axis=-1))


def purity(states: ComplexArray) -> RealArray:
    """The trace of the square."""
    return np.asarray(np.einsum("...jk,...kj->...", states, states).real)
