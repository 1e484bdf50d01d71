"""The package's own warning and error."""

import sys
import warnings
from pathlib import Path
from types import FrameType

_PACKAGE_FOLDER = str(Path(__file__).parent)


class AccuracyWarning(UserWarning):
    """The result was computed, but there is a reason to doubt it."""


class NotKeptError(AttributeError, ValueError):
    """An array was asked for that the run's ``keep`` did not name."""


def warn_accuracy(message: str) -> None:
    """Warn, pointing at the first caller outside this package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE_FOLDER):
        frame = frame.f_back
        level += 1
    warnings.warn(message, AccuracyWarning, stacklevel=level)
