"""A progress bar for long work: shown in a terminal or a notebook, and silent in a pipe."""

import importlib.util
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Literal

from ._checks import wrong_type

Progress = bool | Literal["auto"]

_QUIET_SECONDS = 0.5


def _someone_is_watching() -> bool:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel") or (sys.stderr is not None and sys.stderr.isatty())


def _open_bar(label: str, fraction: float) -> Any:
    # In a notebook without ipywidgets, tqdm.auto would warn before it fell back on text.
    has_widgets = importlib.util.find_spec("ipywidgets") is not None
    tqdm = importlib.import_module("tqdm.auto" if has_widgets else "tqdm").tqdm
    layout = "{l_bar}{bar}| {remaining} left"
    return tqdm(total=1.0, initial=fraction, desc=label, bar_format=layout, leave=False)


def part_of(
    report: Callable[[float], None] | None, index: int, parts: int
) -> Callable[[float], None] | None:
    """The function that takes the fraction done of one of equal parts of the work."""
    return report and (lambda fraction: report((index + fraction) / parts))


@contextmanager
def progress_bar(progress: Progress, label: str) -> Iterator[Callable[[float], None] | None]:
    """Give a function that takes the fraction done, or ``None`` when nothing is to be shown."""
    if not isinstance(progress, bool) and progress != "auto":
        if isinstance(progress, str):
            raise ValueError(f"progress={progress!r} must be True, False or 'auto'.")
        raise wrong_type("progress", progress, "True, False or 'auto'")
    if progress is False or (progress == "auto" and not _someone_is_watching()):
        yield None
        return

    bar = _open_bar(label, 0.0) if progress is True else None
    start = time.monotonic()

    def report(fraction: float) -> None:
        nonlocal bar
        if bar is not None:
            bar.update(max(0.0, min(fraction, 1.0) - bar.n))
        elif time.monotonic() - start > _QUIET_SECONDS:
            bar = _open_bar(label, fraction)

    try:
        yield report
    finally:
        if bar is not None:
            bar.close()
