"""``sweep``: check the call, run what is missing, and lay the points out."""

from __future__ import annotations

import contextlib
import functools
import itertools
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .. import _checks
from .._errors import warn_accuracy
from .._memory import require_memory
from .._progress import Progress, progress_bar
from .._typing import Dataset
from ..experiment import Device, Line, Readout
from ..storage import POINT_ERROR, POINT_WARNING, Block, Column, GridTable, Store
from ._backlog import Backlog
from ._dispatch import outcomes
from ._durations import round_durations
from ._executors import Workers, workers_for
from ._frame import make_frame, point_seeds
from ._grid import Grid
from ._job import Job
from ._recheck import Recheck
from ._resume import Resumption

_ERRORS_IN_A_BLOCK = 1000


def sweep(
    function: Callable[..., Any],
    device: Device | Line,
    readout: Readout | Sequence[Readout],
    over: Mapping[str, Iterable[Any]],
    *,
    seed: int | None = None,
    executor: Any = None,
    store: str | os.PathLike[str] | None = None,
    select: str | Iterable[str] | None = None,
    reduce: Callable[[Any], Any] | None = None,
    threads: int | None = None,
    progress: Progress = "auto",
    **arguments: Any,
) -> Dataset:
    """Call ``function(device, readout, **arguments)`` at every point of a grid.

    The numbers are the same, bit for bit, wherever the points run. A point that fails does not
    stop the others: it is NaN, its error is in the variable ``point_error``, and an
    ``AccuracyWarning`` reports it at the end.

    Args:
        function: A solver, ``assess``, or your own, which may return a result, a number, an array,
            a dict of these, or xarray's types. If it takes a ``seed``, each point has its own.
        device: The device or the line, apart from what ``over`` changes.
        readout: The readout, likewise.
        over: The values of each parameter, in SI units, up to ten million points in all. The keys
            are fields of ``Device`` and ``Readout``, the pulse's ``amplitude`` (its peak) and
            ``duration``, which scale its shape, arguments of the function, or arguments of the
            constructor that made the device, such as ``g``, which rebuild it. ``power``, in dBm,
            and ``added_photons`` set the amplitude and ``eta``. ``"purcell_filter.kappa"`` reaches
            into a part, and ``"amplitude[2]"`` changes one device of a line. A duration that would
            be refused goes to the nearest whole sample, and the coordinate holds that.
        seed: With a point's index, it gives that point's seed. ``None`` draws one, or takes the
            store's.
        executor: A Dask ``Client`` or a ``concurrent.futures`` executor. ``None`` uses this
            machine's cores.
        store: A folder that keeps points as they finish. The same call resumes from it, after
            computing a few stored points again to see that they still hold.
        select: The names of the variables to keep. ``None`` keeps all.
        reduce: A function of each point's result, whose value is kept in its place.
        threads: The cores to use in all or, with an executor, for each task (by default 1).
        progress: Whether to show a bar. ``"auto"`` does in a terminal or a notebook.
        **arguments: The function's other arguments, the same at every point. Each gets a copy.

    Returns:
        A Dataset with one dimension for each key of ``over``, followed by each array's own. Arrays
        of unequal length are padded with NaN. A large one in a store is read lazily.

    Raises:
        ValueError: The store holds another sweep, or every point has failed.
    """
    job = Job(function, device, readout, Grid(over), arguments, select, reduce)
    seed = None if seed is None else _checks.seed(seed)
    if not isinstance(store, str | os.PathLike | None):
        raise _checks.wrong_type("store", store, "the path of a folder")
    workers = functools.partial(workers_for, job, executor, threads)
    workers()  # Bad arguments show before a store is touched.
    round_durations(job, workers)
    if store is None:
        dataset = _Run(job, seed, workers, progress).in_memory()
    else:
        dataset = _stored(Store(store), job, seed, workers, progress)
    for variable, verb in ((POINT_ERROR, "failed and are NaN"), (POINT_WARNING, "warned")):
        if variable in dataset:
            messages = dataset[variable].values.ravel()
            indices = np.flatnonzero(messages != "")
            warn_accuracy(
                f"{len(indices):,} of {job.grid.size:,} points {verb}; the variable {variable} has "
                f"the details. At {job.grid.describe(int(indices[0]))}: {messages[indices[0]]}"
            )
    return dataset


def _stored(
    store: Store, job: Job, seed: int | None, workers: Callable[[], Workers], progress: Progress
) -> Dataset:
    with store.claimed():
        resumption = Resumption(store, job, seed)
        run = _Run(job, resumption.seed, workers, progress)
        recheck, table = Recheck(job, run.seeds, workers), run.table
        if (finished := store.finished()) is not None:
            with contextlib.ExitStack() as on_refusal, resumption.running(table.frame):
                on_refusal.callback(finished.close)
                stored = functools.partial(table.point_in, finished)
                resumption.require_same_numbers(recheck, np.arange(job.grid.size), stored)
                on_refusal.pop_all()
            return finished
        resumption.require_same_release()
        with resumption.running(table.frame):
            store.recall(table)
            kept = np.flatnonzero(table.filled)
            resumption.require_same_numbers(recheck, kept, lambda index, _: store.point(index))
            return run.into(store)


class _Run:
    """One attempt at the points that are missing."""

    def __init__(
        self, job: Job, seed: int | None, workers: Callable[[], Workers], progress: Progress
    ) -> None:
        self._job, self._workers, self._progress = job, workers, progress
        seed = _checks.seed(seed)
        self.seeds = point_seeds(seed, job.grid.size)
        self._errors: dict[int, str] = {}
        self.table = GridTable(make_frame(job, seed, self.seeds))

    def in_memory(self) -> Dataset:
        blocks: list[Block] = []

        def keep(finished: list[Block]) -> None:
            blocks.extend(finished)
            remedy = "Pass store= to keep it on disk, or keep less with select= or reduce=."
            require_memory(2 * self.table.nbytes, "This sweep", remedy)

        self._compute(keep)
        blocks += self._failures()
        return self.table.in_memory(blocks.pop() for _ in range(len(blocks)))

    def into(self, store: Store) -> Dataset:
        store.reopen()
        try:
            self._compute(store.append)
            failures = list(self._failures())
            return store.finish(self.table, itertools.chain(store.blocks(), failures))
        except OSError as error:
            if error.errno is None:
                raise
            advice = "The points in the store are safe, and the same call resumes from them."
            raise OSError(error.errno, f"{error.strerror}. {advice}") from error

    def _compute(self, keep: Callable[[list[Block]], None]) -> None:
        backlog = Backlog(self._job, np.flatnonzero(~self.table.filled), self.seeds)
        with (
            progress_bar(self._progress, "sweep") as report,
            contextlib.closing(outcomes(backlog, self._workers())) as finished,
        ):
            for outcome in finished:
                for block in outcome.blocks:
                    self.table.add(block)
                if outcome.blocks:
                    keep(outcome.blocks)
                elif outcome.bad_selection and not self.table.filled.any():
                    raise ValueError(outcome.bad_selection)
                self._errors |= outcome.errors
                if report is not None:
                    report(backlog.fraction_done)
        if len(self._errors) == self._job.grid.size:
            raise ValueError(
                f"Every point failed. At {self._job.grid.describe(0)}: {self._errors[0]}"
            )
        self.table.frame.attrs["failed_points"] = len(self._errors)

    def _failures(self) -> Iterator[Block]:
        failed = sorted(self._errors)
        for start in range(0, len(failed), _ERRORS_IN_A_BLOCK):
            indices = failed[start : start + _ERRORS_IN_A_BLOCK]
            messages = np.array([self._errors[index] for index in indices])
            block = Block(np.array(indices, np.int64), {POINT_ERROR: Column((), None, messages)})
            self.table.add(block)
            yield block
