"""An error that asks about a file, and shows options that answer it."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

_MOST_LISTED = 40


def as_keywords(options: Mapping[str, Any]) -> str:
    """Options as they are written in a call."""
    return ", ".join(f"{key}={value!r}" for key, value in options.items())


class Question(ValueError):
    """A message of text and of options, which the command line spells as flags."""

    def __init__(self, *pieces: str | Mapping[str, Any]) -> None:
        self.pieces = pieces
        super().__init__(self.worded(as_keywords))

    def worded(self, spell: Callable[[Mapping[str, Any]], str]) -> str:
        """The message, with each set of options written by ``spell``."""
        return "".join(piece if isinstance(piece, str) else spell(piece) for piece in self.pieces)


def missing_values(problem: str) -> Question:
    """The complaint about a gap in the data."""
    return Question(
        f"{problem} To leave out what is incomplete, pass ", {"drop_missing": True}, "."
    )


def listing(items: Iterable[object]) -> str:
    """A list for a message, cut short if it is long."""
    names = [str(item) for item in items]
    more = f" and {len(names) - _MOST_LISTED:,} more" if len(names) > _MOST_LISTED else ""
    return (", ".join(names[:_MOST_LISTED]) or "nothing") + more
