"""Two readouts in a row."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._format import si, summary
from .._progress import Progress, progress_bar
from .._typing import Figure, RealArray
from ..experiment import Device, Line, Readouts
from ..results import variable
from ._protocol import LEAST_SHOTS, Budgeted, Reader, Reading, by_qudit, checked_wait, written


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Repetition(Budgeted):
    """How well a second readout repeats the first. A line's fields have a last axis for the qudit.

    Attributes:
        repeatability: The chance that both give the same level, as a mean over the prepared levels.
        repeatability_error: Its standard error, and at least one shot's worth.
        transitions: ``[before, after]``: the true level when the first readout starts, and when the
            second does. What a row lacks has leaked above the device's levels.
        outcomes: ``[prepared, first, second]``: the chances of the two assigned levels.
        overlap_error: How often the two would differ by their noise alone.
        photons_error: What the photons that the first leaves behind add to that. It can be
            negative, since they may ring the second up sooner.
        jumps_error: What qudits that change their level add.
        seed: The seed that was given or drawn.
    """

    repeatability: float = variable("qudit")
    repeatability_error: float = variable("qudit")
    transitions: RealArray = variable("before", "after", "qudit")
    outcomes: RealArray = variable("prepared", "first", "second", "qudit")
    overlap_error: float = variable("qudit")
    photons_error: float = variable("qudit")
    jumps_error: float = variable("qudit")

    _parts = ("overlap", "photons", "jumps")

    @property
    def fidelity(self) -> float | RealArray:
        """That of the first readout. One that tells no levels apart may still repeat itself."""
        right = by_qudit(self.outcomes, 3).sum(axis=3).trace(axis1=1, axis2=2) / self._sizes
        return np.asarray(right) if self.outcomes.ndim > 3 else float(right[0])

    def plot(self) -> Figure:
        """Draw the true transitions, the second outcome given the first, and the error budget."""
        from ._plots import plot_repetition

        return plot_repetition(self)

    def __repr__(self) -> str:
        found = f"{written(self.repeatability, 5)} ± {written(self.repeatability_error, 2)}"
        each = zip(by_qudit(self.transitions, 2), self._sizes, strict=True)
        return summary(
            f"Repetition: two readouts {si(self.inputs['gap'], 's')} apart",
            {
                "repeatability": found,
                "errors": self._budget_row(),
                "fidelity": written(self.fidelity, 4),
                "stays in level": ", ".join(
                    written(own.diagonal()[:size], 4) for own, size in each
                ),
                "seed": str(self.seed),
            },
        )


def assess_repetition(
    device: Device | Line,
    readout: Readouts,
    *,
    gap: float,
    weights: ArrayLike = "matched",
    boundaries: str = "nearest",
    shots: int = 100_000,
    dt: float = 1e-9,
    seed: int | None = None,
    model: str = "auto",
    threads: int | None = None,
    progress: Progress = "auto",
) -> Repetition:
    """Find how often a readout repeats its own outcome, and why it does not.

    All levels are prepared equally often, on average. Both readouts use the boundaries of
    ``assess``, which are those of an empty resonator.

    Args:
        device: The qudit and its resonator, or a line of them.
        readout: The pulse and its detection, or a line's list of them.
        gap: The seconds from the first pulse's end to the second's start.
        weights: As in ``assess``.
        boundaries: As in ``assess``.
        shots: How many pairs to draw for each level; at least 100.
        dt: The length of a sample in seconds.
        seed: ``None`` draws one and reports it.
        model: ``"linear"`` or ``"semiclassical"``. ``"auto"`` takes the second for ``kerr``.
        threads: How many to use; by default all. No result depends on it.
        progress: Whether to show a progress bar; ``"auto"`` shows one to a person who waits.
    """
    gap, seed = checked_wait("gap", gap, device), _checks.seed(seed)
    shots = _checks.integer("shots", shots, least=LEAST_SHOTS)
    reader = Reader(device, readout, weights, boundaries, dt, model, threads)
    mixtures = [np.eye(size) / size for size in reader.sizes]
    state = mixtures if isinstance(device, Line) else mixtures[0]
    with progress_bar(progress, "assess_repetition") as report:
        run = reader.ensemble(state, shots * max(reader.sizes), seed)
        first = reader.read(run)
        if report:
            report(0.5)
        run.wait(gap)
        second = reader.read(run)
    each = [_compared(reader, first, second, qudit) for qudit in range(len(reader.sizes))]
    inputs = {**reader.inputs, "gap": gap, "shots": shots}
    return Repetition(inputs=inputs, seed=seed, **reader.stacked(each))


def _compared(reader: Reader, first: Reading, second: Reading, qudit: int) -> dict[str, Any]:
    """One qudit's fields."""
    levels, most = reader.sizes[qudit], max(reader.sizes)
    transitions, outcomes = np.zeros((most, most)), np.zeros((most, most, most))
    overlap = moved = unmoved = variance = 0.0
    for level in range(levels):
        prepared = first.initial[:, qudit] == level
        one, two = (Reading(*(part[prepared, qudit] for part in own)) for own in (first, second))
        transitions[level] = reader.shares(two.initial)
        pairs = np.bincount(one.assigned * most + two.assigned, minlength=most**2)
        outcomes[level] = pairs.reshape(most, most) / pairs.sum()
        misses = 1 - outcomes[level].trace()
        variance += max(misses * (1 - misses), 1 / pairs.sum()) / pairs.sum()
        stayed = (one.final == level) & (two.initial == level) & (two.final == level)
        moved += np.mean(~stayed & (one.assigned != two.assigned))
        unmoved += np.mean(stayed & (one.assigned != two.assigned))
        # Without leftover photons, the second outcome would be another draw like the first.
        overlap += stayed.mean() * (1 - np.square(reader.shares(one.assigned[stayed])).sum())
    return {
        "repeatability": float(1 - (moved + unmoved) / levels),
        "repeatability_error": math.sqrt(variance) / levels,
        "transitions": transitions,
        "outcomes": outcomes,
        "overlap_error": float(overlap / levels),
        "photons_error": float((unmoved - overlap) / levels),
        "jumps_error": float(moved / levels),
    }
