"""The package's own warning and error."""

import contextlib
import sys
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path
from types import FrameType

_PACKAGE_FOLDER = str(Path(__file__).parent)
_held: ContextVar[list[str] | None] = ContextVar("held_warnings", default=None)


class AccuracyWarning(UserWarning):
    """The result was computed, but there is a reason to doubt it."""


class NotKeptError(AttributeError, ValueError):
    """An array was asked for that the run's ``keep`` did not name."""


@contextlib.contextmanager
def held_warnings() -> Iterator[list[str]]:
    """Put this thread's ``warn_accuracy`` messages in a list, in place of showing them.

    ``warnings.catch_warnings`` would swap the filters of the whole process, and two threads that
    do so at once can leave every later warning hidden.
    """
    messages: list[str] = []
    token = _held.set(messages)
    try:
        yield messages
    finally:
        _held.reset(token)


def warn_accuracy(message: str) -> None:
    """Warn, pointing at the first caller outside this package."""
    if (held := _held.get()) is not None:
        held.append(message)
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE_FOLDER):
        frame = frame.f_back
        level += 1
    warnings.warn(message, AccuracyWarning, stacklevel=level)
