"""The initial level of whole records, by their likelihood under the model."""

from __future__ import annotations

import dataclasses
import math
from collections import Counter
from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import _checks, _core
from ..._errors import held_warnings, warn_accuracy
from ..._format import numbers, summary
from ..._progress import Progress, progress_bar
from ..._typing import Figure, IntArray, RealArray, SignalArray
from ...experiment import Device, Readout
from ...results import Layout, Result, variable
from ...solvers import check_experiment, filter_records, initial_log_likelihoods, mean_records
from .._record_screen import Screen, Sieve, describe, in_doubles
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
    reading = _Reading(device, readout, source, dt, threads)
    with held_warnings() as doubts, progress_bar(progress, "classify_records") as report:
        for start, chunk in source._unchecked_chunks():
            reading.add(start, in_doubles(chunk))
            if report:
                report((start + len(chunk)) / len(source))
    log_likelihood, set_aside, reasons = reading.log_likelihood, reading.set_aside, reading.reasons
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


class _Reading:
    """The likelihoods of the records, chunk by chunk.

    The core filters a record while the sieve has it in the cache. Only the sieve's suspects meet
    the careful screen, which is not even built until there is one.
    """

    def __init__(
        self, device: Device, readout: Readout, source: Records, dt: float, threads: int | None
    ) -> None:
        self._setup, self._source, self._dt, self._threads = (device, readout), source, dt, threads
        self.log_likelihood = np.zeros((len(source), device.levels))
        self.set_aside = np.zeros(len(source), bool)
        self.reasons: Counter[str] = Counter()
        self._centres = mean_records(device, readout, dt=dt)
        self._screen: Screen | None = None
        self._sieve: Sieve | None = None
        self._examples = self._centres[:0]
        if not (readout.amplifier or _core.needs_composite(device, False)):
            # Without examples it has the lowest limits that any could give.
            self._sieve = self._screen_like(self._examples).sieve
        self._is_judged = False

    def add(self, start: int, chunk: SignalArray) -> None:
        """Take the records from this row on."""
        if chunk.shape[1] != self._centres.shape[1] or chunk.dtype != self._centres.dtype:
            # This refuses them, and says what it wants.
            filter_records(*self._setup, 0, chunk, dt=self._dt, progress=False)
        if start == 0:
            self._examples = chunk
        found = self.log_likelihood[start : start + len(chunk)]
        suspects = np.ones(len(chunk), bool)
        if self._sieve:
            arrays = {"suspects": suspects, "log_likelihood": found}
            team = _checks.threads(self._threads)
            _core.sieved_log_likelihoods(
                *self._setup, self._dt, self._sieve, chunk.view(float), arrays, team
            )
        if suspects.any():
            self._add_carefully(start, chunk, np.flatnonzero(suspects))
        elif not self._is_judged:
            self._likelihoods(chunk[:4])

    def _add_carefully(self, start: int, chunk: SignalArray, rows: IntArray) -> None:
        records = chunk if len(rows) == len(chunk) else chunk[rows]
        if not np.isfinite(records).all():
            self._source._checked(start, start + len(chunk))  # This names the sample.
        if self._screen is None:
            self._screen = self._screen_like(in_doubles(_shots.thinned(self._examples, 128)))
            self._sieve = self._sieve and self._screen.sieve
        white = _whitened(self._setup[1], records, self._dt)
        for reason, spoiled in self._screen.faults(white).items():
            self.reasons += Counter({reason: int(spoiled.sum())})
            self.set_aside[start + rows[spoiled]] = True
        self.log_likelihood[start + rows] = 0
        sound = ~self.set_aside[start + rows]
        if sound.any():
            kept = records if sound.all() else records[sound]
            self.log_likelihood[start + rows[sound]] = self._likelihoods(kept)
        if not self._is_judged and len(rows) < len(chunk):
            self._likelihoods(chunk[np.setdiff1d(np.arange(len(chunk)), rows)[:4]])

    def _likelihoods(self, records: SignalArray) -> RealArray:
        """This also warns of a doubtful model, and of records in other units."""
        self._is_judged = True
        return initial_log_likelihoods(*self._setup, records, self._dt, self._threads)

    def _screen_like(self, examples: SignalArray) -> Screen:
        centres, examples = (
            _whitened(self._setup[1], x, self._dt) for x in (self._centres, examples)
        )
        return Screen(centres, examples, 1 / math.sqrt(self._dt))


def _whitened(readout: Readout, records: SignalArray, dt: float) -> SignalArray:
    """The screen expects white noise."""
    if readout.amplifier is None:
        return records
    white = _core.shots.whiten_records(readout, dt, records)
    return white if readout.heterodyne else in_doubles(white.real)
