"""An ensemble's members in the composite model: each is a state of the qudit and the resonator."""

from __future__ import annotations

from typing import Any, Self

import numpy as np

from .. import _core
from .._memory import memory_limit
from .._typing import ComplexArray, RealArray
from ..experiment import Device
from ..solvers import Problem
from ._step import Mask, Report, Step, or_everybody

_NOTHING = np.empty(0, complex)


class CompositeMembers:
    """Members of one device with one mode. Copies share the core's states, which never change."""

    def __init__(
        self, device: Device, state: ComplexArray, size: int, seed: int, dt: float
    ) -> None:
        self._members = _core.composite.Ensemble(
            device, state, size, seed, dt, 0.9 * memory_limit()
        )

    @property
    def states(self) -> ComplexArray:
        """The qudit's, ``[n, j, k]``."""
        return self._members.states()

    @property
    def mean_state(self) -> ComplexArray:
        return np.asarray(self.states.mean(axis=0))

    @property
    def populations(self) -> RealArray:
        return self.mean_state.diagonal().real.copy()

    @property
    def photons(self) -> RealArray:
        return self._members.photons()

    @property
    def fock(self) -> int:
        """The most Fock states that any member has now."""
        return self._members.fock()

    def copy(self) -> Self:
        twin = object.__new__(type(self))
        twin._members = self._members.copy()
        return twin

    def advance(self, step: Step, arrays: dict[str, Any], threads: int, report: Report) -> None:
        problem = Problem(step.device, step.readout, _NOTHING, "composite", step.drives, None, 0)
        weights = _NOTHING if isinstance(step.weights, str) else step.weights
        request = (step.start, step.turn, step.monitored, weights, or_everybody(step.chosen))
        self._members.advance(problem, *request, arrays, threads, report)

    def gate(self, unitaries: ComplexArray, chosen: Mask | None, qudit: int | None) -> None:
        self._members.gate(unitaries, or_everybody(chosen))

    def mix(self, probabilities: RealArray, chosen: Mask | None, qudit: int | None) -> None:
        self._members.mix(probabilities, or_everybody(chosen))
