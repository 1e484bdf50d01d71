"""The figures of the ready protocols."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..plots import draw_assignment, level_colour, new_figure

if TYPE_CHECKING:
    from ._repetition import Repetition
    from ._reset import Reset


def plot_repetition(found: Repetition) -> Figure:
    """A row of panels for each qudit."""
    transitions, outcomes = _by_qudit(found.transitions, 2), _by_qudit(found.outcomes, 3)
    figure, panels = new_figure(len(transitions), 3, squeeze=False)
    for qudit, (true, read, budget) in enumerate(panels):
        draw_assignment(true, transitions[qudit])
        true.set(xlabel="when the second starts", ylabel="when the first starts")
        true.set_title(f"true level{_of(qudit, len(panels))}")
        pairs = outcomes[qudit].sum(axis=0)
        draw_assignment(read, pairs / np.maximum(pairs.sum(axis=1, keepdims=True), 1e-300))
        read.set(xlabel="second", ylabel="first", title="assigned level")
        _draw_budget(budget, found.error_budget, qudit, "outcomes that differ")
    return figure


def plot_reset(found: Reset) -> Figure:
    """A row of panels for each qudit."""
    history = _by_qudit(np.concatenate([found.initial_populations[None], found.populations]), 2)
    figure, panels = new_figure(len(history), 2, squeeze=False)
    for qudit, (course, budget) in enumerate(panels):
        levels = history.shape[-1]
        for level in range(1, levels):
            shares = np.where(history[qudit, :, level] > 0, history[qudit, :, level], np.nan)
            course.plot(shares, "o-", color=level_colour(level, levels), label=f"level {level}")
        if history[qudit, :, 1:].any():
            course.set_yscale("log")
        course.set(xlabel="rounds done", ylabel=f"population{_of(qudit, len(panels))}")
        course.xaxis.set_major_locator(MaxNLocator(integer=True))
        course.legend(frameon=False, ncols=1 + levels // 10)
        _draw_budget(budget, found.error_budget, qudit, "not in level 0 at the end")
    return figure


def _by_qudit(array: Any, axes: int) -> Any:
    return array[None] if array.ndim == axes else np.moveaxis(array, -1, 0)


def _of(qudit: int, qudits: int) -> str:
    return f" of qudit {qudit}" if qudits > 1 else ""


def _draw_budget(panel: Axes, budget: dict[str, Any], qudit: int, what: str) -> None:
    parts = [100 * np.atleast_1d(part)[qudit] for part in budget.values()]
    panel.bar_label(panel.barh(list(budget), parts, color="0.6"), fmt="%.2g", padding=3)
    panel.invert_yaxis()
    panel.margins(x=0.2)
    panel.xaxis.set_major_locator(MaxNLocator(4))
    panel.set(xlabel=f"{what} (%)", title="error budget")
