"""What runs on a worker: a batch of points, or one piece of a point's ensemble."""

import contextlib
import dataclasses
import functools
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from .. import _core
from .._errors import held_warnings
from .._typing import IntArray
from ..results import Result
from ..storage import POINT_WARNING, Block, Column, stack
from ._columns import SelectionError
from ._job import Job
from ._user_code import Parcel

# A batch that turns out slower or larger hands its other points back.
_MOST_SECONDS = 0.5
_MOST_BYTES = 2**23
_LONGEST_MESSAGE = 1000


@dataclasses.dataclass(frozen=True)
class Task:
    """Points and their seeds. With ``piece``, those members of one point's ensemble."""

    indices: IntArray
    seeds: IntArray
    piece: range | None = None

    def part(self, rows: slice) -> "Task":
        """Some of the points."""
        return Task(self.indices[rows], self.seeds[rows], self.piece)


@dataclasses.dataclass
class Outcome:
    """What became of the first ``started`` points of a task."""

    started: int = 0
    seconds: float = 0
    blocks: list[Block] = dataclasses.field(default_factory=list)
    errors: dict[int, str] = dataclasses.field(default_factory=dict)
    # Points that are too large for one worker, and their pieces.
    split: dict[int, list[range]] = dataclasses.field(default_factory=dict)
    piece: tuple[Result, list[str]] | None = None
    bad_selection: str | None = None
    refused_dt: float | None = None

    @contextlib.contextmanager
    def recording(self, index: int) -> Iterator[None]:
        """Note a point's error, and go on."""
        try:
            yield
        except (Exception, SystemExit) as error:
            self.errors[index] = one_line(f"{type(error).__name__}: {error}")
            if isinstance(error, SelectionError):
                self.bad_selection = str(error)
            # A user's function may have wrapped the error of ``sample_count`` in its own.
            self.refused_dt = getattr(
                error, "refused_dt", getattr(error.__context__, "refused_dt", None)
            )


def one_line(text: str) -> str:
    """A message as text that any file can hold."""
    printable = (letter if letter.isprintable() else " " for letter in text[:_LONGEST_MESSAGE])
    return "".join(printable)


def work(parcel: Parcel, task: Task, threads: int) -> Outcome:
    """Compute a task on this many threads."""
    job: Job = parcel.open()
    outcome, rows, size = Outcome(), {}, 0
    with _threads_limited(threads), held_warnings() as doubts:
        start = time.perf_counter()
        for index, seed in zip(task.indices.tolist(), task.seeds.tolist(), strict=True):
            outcome.started += 1
            with outcome.recording(index):
                device, readout, arguments = job.call_at(index, seed, doubts)
                if task.piece is not None and job.counting is not None:
                    arguments[job.counting.first] = task.piece.start
                    arguments[job.counting.size] = len(task.piece)
                    outcome.piece = job.call(device, readout, arguments), doubts.copy()
                elif pieces := job.pieces(device, readout, arguments):
                    outcome.split[index] = pieces
                else:
                    kept = job.kept(job.call(device, readout, arguments))
                    rows[index] = with_warnings(kept, doubts)
                    size += sum(column.values.nbytes for column in kept.values())
            doubts.clear()
            outcome.seconds = time.perf_counter() - start
            if outcome.seconds > _MOST_SECONDS or size > _MOST_BYTES:
                break
    outcome.blocks = stack(rows)
    return outcome


def with_warnings(columns: dict[str, Column], doubts: list[str]) -> dict[str, Column]:
    """A point's variables, with what it warned of as one more."""
    if doubts:
        text = one_line(" ".join(dict.fromkeys(doubts)))
        columns[POINT_WARNING] = Column((), None, np.array(text))
    return columns


@contextlib.contextmanager
def _threads_limited(threads: int) -> Iterator[None]:
    """The limit holds for the calling thread alone, and reaches into a user's function."""
    usual = _core.default_threads()
    with _openmp().limit(limits=threads):
        _core.set_default_threads(threads)
        try:
            yield
        finally:
            _core.set_default_threads(usual)


@functools.cache
def _openmp() -> Any:
    """The OpenMP libraries that are loaded. The core's may be built into it, or absent."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="openmp")
