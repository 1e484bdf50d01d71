"""The result of ``solve_sme``, ``solve_sse`` and ``filter_records``."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar

from .. import _checks
from .._errors import NotKeptError
from .._format import describe_model, numbers, si, summary
from .._typing import ComplexArray, Figure, RealArray, SignalArray
from . import _state_measures
from ._result import Layout, Result, kept, variable

SIGNAL_UNITS = "s^-0.5"


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Trajectories(Result):
    """States conditioned on records. They are the qudit's own, with the resonator traced out.

    Attributes:
        times: ``[t]``, in seconds.
        mean_states: The mean over the trajectories, ``[t, j, k]``.
        final_states: ``[n, j, k]``, at the run's end whatever ``times`` is.
        iq: Each record's time average ``[n]``, in 1/√s. It is real in homodyne detection. A
            line's tones average away in it: ``demodulate`` its records instead.
        seed: The seed that was given or drawn, or ``None`` for filtered records.
        model: The model that ran.
        fock: The Fock states that the composite model kept, or ``None``. Unless the argument of
            that name was given, they are counted from a displaced origin.
        truncation: The most that the top one held at any time, on average, or ``None``.
        inner_steps: The steps that the solver took in each sample.
    """

    times: RealArray = variable("time", units="s", name="time")
    mean_states: ComplexArray = variable("time", "row", "column")
    final_states: ComplexArray = variable("trajectory", "row", "column")
    iq: SignalArray = variable("trajectory", units=SIGNAL_UNITS)
    seed: int | None
    model: str
    fock: int | None = None
    truncation: float | None = variable(default=None)
    inner_steps: int = 1
    _states: ComplexArray | None = variable("trajectory", "time", "row", "column", default=None)
    _records: SignalArray | None = variable(
        "trajectory", "sample", units=SIGNAL_UNITS, default=None
    )
    _log_likelihood: RealArray | None = variable("trajectory", default=None)
    _kets: ComplexArray | None = variable("trajectory", "time", "component", default=None)
    _resonator_states: ComplexArray | None = variable(
        "trajectory", "time", "fock_row", "fock_column", default=None
    )
    _joint_states: ComplexArray | None = variable(
        "trajectory", "time", "joint_row", "joint_column", default=None
    )

    derived: ClassVar[Mapping[str, Layout]] = {
        "populations": Layout(("trajectory", "time", "level"))
    }

    @property
    def states(self) -> ComplexArray:
        """``[n, t, j, k]``. Needs ``keep="states"``."""
        return kept(self._states, "states", "states")

    @property
    def records(self) -> SignalArray:
        """``[n, sample]``, in 1/√s. Needs ``keep="records"``."""
        return kept(self._records, "records", "records")

    @property
    def log_likelihood(self) -> RealArray:
        """The logarithm of each record's likelihood over that of noise alone, ``[n]``."""
        if self._log_likelihood is None:
            raise NotKeptError(
                "Only filter_records gives log_likelihood. Use keep='records', and filter them."
            )
        return self._log_likelihood

    @property
    def populations(self) -> RealArray:
        """``[n, t, j]``. Needs ``keep="states"``."""
        return _state_measures.populations(kept(self._states, "populations", "states"))

    def bloch(self, pair: tuple[int, int] = (0, 1)) -> RealArray:
        """⟨σx⟩, ⟨σy⟩ and ⟨σz⟩ of two levels, ``[n, t, 3]``. Needs ``keep="states"``.

        The pair's first level is at z = 1, and ``|j⟩ + i|k⟩`` at y = 1. Population in other levels
        shortens the vector.
        """
        return _state_measures.bloch(kept(self._states, "bloch", "states"), pair)

    def mean_bloch(self, pair: tuple[int, int] = (0, 1)) -> RealArray:
        """The mean of ``bloch`` over the trajectories, ``[t, 3]``."""
        return _state_measures.bloch(self.mean_states, pair)

    @functools.cached_property
    def entropy(self) -> RealArray:
        """The von Neumann entropy ``[n, t]``, in nats. Needs ``keep="states"``."""
        return _state_measures.entropy(kept(self._states, "entropy", "states"))

    @property
    def purity(self) -> RealArray:
        """``[n, t]``. Needs ``keep="states"``."""
        return _state_measures.purity(kept(self._states, "purity", "states"))

    @property
    def resonator_states(self) -> ComplexArray:
        """The resonator's ``[n, t, row, column]``, undisplaced. Needs ``keep="resonator"``."""
        return kept(self._resonator_states, "resonator_states", "resonator")

    @property
    def joint_states(self) -> ComplexArray:
        """Qudit ⊗ resonator, ``[n, t, row, column]``, undisplaced. Needs ``keep="joint"``."""
        return kept(self._joint_states, "joint_states", "joint")

    @property
    def kets(self) -> ComplexArray:
        """The pure states ``[n, t, component]`` of ``solve_sse``. Needs ``keep="kets"``.

        In the composite model they are of qudit ⊗ resonator, undisplaced. In the effective model
        they are the amplitudes of ``|j⟩|α_j⟩``, each level with its pointer state.
        """
        return kept(self._kets, "kets", "kets")

    def plot_resonator(
        self, time: float | None = None, *, kind: str = "wigner", trajectory: int = 0
    ) -> Figure:
        """Draw one trajectory's ``"wigner"`` or ``"husimi"`` function. Needs ``keep="resonator"``.

        It is drawn at the saved time nearest to ``time``, or at the last.
        """
        from ._resonator_plot import plot_resonator

        row = _checks.integer("trajectory", trajectory, least=0, most=len(self.iq) - 1)
        return plot_resonator(self.resonator_states[row], self.times, time, kind)

    def plot(
        self,
        axes: Any = None,
        *,
        members: int | Iterable[int] | None = None,
        pair: tuple[int, int] | None = None,
    ) -> Figure:
        """Draw the IQ plane, the mean state, and the states and records of a few trajectories.

        With ``axes`` or ``members`` it draws only trajectories, in a column for each.

        Args:
            axes: Matplotlib axes to draw in: one for each member, or two rows of them to hold the
                records too. Several members may share one.
            members: Which trajectories. By default three, or as many as there are axes for.
            pair: Two levels, whose Bloch components are drawn in place of the populations.
        """
        from .plots import plot_members, plot_trajectories

        if pair is not None:
            _state_measures.bloch(kept(self._states, "bloch", "states")[0, 0], pair)
        if axes is None and members is None:
            return plot_trajectories(self, pair)
        return plot_members(self, axes, members, pair)

    def __repr__(self) -> str:
        final = _state_measures.populations(self.final_states)
        return summary(
            f"Trajectories: {len(self.iq):,}, at {len(self.times):,} times up to "
            f"{si(self.times[-1], 's')}",
            {
                "model": describe_model(self.model, self.fock, self.truncation),
                "seed": str(self.seed),
                "kept": ", ".join(self.inputs.get("keep", ())) or "nothing more",
                "mean final populations": numbers(final.mean(axis=0)),
                "mean final purity": f"{_state_measures.purity(self.final_states).mean():.4f}",
            },
        )
