"""The initial level of whole records, by their likelihood under the model."""

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..._errors import held_warnings, warn_accuracy
from ..._format import numbers, summary
from ..._progress import Progress, progress_bar
from ..._typing import IntArray, RealArray
from ...experiment import Device, Readout
from ...results._result import Layout, Result, variable
from ...solvers import filter_records
from ...solvers._problem import check_experiment
from .._records import Records, as_records, sampling_interval
from . import _shots
from ._clusters import count_assignments

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RecordLevels(Result):
    """What each record says of the level in which the qudit started.

    Attributes:
        probabilities: ``[n, level]``.
        log_likelihood: Of each record given each initial level, ``[n, level]``, relative to noise.
    """

    probabilities: RealArray = variable("record", "level")
    log_likelihood: RealArray = variable("record", "level")

    derived: ClassVar[Mapping[str, Layout]] = {"assigned": Layout(("record",))}

    @property
    def assigned(self) -> IntArray:
        """The likeliest initial level of each record, ``[n]``."""
        return np.asarray(self.probabilities.argmax(axis=1))

    def assignment(self, prepared: ArrayLike) -> RealArray:
        """The share ``[prepared, assigned]``, given the level that was prepared for each record."""
        count, levels = self.probabilities.shape
        labels = _shots.checked_labels(prepared, count)
        if not np.array_equal(np.unique(labels), np.arange(levels)):
            raise ValueError(
                f"prepared must hold each of the levels 0 to {levels - 1}, and no other."
            )
        counts = count_assignments(labels, self.assigned, levels)
        return np.asarray(counts / counts.sum(axis=1, keepdims=True))

    def plot(self) -> "Figure":
        """Draw how sure the records are of their likeliest level."""
        from ...plots._lab_shots import plot_record_levels

        return plot_record_levels(self)

    def __repr__(self) -> str:
        rows = {
            "mean probabilities": numbers(self.probabilities.mean(axis=0)),
            "expected error": f"{1 - self.probabilities.max(axis=1).mean():.3g}",
        }
        return summary(f"RecordLevels: {len(self.probabilities):,} records", rows)


def classify_records(
    device: Device,
    readout: Readout,
    records: Records | ArrayLike,
    *,
    dt: float | None = None,
    prior: ArrayLike | None = None,
    threads: int | None = None,
    progress: Progress = "auto",
) -> RecordLevels:
    """The probability of each initial level, from the whole of each record.

    The likelihood sums over every time at which the qudit may have jumped. So a record that starts
    as level 1 and ends as level 0 counts as level 1, where any fixed weights would split it.

    Args:
        device: The qudit, with its ``t1``, and the resonator.
        readout: The pulse and its detection.
        records: ``[n, sample]`` in 1/√s, as for ``filter_records``, or ``Records``.
            ``Calibration.to_model_units`` converts measured ones.
        dt: The sampling interval in seconds. ``Records`` may know their own.
        prior: How likely each level is beforehand. By default all are equally so.
        threads: How many to use; by default all.
        progress: Whether to show a progress bar; ``"auto"`` shows one to a person who waits.
    """
    check_experiment(device, readout)
    source = as_records("records", records)
    dt = sampling_interval(source, dt)
    shares = None if prior is None else _shots.checked_shares("prior", prior, device.levels)
    log_likelihood = np.empty((len(source), device.levels))
    done = 0
    with held_warnings() as doubts, progress_bar(progress, "classify_records") as report:
        for chunk in source.chunks():
            # The highest level decays fastest, so its warning says the most.
            for level in reversed(range(device.levels)):
                log_likelihood[done : done + len(chunk), level] = filter_records(
                    device, readout, level, chunk, dt=dt, times=[0], threads=threads, progress=False
                ).log_likelihood
            done += len(chunk)
            if report:
                report(done / len(source))
    # Every chunk and level raises the same doubts, with other numbers after their first words.
    for message in {doubt[:12]: doubt for doubt in doubts[::-1]}.values():
        warn_accuracy(message)
    return RecordLevels(
        inputs={"device": device, "readout": readout, "dt": dt, "prior": shares},
        probabilities=_shots.posterior(log_likelihood, shares),
        log_likelihood=log_likelihood,
    )
