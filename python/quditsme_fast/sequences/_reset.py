"""Active reset: read the qudit, and bring it down from the level that was read."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks
from .._format import si, summary
from .._progress import Progress, progress_bar
from .._typing import Figure, RealArray
from ..design import checked_populations
from ..experiment import Device, Line, Readouts, State
from ..results import variable
from ._gates import rotation
from ._protocol import Budgeted, Reader, Reading, checked_wait, written

MAX_ROUNDS = 100_000


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Reset(Budgeted):
    """What an active reset leaves. A line's fields have a last axis for the qudit.

    The error budget says what went wrong in the last round for the members that end above level 0.

    Attributes:
        populations: ``[round, level]``, after each round's gates. Row 0 follows the first round.
            What a row lacks has leaked above the device's levels.
        initial_populations: ``[level]``, of the same members at the start.
        times: When each round ends, in seconds.
        residual: The share that is not in level 0 at the end.
        residual_error: Its standard error, and at least one shot's worth.
        overlap_error: Of members that did not jump in the readout, and were misread.
        jumps_error: Of those that jumped in it, and were not read in their new level.
        latency_error: Of those that changed their level while they waited for the gates.
        gates_error: Of those whose gates failed.
        leakage_error: In the semiclassical model: of those that end above the device's levels.
        seed: The seed that was given or drawn.
    """

    populations: RealArray = variable("round", "level", "qudit")
    initial_populations: RealArray = variable("level", "qudit")
    times: RealArray = variable("round", units="s")
    residual: float = variable("qudit")
    residual_error: float = variable("qudit")
    overlap_error: float = variable("qudit")
    jumps_error: float = variable("qudit")
    latency_error: float = variable("qudit")
    gates_error: float = variable("qudit")
    leakage_error: float | None = variable("qudit", default=None)

    _parts = ("overlap", "jumps", "latency", "gates", "leakage")

    def plot(self) -> Figure:
        """Draw the excited populations after each round, and the error budget."""
        from ._plots import plot_reset

        return plot_reset(self)

    def __repr__(self) -> str:
        rounds = len(self.times)
        return summary(
            f"Reset: {rounds:,} round{'s' * (rounds > 1)} in {si(self.times[-1], 's')}",
            {
                "residual": f"{written(self.residual, 3)} ± {written(self.residual_error, 2)}",
                "errors": self._budget_row(),
                "seed": str(self.seed),
            },
        )


def active_reset(
    device: Device | Line,
    readout: Readouts,
    state: State,
    *,
    rounds: int,
    latency: float,
    gate_error: float = 0.0,
    gap: float = 0.0,
    weights: ArrayLike = "matched",
    boundaries: str = "nearest",
    shots: int = 100_000,
    dt: float = 1e-9,
    seed: int | None = None,
    model: str = "auto",
    threads: int | None = None,
    progress: Progress = "auto",
) -> Reset:
    """Reset a qudit to level 0 by measurement and feedback.

    In each round the qudit is read, and waits for the ``latency``. If it was read in level j, π
    pulses on (j - 1, j), and so on down to (0, 1), follow. A line's qudits are reset together.

    Args:
        device: The qudit and its resonator, or a line of them.
        readout: The pulse and its detection, or a line's list of them.
        state: As in ``sample_shots``. Only its populations matter.
        rounds: How many.
        latency: The seconds from the pulse's end to the gates.
        gate_error: The chance that one π pulse does nothing.
        gap: The seconds from one round's gates to the next round's pulse.
        weights: As in ``assess``.
        boundaries: As in ``assess``. They are those of an empty resonator, and of equally likely
            levels.
        shots: How many members to follow.
        dt: The length of a sample in seconds.
        seed: ``None`` draws one and reports it.
        model: ``"linear"`` or ``"semiclassical"``. ``"auto"`` takes the second for ``kerr``.
        threads: How many to use; by default all. No result depends on it.
        progress: Whether to show a progress bar; ``"auto"`` shows one to a person who waits.
    """
    rounds = _checks.integer("rounds", rounds, least=1, most=MAX_ROUNDS)
    latency, gap = checked_wait("latency", latency, device), checked_wait("gap", gap, device)
    if (gate_error := _checks.non_negative("gate_error", gate_error)) > 1:
        raise ValueError(
            f"gate_error={gate_error:g} is above 1. Give a fraction, not a percentage."
        )
    shots, seed = _checks.integer("shots", shots, least=1), _checks.seed(seed)
    reader = Reader(device, readout, weights, boundaries, dt, model, threads)
    state, populations = checked_populations(state, device)
    diagonal = [np.diag(shares) for shares in populations]
    run = reader.ensemble(diagonal if isinstance(state, list) else diagonal[0], shots, seed)

    def levels() -> NDArray[Any]:
        return run.levels.reshape(shots, -1)

    history, times = [[reader.shares(own) for own in levels().T]], []
    with progress_bar(progress, "active_reset") as report:
        for done in range(rounds):
            run.wait(gap if done else 0)
            reading = reader.read(run)
            run.wait(latency)
            waited = levels()
            for qudit, size in enumerate(reader.sizes):
                for top in range(size - 1, 0, -1):
                    swap = np.abs(rotation(size, (top - 1, top), np.pi)).round()
                    pulse = (1 - gate_error) * swap + gate_error * np.eye(size)
                    run.mix(pulse, where=reading.assigned[:, qudit] >= top, on=qudit)
            history.append([reader.shares(own) for own in levels().T])
            times.append(run.time)
            if report:
                report((done + 1) / rounds)

    each = [
        {
            "initial_populations": history[0][qudit],
            "populations": np.array([shares[qudit] for shares in history[1:]]),
            **_causes(reader, reading, waited, levels(), qudit),
        }
        for qudit in range(len(reader.sizes))
    ]
    given = {"rounds": rounds, "latency": latency, "gate_error": gate_error, "gap": gap}
    inputs = {**reader.inputs, "state": state, **given, "shots": shots}
    return Reset(inputs=inputs, seed=seed, times=np.array(times), **reader.stacked(each))


def _causes(
    reader: Reader, reading: Reading, waited: NDArray[Any], end: NDArray[Any], qudit: int
) -> dict[str, float]:
    """One qudit's residual, and its parts. The last thing that went wrong takes the blame."""
    initial, final, assigned = (part[:, qudit] for part in reading)
    blamed = {
        "leakage_error": end[:, qudit] >= reader.sizes[qudit],
        "gates_error": waited[:, qudit] == assigned,
        "latency_error": final == assigned,
        "jumps_error": initial != final,
        "overlap_error": np.True_,
    }
    if reader.inputs["model"] == "linear":
        del blamed["leakage_error"]
    left = end[:, qudit] != 0
    residual, shots = float(left.mean()), len(left)
    error = math.sqrt(max(residual * (1 - residual), 1 / shots) / shots)
    found = {"residual": residual, "residual_error": error}
    for name, is_cause in blamed.items():
        found[name] = float(np.mean(left & is_cause))
        left &= ~is_cause
    return found
