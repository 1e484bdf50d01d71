"""The initial level of whole records, by their likelihood under the model."""

from __future__ import annotations

import dataclasses
import math
from collections import Counter
from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import _core
from ..._errors import held_warnings, warn_accuracy
from ..._format import numbers, summary
from ..._progress import Progress, progress_bar
from ..._typing import Figure, IntArray, RealArray, SignalArray
from ...experiment import Device, Readout
from ...results import Layout, Result, variable
from ...solvers import check_experiment, filter_records, initial_log_likelihoods, mean_records
from .._record_screen import Screen, describe, in_doubles
from .._records import Records, as_records, sampling_interval
from . import _shots
from ._clusters import count_assignments


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RecordLevels(Result):
    """What each record says of the level in which the qudit started.

    Attributes:
        probabilities: ``[n, level]``.
        log_likelihood: Of each record given each initial level, ``[n, level]``, relative to noise.
        set_aside: Which records ``[n]`` were dropped or hold a glitch. They say nothing: their
            probabilities are the prior's, and their log-likelihoods are 0.
    """

    probabilities: RealArray = variable("record", "level")
    log_likelihood: RealArray = variable("record", "level")
    set_aside: NDArray[np.bool_] = variable("record", default=None)

    derived: ClassVar[Mapping[str, Layout]] = {"assigned": Layout(("record",))}
    _format_version: ClassVar[int] = 2

    def __post_init__(self) -> None:
        rows = np.zeros(len(self.probabilities)) if self.set_aside is None else self.set_aside
        object.__setattr__(self, "set_aside", np.asarray(rows, bool))

    @property
    def assigned(self) -> IntArray:
        """The likeliest initial level of each record, ``[n]``."""
        return np.asarray(self.probabilities.argmax(axis=1))

    def assignment(self, prepared: ArrayLike) -> RealArray:
        """The share ``[prepared, assigned]``, given the level that was prepared for each record.

        Records that were set aside do not count.
        """
        count, levels = self.probabilities.shape
        labels = _shots.checked_labels(prepared, count)[~self.set_aside]
        if not np.array_equal(np.unique(labels), np.arange(levels)):
            raise ValueError(
                f"prepared must hold each of the levels 0 to {levels - 1}, and no other, "
                "among the records that were not set aside."
            )
        counts = count_assignments(labels, self.assigned[~self.set_aside], levels)
        return np.asarray(counts / counts.sum(axis=1, keepdims=True))

    def plot(self) -> Figure:
        """Draw how sure the records are of their likeliest level."""
        from ._plots import plot_record_levels

        return plot_record_levels(self)

    def __repr__(self) -> str:
        rows = {}
        if len(sound := self.probabilities[~self.set_aside]):
            rows["mean probabilities"] = numbers(sound.mean(axis=0))
            rows["expected error"] = f"{1 - sound.max(axis=1).mean():.3g}"
        if self.set_aside.any():
            rows["records set aside"] = f"{self.set_aside.sum():,}"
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
    as level 1 and ends as level 0 counts as level 1, where any fixed weights would split it. A
    record that was dropped or holds a glitch is set aside, with a warning.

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
    log_likelihood = np.zeros((len(source), device.levels))
    set_aside = np.zeros(len(source), bool)
    reasons: Counter[str] = Counter()
    done, screen = 0, None
    with held_warnings() as doubts, progress_bar(progress, "classify_records") as report:
        for chunk in map(in_doubles, source.chunks()):
            screen = screen or _screen(device, readout, chunk, dt)
            rows = np.arange(done, done := done + len(chunk))
            for reason, spoiled in screen.faults(_whitened(readout, chunk, dt)).items():
                reasons += Counter({reason: int(spoiled.sum())})
                set_aside[rows[spoiled]] = True
            kept = ~set_aside[rows] if set_aside[rows].any() else slice(None)  # spares a copy
            if len(sound := chunk[kept]):
                log_likelihood[rows[kept]] = initial_log_likelihoods(
                    device, readout, sound, dt, threads
                )
            if report:
                report(done / len(source))
    # Every chunk and level raises the same doubts, with other numbers after their first words.
    for message in {doubt[:12]: doubt for doubt in doubts[::-1]}.values():
        warn_accuracy(message)
    if reasons:
        units = " Records are in 1/√s: convert measured ones with calibrate(...).to_model_units."
        warn_accuracy(
            f"Of {len(source):,} records, classify_records set aside {describe(reasons)}. Their "
            "probabilities are the prior's: leave them out with assigned[~set_aside]."
            + units
            * (2 * reasons["glitch"] > len(source))
        )
    return RecordLevels(
        inputs={"device": device, "readout": readout, "dt": dt, "prior": shares},
        probabilities=_shots.posterior(log_likelihood, shares),
        log_likelihood=log_likelihood,
        set_aside=set_aside,
    )


def _screen(device: Device, readout: Readout, records: SignalArray, dt: float) -> Screen:
    centres = mean_records(device, readout, dt=dt)
    if records.shape[1] != centres.shape[1] or records.dtype != centres.dtype:
        # This refuses them, and says what it wants.
        filter_records(device, readout, 0, records, dt=dt, progress=False)
    examples = _whitened(readout, in_doubles(_shots.thinned(records, 128)), dt)
    return Screen(_whitened(readout, centres, dt), examples, 1 / math.sqrt(dt))


def _whitened(readout: Readout, records: SignalArray, dt: float) -> SignalArray:
    """The screen expects white noise."""
    if readout.amplifier is None:
        return records
    white = _core.shots.whiten_records(readout, dt, records)
    return white if readout.heterodyne else in_doubles(white.real)
