"""The parts of messages that say how to read a file."""

from collections.abc import Callable, Iterable, Mapping
from contextvars import ContextVar
from typing import Any

_MOST_LISTED = 40

# The command line sets this, to have options written as its flags.
SPELLING: ContextVar[Callable[[Mapping[str, Any]], str]] = ContextVar("spelling")


def option(**options: Any) -> str:
    """A reader's options, as the user would type them."""
    if spell := SPELLING.get(None):
        return spell(options)
    return ", ".join(f"{key}={value!r}" for key, value in options.items())


def missing_values(problem: str) -> ValueError:
    """The complaint about a gap in the data."""
    remedy = f"To leave out what is incomplete, pass {option(drop_missing=True)}."
    return ValueError(f"{problem} {remedy}")


def listing(items: Iterable[object]) -> str:
    """A list for a message, cut short if it is long."""
    names = [str(item) for item in items]
    more = f" and {len(names) - _MOST_LISTED:,} more" if len(names) > _MOST_LISTED else ""
    return (", ".join(names[:_MOST_LISTED]) or "nothing") + more
