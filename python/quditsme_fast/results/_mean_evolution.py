"""The result of ``solve_me``."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import ClassVar

from .._format import describe_model, numbers, si, summary
from .._typing import ComplexArray, Figure, RealArray
from . import _state_measures
from ._result import Layout, Result, kept, variable


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MeanEvolution(Result):
    """The state averaged over all records.

    Attributes:
        times: ``[t]``, in seconds.
        states: The qudit's density matrix ``[t, j, k]``, with the resonator traced out.
        field: The resonator's ``⟨a⟩[t]``, or ``[t, device]`` on a line.
        photons: Its ``⟨a†a⟩``, likewise.
        model: The model that ran.
        fock: The Fock states that the composite model kept, or ``None``. Unless the argument of
            that name was given, they are counted from a displaced origin.
        truncation: The most that the top one held at any time, or ``None``.
    """

    times: RealArray = variable("time", units="s", name="time")
    states: ComplexArray = variable("time", "row", "column")
    field: ComplexArray = variable("time", "device")
    photons: RealArray = variable("time", "device")
    model: str
    fock: int | None = None
    truncation: float | None = variable(default=None)
    _resonator_states: ComplexArray | None = variable(
        "time", "fock_row", "fock_column", default=None
    )
    _joint_states: ComplexArray | None = variable("time", "joint_row", "joint_column", default=None)
    _modes: ComplexArray | None = variable("time", "mode", default=None)

    derived: ClassVar[Mapping[str, Layout]] = {
        "populations": Layout(("time", "level")),
        "entropy": Layout(("time",), "nat"),
    }

    @property
    def populations(self) -> RealArray:
        """``[t, j]``."""
        return _state_measures.populations(self.states)

    @property
    def modes(self) -> ComplexArray:
        """The mean fields ``[t, mode]``: of the resonators, and then of the filters."""
        return self.field.reshape(len(self.field), -1) if self._modes is None else self._modes

    @property
    def entropy(self) -> RealArray:
        """The qudit's von Neumann entropy ``[t]``, in nats."""
        return _state_measures.entropy(self.states)

    @property
    def resonator_states(self) -> ComplexArray:
        """The resonator's ``[t, row, column]``, undisplaced. Needs ``keep="resonator"``."""
        return kept(self._resonator_states, "resonator_states", "resonator")

    @property
    def joint_states(self) -> ComplexArray:
        """Qudit ⊗ resonator, ``[t, row, column]``, undisplaced. Needs ``keep="joint"``."""
        return kept(self._joint_states, "joint_states", "joint")

    def plot_resonator(self, time: float | None = None, *, kind: str = "wigner") -> Figure:
        """Draw the resonator's ``"wigner"`` or ``"husimi"`` function. Needs ``keep="resonator"``.

        It is drawn at the saved time nearest to ``time``, or at the last.
        """
        from ._resonator_plot import plot_resonator

        return plot_resonator(self.resonator_states, self.times, time, kind)

    def plot(self) -> Figure:
        """Draw the populations, the coherences and the photon number."""
        from .plots import plot_mean_evolution

        return plot_mean_evolution(self)

    def __repr__(self) -> str:
        return summary(
            f"MeanEvolution: {len(self.times):,} times up to {si(self.times[-1], 's')}",
            {
                "model": describe_model(self.model, self.fock, self.truncation),
                "last populations": numbers(self.populations[-1]),
                "most photons": f"{self.photons.max():.4g}",
            },
        )
