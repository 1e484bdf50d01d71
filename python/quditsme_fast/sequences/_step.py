"""What an ensemble asks of the model that holds its members."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from .._typing import ComplexArray, RealArray
from ..experiment import Drive

Mask = NDArray[np.bool_]
Report = Callable[[float], None] | None


def or_everybody(chosen: Mask | None) -> Mask:
    """The mask as the core takes it, where an empty one chooses all members."""
    return np.empty(0, np.bool_) if chosen is None else chosen


@dataclasses.dataclass(frozen=True)
class Step:
    """A measurement or a wait, with its arguments checked.

    Attributes:
        device: The device or line for this step. Its levels and modes are the ensemble's.
        readout: Its pulse lasts as long as the step. A wait's is silent, of any length.
        start: The time since the sequence began. Drives' oscillators have run since then, while
            their pulses begin with the step.
        turn: The angle by which the field turns first, since this step's tone is another.
        monitored: False for a wait.
        chosen: The members that are measured, ``[n]``, or None for all. The others wait.
        weights: ``[w, sample]``, or ``"constant"``.
    """

    device: Any
    readout: Any
    start: float
    turn: float
    monitored: bool
    chosen: Mask | None = None
    drives: tuple[Drive, ...] = ()
    weights: str | ComplexArray = "constant"


class Members(Protocol):
    """The members' states. An ensemble changes only a copy, so a failure loses nothing."""

    @property
    def populations(self) -> RealArray:
        """``[level]``."""

    @property
    def mean_state(self) -> ComplexArray:
        """``[j, k]``."""

    @property
    def photons(self) -> RealArray:
        """``[n]``."""

    def copy(self) -> Self:
        """Members that go on independently, with the same noise."""

    def advance(self, step: Step, arrays: dict[str, Any], threads: int, report: Report) -> None:
        """Run a step, and fill those of ``iq``, ``records``, ``initial_level`` and ``final_level``
        that ``arrays`` holds. They have a row for each chosen member."""

    def gate(self, unitaries: ComplexArray, chosen: Mask | None, qudit: int | None) -> None:
        """Apply ``[1, level, level]``, or one matrix for each chosen member. With no ``qudit``,
        they are over a line's joint levels."""

    def mix(self, probabilities: RealArray, chosen: Mask | None, qudit: int | None) -> None:
        """The same for the chances ``[1, from, to]`` of a change of level."""
