"""One job, with our way of doing it beside a rival's."""

from collections.abc import Callable
from typing import NamedTuple

from .timing import best_in_turns


class Entry(NamedTuple):
    """A call that does ``count`` units of a job, and the error of its result if that is known."""

    run: Callable[[], object]
    count: float = 1
    name: str = ""
    error: float | None = None
    seconds: float | None = None  # of a call that is too slow to repeat


class Race(NamedTuple):
    """The rival is a peer, another of our calls that sets the standard, or nobody."""

    title: str
    unit: str
    ours: Entry
    rival: Entry | None = None
    rounds: int = 3

    def seconds(self) -> list[float]:
        """The best time of each for one unit, taken in turns."""
        entries = [entry for entry in (self.ours, self.rival) if entry]
        untimed = (entry.run for entry in entries if entry.seconds is None)
        best = iter(best_in_turns(*untimed, rounds=self.rounds))
        return [(entry.seconds or next(best)) / entry.count for entry in entries]
