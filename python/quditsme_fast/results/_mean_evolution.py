"""The result of ``solve_me``."""

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar

from .._format import numbers, si, summary
from .._typing import ComplexArray, RealArray
from . import _state_measures
from ._result import Layout, Result, variable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MeanEvolution(Result):
    """The state averaged over all records.

    Attributes:
        times: ``[t]``, in seconds.
        states: The qudit's density matrix ``[t, j, k]``, with the resonator traced out.
        field: ``⟨a⟩[t]``.
        photons: ``⟨a†a⟩[t]``.
        model: The model that ran.
    """

    times: RealArray = variable("time", units="s", name="time")
    states: ComplexArray = variable("time", "row", "column")
    field: ComplexArray = variable("time")
    photons: RealArray = variable("time")
    model: str

    derived: ClassVar[Mapping[str, Layout]] = {
        "populations": Layout(("time", "level")),
        "entropy": Layout(("time",), "nat"),
    }

    @property
    def populations(self) -> RealArray:
        """``[t, j]``."""
        return _state_measures.populations(self.states)

    @property
    def entropy(self) -> RealArray:
        """The qudit's von Neumann entropy ``[t]``, in nats."""
        return _state_measures.entropy(self.states)

    def plot(self) -> "Figure":
        """Draw the populations, the coherences and the photon number."""
        from ..plots._solvers import plot_mean_evolution

        return plot_mean_evolution(self)

    def __repr__(self) -> str:
        return summary(
            f"MeanEvolution: {len(self.times):,} times up to {si(self.times[-1], 's')}",
            {
                "model": self.model,
                "last populations": numbers(self.populations[-1]),
                "most photons": f"{self.photons.max():.4g}",
            },
        )
