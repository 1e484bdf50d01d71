"""The points that remain: cut into tasks, and put together again from their outcomes."""

import collections
import dataclasses
import math

import numpy as np

from .._typing import IntArray
from ..results import Result
from ..storage import stack
from . import _ensembles
from ._job import Job
from ._worker import Outcome, Task, one_line, with_warnings

# Long against the cost of sending and storing a batch, and short against what a kill may lose.
_SECONDS_IN_A_BATCH = 0.2


@dataclasses.dataclass
class _Split:
    """A point whose pieces are on their way."""

    pieces: list[range]
    results: dict[range, Result] = dataclasses.field(default_factory=dict)
    doubts: list[str] = dataclasses.field(default_factory=list)


class Backlog:
    """Hands out tasks. Which worker runs which is the executor's business.

    Attributes:
        seconds: What a point or a piece took most recently.
        suspects: Single points whose worker died. Each runs once more, alone.
    """

    def __init__(self, job: Job, indices: IntArray, seeds: IntArray) -> None:
        self._job, self._seeds = job, seeds
        self._fresh = Task(indices, seeds.take(indices, mode="wrap"))
        self._urgent: collections.deque[Task] = collections.deque()
        self._splits: dict[int, _Split] = {}
        self._batch = 1
        self._points, self._done = len(indices), 0.0
        self.seconds: float | None = None
        self.suspects: collections.deque[Task] = collections.deque()

    @property
    def waiting(self) -> int:
        """About how many points and pieces have not been handed out, suspects apart."""
        return len(self._fresh.indices) + len(self._urgent)

    @property
    def fraction_done(self) -> float:
        """From 0 to 1."""
        return self._done / self._points

    def take(self, workers: int) -> Task:
        """The next task. Batches shrink near the end, so that all workers finish together."""
        if self._urgent:
            return self._urgent.popleft()
        size = min(self._batch, math.ceil(self.waiting / (2 * workers)))
        task, self._fresh = self._fresh.part(slice(size)), self._fresh.part(slice(size, None))
        return task

    def put_back(self, task: Task) -> None:
        """Hand a task out again."""
        self._urgent.append(task)

    def suspect(self, task: Task) -> None:
        """Try a task's points again one by one, to find any that kills its worker."""
        self.suspects.extend(task.part(slice(row, row + 1)) for row in range(len(task.indices)))

    def settle(self, task: Task, outcome: Outcome) -> Outcome:
        """Take a task's outcome in. What is returned holds whole points only."""
        if task.piece is not None:
            return self._settle_piece(int(task.indices[0]), task.piece, outcome)
        self._done += outcome.started - len(outcome.split)
        if not outcome.split:
            self.seconds = max(outcome.seconds / outcome.started, 1e-6)
            # Growing by steps, since the first points may be no guide to the rest.
            self._batch = max(1, min(int(_SECONDS_IN_A_BATCH / self.seconds), 8 * outcome.started))
        for start in range(outcome.started, len(task.indices), outcome.started):
            self.put_back(task.part(slice(start, start + outcome.started)))
        for index, pieces in outcome.split.items():
            self._splits[index] = _Split(pieces)
            self._hand_out(index, pieces[:1])
        return outcome

    def _hand_out(self, index: int, pieces: list[range]) -> None:
        indices = np.array([index], np.int64)
        seeds = self._seeds.take(indices, mode="wrap")
        self._urgent.extend(Task(indices, seeds, piece) for piece in pieces)

    def _settle_piece(self, index: int, piece: range, outcome: Outcome) -> Outcome:
        split, counting = self._splits.get(index), self._job.counting
        if split is None or counting is None:  # Another of its pieces has failed.
            return Outcome()
        sizes = [len(members) for members in split.pieces]
        self._done += len(piece) / sum(sizes)
        if outcome.piece is not None:
            with outcome.recording(index):
                split.results[piece], doubts = outcome.piece
                if piece == split.pieces[0]:
                    _ensembles.require_room(counting, split.results[piece], len(piece), sum(sizes))
                    self._hand_out(index, split.pieces[1:])
                else:
                    self.seconds = outcome.seconds
                split.doubts += doubts
                if len(split.results) == len(sizes):
                    parts = [split.results.pop(members) for members in split.pieces]
                    kept = self._job.kept(_ensembles.joined(counting, parts, sizes))
                    outcome.blocks = stack({index: with_warnings(kept, sorted(split.doubts))})
        if outcome.blocks or outcome.errors:
            del self._splits[index]
        return outcome


def death(task: Task, error: BaseException) -> Outcome:
    """The outcome of a point whose worker died under it again."""
    cause = one_line(f"{type(error).__name__}: its worker died. {error}")
    return Outcome(started=1, errors={int(task.indices[0]): cause})
